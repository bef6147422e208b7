from typing import final

@final
class CloudPool:
    @property
    def nbytes(self) -> int: ...
