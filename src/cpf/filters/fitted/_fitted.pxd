include "fitted.pxd"
