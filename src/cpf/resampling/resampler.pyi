from typing import ClassVar

from typing_extensions import disjoint_base

@disjoint_base
class Resampler:
    name: ClassVar[str]
    @property
    def keeps_weights(self) -> bool: ...
