from typing_extensions import disjoint_base

from cpf.resampling.resampler import Resampler

class Multinomial(Resampler): ...

@disjoint_base
class OrderedMultinomial(Resampler): ...
