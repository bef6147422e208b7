"""The particle filters."""

include "sampling.pxi"
include "particle.pxi"
include "auxiliary.pxi"
include "regularized.pxi"
include "resample_move.pxi"
include "progressive.pxi"
include "gaussian_particle.pxi"
