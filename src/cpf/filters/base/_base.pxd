include "filter.pxd"
