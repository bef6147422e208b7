from typing import final

@final
class Team:
    @property
    def size(self) -> int: ...
