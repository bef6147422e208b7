include "linked.pxd"
include "replay.pxd"
