from typing import final

@final
class Program:
    @property
    def nbytes(self) -> int: ...
    @property
    def cost(self) -> float: ...
