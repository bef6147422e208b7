"""The Rao-Blackwellised filter."""

include "rao_blackwellized.pxi"
