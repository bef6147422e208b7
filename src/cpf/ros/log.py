"""The node's log, which a flood of bad messages must not fill."""

import re
import time
from collections.abc import Callable
from dataclasses import dataclass

_FIRST_PAUSE, _LONGEST_PAUSE = 5.0, 600.0  # seconds
_MOST_TEXTS = 200


@dataclass
class _Repeats:
    quiet_until: float = 0.0
    pause: float = _FIRST_PAUSE
    untold: int = 0


class Log:
    """A warning that keeps coming is told ever more rarely, with a count."""

    def __init__(
        self,
        info: Callable[[str], object],
        warning: Callable[[str], object],
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self._info, self._warning, self._clock = info, warning, clock
        self._repeats: dict[tuple[str, str], _Repeats] = {}

    def info(self, text: str) -> None:
        self._tell(self._info, "info", text, text)

    def warn(self, kind: str, text: str) -> None:
        self._tell(self._warning, kind, re.sub(r"[-.\d]+", "", text), text)

    def _tell(self, write: Callable[[str], object], kind: str, gist: str, text: str) -> None:
        now, key = self._clock(), (kind, gist[:200])
        if key not in self._repeats and len(self._repeats) >= _MOST_TEXTS:
            self._repeats = {k: r for k, r in self._repeats.items() if r.quiet_until > now}
            key = key if len(self._repeats) < _MOST_TEXTS else (kind, "")
        repeats = self._repeats.setdefault(key, _Repeats())
        if now < repeats.quiet_until:
            repeats.untold += 1
            return
        write(text[:2000] + (f" (and {repeats.untold:,} times before)" if repeats.untold else ""))
        repeats.pause = min(2 * repeats.pause, _LONGEST_PAUSE) if repeats.untold else _FIRST_PAUSE
        repeats.quiet_until, repeats.untold = now + repeats.pause, 0
