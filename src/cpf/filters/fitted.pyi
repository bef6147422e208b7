from typing_extensions import disjoint_base

from cpf.filters.sampling import SamplingFilter

@disjoint_base
class FittedProposalFilter(SamplingFilter):
    @property
    def defensive(self) -> float: ...
