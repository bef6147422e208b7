from typing_extensions import disjoint_base

from cpf.filters.base import Filter

@disjoint_base
class FiniteFilter(Filter): ...
