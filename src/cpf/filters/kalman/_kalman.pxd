include "gaussian.pxd"
