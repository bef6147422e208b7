from typing import final

@final
class Weights:
    @property
    def nbytes(self) -> int: ...
