include "ranges.pxd"
