"""The resamplers by name."""

cdef tuple KINDS = (
    Systematic, Stratified, Multinomial, OrderedMultinomial, Residual, Evolutive, Metropolis,
    Rejection,
)
METHODS = {kind.name: kind for kind in KINDS}


def as_resampler(method, argument="resampler"):
    if isinstance(method, KINDS):
        return method
    if not isinstance(method, str) or method not in METHODS:
        raise ValueError(f"{argument} must be one of {', '.join(METHODS)}, not {method!r}")
    return METHODS[method]()
