"""The particle filters that fit a Gaussian proposal to their own draws."""

include "fitted.pxi"
include "population.pxi"
include "adaptive.pxi"
