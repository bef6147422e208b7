from typing import Any

from typing_extensions import disjoint_base

from cpf.filters.gaussian import GaussianFilter

@disjoint_base
class LinkedFilter(GaussianFilter): ...

def rebuild(kind: type, source: GaussianFilter, options: dict[str, Any]) -> LinkedFilter: ...
