"""What all filters share, as a chain of base classes that each add one job."""

include "predictor.pxi"
include "transaction.pxi"
include "views.pxi"
include "persistence.pxi"
include "filter.pxi"
include "running.pxi"
include "cloud_filter.pxi"
