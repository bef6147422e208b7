"""The compiled part of the localizer."""

include "ranges.pxi"
include "lidar_engine.pxi"
