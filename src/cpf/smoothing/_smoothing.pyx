"""The smoothers."""

cdef int MAX_LAG = 1_000_000

include "linked.pxi"
include "fixed_interval.pxi"
include "fixed_lag.pxi"
include "fixed_point.pxi"
include "replay.pxi"
include "trellis.pxi"
include "backward.pxi"
include "particle_lag.pxi"
