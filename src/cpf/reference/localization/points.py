"""A scan as complex points in the frame of the base, and the shapes that they form."""

import cmath
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from cpf.localization.poses import Mount
from cpf.reference.localization.motion import Pose, clamp

PATCH = 0.25


def cross(a: complex, b: complex) -> float:
    return (a.conjugate() * b).imag


def dot(a: complex, b: complex) -> float:
    return (a.conjugate() * b).real


@dataclass
class Point:
    at: complex
    phase: float = 0  # from 0 at the stamp to 1 at the end of the sweep
    kind: str = "plain"  # or "rough", "object" or "no return"
    normal: complex = 0


@dataclass
class Points:
    all: list[Point]
    laser: complex
    spacing: float
    reach: float
    duration: float = 0
    sweep: complex = 0  # how far the base moves during it
    is_crowded: bool = False

    @property
    def centre(self) -> complex:
        return sum(point.at for point in self.all) / len(self.all)

    def range(self, point: Point) -> float:
        return abs(point.at - self.laser)

    def width(self, point: Point) -> float:
        return min(self.range(point) * self.spacing, PATCH)

    def length(self, kind: str) -> float:
        return sum(self.width(point) for point in self.all if point.kind == kind)

    def counts(self, point: Point) -> bool:
        return not (self.is_crowded and point.kind in ("rough", "object"))

    def move(self, shift: complex, turn: float) -> None:
        """Each point by its share of the base's motion during the sweep."""
        for point in self.all:
            turned = point.phase * turn
            point.at = point.at * cmath.rect(1, turned) + point.phase * shift * (1 + 0.5j * turned)
            point.normal *= cmath.rect(1, turned)

    def runs(self, is_joined: Callable[[Point, Point], bool]) -> Iterator[tuple[int, int]]:
        """The first and the last index of each stretch of points that are joined."""
        first = 0
        for i, point in enumerate(self.all):
            if i + 1 == len(self.all) or not is_joined(point, self.all[i + 1]):
                yield first, i
                first = i + 1

    def find_shapes(self, object_size: float) -> None:
        def is_joined(a: Point, b: Point) -> bool:
            gap = 0.1 + 5 * self.spacing * self.range(a)
            return "no return" not in (a.kind, b.kind) and abs(a.at - b.at) < gap

        for first, last in list(self.runs(is_joined)):
            run = self.all[first : last + 1]
            if run[0].kind == "no return":
                continue
            kinds = [self._fit_chord(run, i) for i in range(len(run))]
            size, ranges = abs(run[-1].at - run[0].at), (self.range(run[0]), self.range(run[-1]))
            is_round = kinds.count("plain") <= 0.3 * len(run)
            if size < 0.15:
                is_hidden = self._hides(first - 1, first) or self._hides(last + 1, last)
                kinds = ["rough" if ranges[0] < 5 and is_hidden else "plain"] * len(run)
            elif size + sum(ranges) * self.spacing < object_size and is_round:
                kinds = ["object"] * len(run)
            for point, kind in zip(run, kinds, strict=True):
                point.kind = kind

    def _fit_chord(self, run: list[Point], i: int) -> str:
        point = run[i]
        span = int(clamp(0.15 / max(self.width(point), 1e-16) + 0.5, 1, 63))
        span = min(span, i, len(run) - 1 - i)
        chord = run[i + span].at - run[i - span].at
        offset = abs(cross(chord, point.at - run[i - span].at) / abs(chord)) if chord else 0
        if 0.15 < abs(chord) < 1.5 and offset < 0.06:
            normal = -1j * chord / abs(chord)
            point.normal = -normal if dot(normal, point.at - self.laser) < 0 else normal
        return "plain" if abs(chord) > 0.25 and offset < 0.1 * abs(chord) else "rough"

    def _hides(self, other: int, i: int) -> bool:
        if not 0 <= other < len(self.all):
            return False
        near, far = self.all[other].at - self.laser, self.all[i].at - self.laser
        return abs(near) < abs(far) and abs(cross(near, far)) < 1.5 * self.spacing * abs(near * far)


def _placed(mount: Mount, angle: float, distance: float) -> complex:
    bearing = mount.yaw + (-angle if mount.upside_down else angle)
    return complex(mount.x, mount.y) + cmath.rect(distance, bearing)


def of_ranges(
    ranges: Sequence[float],
    angles: tuple[float, float],
    limits: tuple[float, float],
    mount: Mount,
    room: int,
    keeps_misses: bool,
    duration: float,
    velocity: Pose,
) -> Points:
    """The valid rays, thinned evenly to fit, and moved to where they would be at the stamp."""
    (first, step), (least, reach) = angles, limits
    valid = [
        i for i, r in enumerate(ranges) if r > 0 and r >= least and (r < reach or keeps_misses)
    ]
    if not any(ranges[i] < reach for i in valid):
        return Points([], 0, 0, reach)
    n, wanted = len(valid), min(len(valid), room)
    chosen = [
        Point(
            _placed(mount, first + i * step, min(ranges[i], reach)),
            i / len(ranges),
            "plain" if ranges[i] < reach else "no return",
        )
        for k, i in enumerate(valid)
        if (k + 1) * wanted // n > k * wanted // n
    ]
    forward, left, turn = (clamp(rate * duration, -10, 10) for rate in velocity)
    points = Points(chosen, complex(mount.x, mount.y), abs(step) * n / wanted, reach, duration)
    points.sweep = complex(forward, left)
    points.move(points.sweep, turn)
    return points


def of_pairs(
    pairs: Sequence[Sequence[float]], limits: tuple[float, float], mount: Mount, room: int
) -> Points:
    """The nearest in each of `room` directions."""
    nearest: dict[int, tuple[float, float]] = {}
    for x, y in pairs:
        distance, angle = math.hypot(x, y), math.atan2(y, x)
        if distance > 0 and limits[0] <= distance < limits[1]:
            direction = min(int((angle + math.pi) / math.tau * room), room - 1)
            nearest[direction] = min(nearest.get(direction, (math.inf, 0)), (distance, angle))
    rays = [nearest[direction] for direction in sorted(nearest)]
    gaps = [b[1] - a[1] for a, b in itertools.pairwise(rays)]
    spacing = sum(map(min, itertools.pairwise(gaps))) / max(len(rays) - 2, 1)
    chosen = [Point(_placed(mount, angle, distance)) for distance, angle in rays]
    return Points(chosen, complex(mount.x, mount.y), spacing, limits[1])
