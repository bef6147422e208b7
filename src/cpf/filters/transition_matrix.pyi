from typing import final

MAX_STORED_BYTES: int

@final
class TransitionMatrix:
    @property
    def nbytes(self) -> int: ...
    @property
    def cost(self) -> float: ...
