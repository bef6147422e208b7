"""A buffer of tf's frames and their recent poses, for bags and for the node alike."""

import bisect
import math
from typing import NamedTuple

from cpf.io import limits
from cpf.io.geometry import IDENTITY, Transform, blend, compose, inverse, rigid_transform

HISTORY = 2000  # readings of one link
_MOST_READINGS = 100_000  # of all links together
_FARTHEST = 1e9  # metres


class Link(NamedTuple):
    """The pose of `child` in `parent`, at a stamp in nanoseconds."""

    stamp: int
    parent: str
    child: str
    transform: Transform


class TfError(LookupError):
    """The buffer cannot give a transform, or not yet."""


def frame_name(name: str) -> str:
    return name.lstrip("/")  # ROS 1 allows both spellings


def make_link(stamp: int, parent: str, child: str, pose: tuple[float, ...]) -> Link | None:
    """None for what tf2 ignores too, such as the zeros and NaN of a driver that is starting."""
    parent, child = frame_name(parent), frame_name(child)
    if not parent or not child or parent == child or not math.hypot(*pose[:3]) <= _FARTHEST:
        return None
    try:
        return Link(stamp, parent, child, rigid_transform(pose))
    except ValueError:
        return None


class _History:
    """One frame's poses in its parent, in the order of their stamps."""

    def __init__(self, link: Link, is_static: bool) -> None:
        self.parent, self.is_static = link.parent, is_static
        self.stamps, self.poses = [link.stamp], [link.transform]
        self._behind: Link | None = None

    def add(self, link: Link, room: int) -> None:
        """One reading behind the newest is odd. With two in a row, those ahead of them were."""
        stamps, poses, behind = self.stamps, self.poses, self._behind
        self._behind = None
        if link.stamp < stamps[-1] and (behind is None or link.stamp <= behind.stamp):
            self._behind = link
        elif link.stamp < stamps[-1] and behind is not None:
            kept = bisect.bisect_left(stamps, behind.stamp)
            stamps[kept:] = behind.stamp, link.stamp
            poses[kept:] = behind.transform, link.transform
        elif link.stamp > stamps[-1]:
            stamps.append(link.stamp)
            poses.append(link.transform)
        del stamps[:-room], poses[:-room]

    def at(self, stamp: int) -> Transform:
        stamps, poses = self.stamps, self.poses
        after = bisect.bisect_left(stamps, stamp)
        if after == len(stamps):
            return poses[-1]
        if after == 0 or stamps[after] == stamp:
            return poses[after]
        share = (stamp - stamps[after - 1]) / (stamps[after] - stamps[after - 1])
        return blend(poses[after - 1], poses[after], share)


class TfBuffer:
    """As in tf2, a static link holds for all time, and the latest word on it counts."""

    def __init__(self, *, is_live: bool = False) -> None:
        """One that `is_live` may be fed any number of moving frames, which then share its room."""
        self._links: dict[str, _History] = {}
        self._is_live = is_live

    def __contains__(self, frame: str) -> bool:
        return frame in self._links or any(link.parent == frame for link in self._links.values())

    def add(self, link: Link, *, is_static: bool = False) -> None:
        """Raises ValueError for a new frame beyond the limit."""
        known = self._links.get(link.child)
        if known and known.parent == link.parent and not (is_static or known.is_static):
            share = _MOST_READINGS // len(self._links) if self._is_live else HISTORY
            known.add(link, min(share, HISTORY))
        elif known or len(self._links) < limits.MAX_BAG_NAMES:
            self._links[link.child] = _History(link, is_static)
        else:
            raise ValueError(f"more than the limit of {limits.MAX_BAG_NAMES:,} frames")

    def restart(self, link: Link) -> None:
        """Add a reading in place of all earlier ones of that frame."""
        self._links[link.child] = _History(link, is_static=False)

    def forget_motion(self) -> None:
        """Keep only the static links, which nobody will send again."""
        self._links = {child: link for child, link in self._links.items() if link.is_static}

    def parent(self, child: str) -> str:
        return self._links[child].parent

    def is_static(self, child: str) -> bool:
        return self._links[child].is_static

    def newest(self, child: str) -> int:
        return self._links[child].stamps[-1]

    def n_after(self, child: str, stamp: int) -> int:
        stamps = self._links[child].stamps
        return len(stamps) - bisect.bisect_right(stamps, stamp)

    def gap(self, child: str, stamp: int) -> int:
        """Nanoseconds from `stamp` to the nearest reading of that frame."""
        stamps = self._links[child].stamps
        after = bisect.bisect_left(stamps, stamp)
        return min(abs(near - stamp) for near in stamps[max(after - 1, 0) : after + 1])

    def lineage(self, frame: str) -> list[str]:
        """The frame, its parent, and so on to the root."""
        frames = {frame: None}
        while frame in self._links and self._links[frame].parent not in frames:
            frame = self._links[frame].parent
            frames[frame] = None
        return list(frames)

    def path(self, target: str, source: str) -> tuple[list[str], list[str]]:
        """The frames whose links lead up from each of the two to where they meet."""
        above_target, above_source = self.lineage(target), self.lineage(source)
        places = {frame: place for place, frame in enumerate(above_target)}
        for place, frame in enumerate(above_source):
            if frame in places:
                return above_target[: places[frame]], above_source[:place]
        trees = " and ".join(" < ".join(frames[:10]) for frames in (above_target, above_source))
        raise TfError(f"tf does not connect the frames {target!r} and {source!r}; it has {trees}")

    def lookup(self, target: str, source: str, stamp: int, *, hold: bool = False) -> Transform:
        """The pose of `source` in `target`. With `hold`, a link stands still beyond its ends."""
        up, down = self.path(target, source)
        pose = self._chain(down, stamp, hold)
        return compose(inverse(self._chain(up, stamp, hold)), pose) if up else pose

    def _chain(self, frames: list[str], stamp: int, hold: bool) -> Transform:
        pose = IDENTITY
        for frame in frames:
            link = self._links[frame]
            if not (hold or link.is_static or link.stamps[0] <= stamp <= link.stamps[-1]):
                raise TfError(
                    f"tf has {link.parent!r} to {frame!r} from {link.stamps[0] / 1e9:.3f} to "
                    f"{link.stamps[-1] / 1e9:.3f} s, but not at {stamp / 1e9:.3f} s"
                )
            pose = link.at(stamp) if pose is IDENTITY else compose(link.at(stamp), pose)
        return pose
