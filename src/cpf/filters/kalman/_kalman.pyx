"""The filters that carry a mean and a covariance."""

include "gaussian.pxi"
include "kalman.pxi"
include "unscented.pxi"
