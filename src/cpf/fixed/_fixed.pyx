"""The fixed-point filter, and the interpreter of its programs."""

include "machine.pxi"
include "filter.pxi"
