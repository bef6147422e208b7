"""What all filters share."""

include "filter.pxi"
include "running.pxi"
