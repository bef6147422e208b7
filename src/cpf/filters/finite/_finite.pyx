"""The filters on a fixed, finite set of states."""

include "transition_matrix.pxi"
include "finite.pxi"
include "discrete.pxi"
include "grid.pxi"
