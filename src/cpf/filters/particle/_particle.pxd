include "sampling.pxd"
include "regularized.pxd"
