include "resampler.pxd"
