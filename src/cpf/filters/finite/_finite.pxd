include "transition_matrix.pxd"
include "finite.pxd"
