"""How far the tracked pose is believed, and the challengers that may take over from it."""

import math
from dataclasses import dataclass, field

from cpf.localization.recovery import Search
from cpf.reference.localization.motion import Motion, Pose, clamp, wrap
from cpf.reference.localization.search import HEADING_STEP, HEADINGS, STRIP, Climber, CoarseMap
from cpf.reference.localization.walls import Verdict

TRUSTED, REFUTED, RIVAL_LEAD = 0.65, -0.3, -5


def is_same_pose(a: Pose, b: Pose) -> bool:
    return math.dist(a[:2], b[:2]) < 0.5 and abs(wrap(a[2] - b[2])) < 0.25


@dataclass
class Challenger:
    pose: Pose
    lead: float


@dataclass
class Trust:
    is_proven: bool
    value: float = 0
    probation: float = 0
    drag: float = 0
    is_shaken: bool = False
    challengers: list[Challenger] = field(default_factory=list)
    next_strip: int = 0
    n_searched: int = 0

    @property
    def is_doubted(self) -> bool:
        return not self.is_proven or self.is_shaken or self.value < -0.1

    def credit(self, verdict: Verdict) -> float:
        most = max(1 - abs(self.drag) / 2, -1)
        return min(verdict.support if self.is_proven else verdict.quality, most)

    def follow_drag(self, distance: float, correction: float, is_pinned: bool) -> None:
        self.drag *= max(1 - abs(distance) / 5, 0)
        self.drag = self.drag / 2 if is_pinned else self.drag + correction

    def follow(
        self,
        verdict: Verdict,
        before: float | None,
        substance: float,
        travel: float,
        is_settling: bool,
    ) -> None:
        """`before` is the support of the last scan used from this laser."""
        has_collapsed = before is not None and substance * (before - verdict.support) > 0.5
        if has_collapsed and verdict.support < 0.4:
            self._shake()
        change, was_trusted = self.credit(verdict) - self.value, self.value >= 0.5
        rate = min(travel * (0.5 if change < 0 else 0.2), 0.5)
        self.value += substance * (0.5 if self.is_shaken or is_settling else rate) * change
        if is_settling and was_trusted and self.value < 0.5:
            self._shake()
        self.is_shaken &= min(verdict.support, self.value) < TRUSTED
        if is_settling and verdict.support >= 0.9:
            self.probation = 0
        elif self.value < 0.45:
            self.probation = min(self.probation + 40 * (0.45 - self.value) * travel, 20)
        elif self.value >= TRUSTED:
            self.probation = max(self.probation - travel, 0)

    def judge_start(self, verdict: Verdict, substance: float, is_elsewhere: bool) -> None:
        if verdict.support < (0.9 if is_elsewhere else 0.45):
            self.probation = 20
        self.is_proven = substance * verdict.quality >= REFUTED

    def _shake(self) -> None:
        self.is_shaken, self.n_searched = True, self.n_searched if self.is_shaken else 0

    def has_rival(self, pose: Pose) -> bool:
        return any(c.lead > RIVAL_LEAD and not is_same_pose(c.pose, pose) for c in self.challengers)

    def admit(self, entrant: Challenger) -> None:
        others = self.challengers
        at = next((i for i, c in enumerate(others) if is_same_pose(c.pose, entrant.pose)), None)
        if at is None and len(others) < 8:
            others.append(entrant)
            return
        at = min(range(8), key=lambda i: others[i].lead) if at is None else at
        others[at] = max(others[at], entrant, key=lambda c: c.lead)

    def take_over(self, loser: Pose) -> Pose | None:
        winner = max(self.challengers, key=lambda c: c.lead, default=Challenger(loser, 0))
        pose, lead = winner.pose, winner.lead
        if lead <= (3 if self.is_proven else 1) or not self.is_doubted:
            return None
        self.admit(Challenger(loser, 0))
        for challenger in self.challengers:
            challenger.lead -= lead
        self.is_proven = self.is_shaken = False
        self.n_searched, self.probation, self.drag = 0, 0, 0
        return pose


@dataclass
class Contest:
    """One scan, as a test of the challengers against the tracked pose."""

    trust: Trust
    search: Search
    coarse: CoarseMap
    climber: Climber
    pose: Pose
    quality: float

    @property
    def handicap(self) -> float:
        return self.search.penalty if self.trust.is_proven else 0

    def _quality(self, pose: Pose) -> float:
        return self.coarse.walls.check(pose, self.climber.scan).quality

    def _gain(self, quality: float) -> float:
        margin, ahead = self.search.margin, quality - self.quality
        counted = ahead - clamp(ahead, -margin, margin)
        if self.trust.is_proven:
            counted = min(ahead - margin, 2 * (quality - 0.5))
        scan, may_be_hemmed_in = self.climber.scan, self.trust.is_proven and self.quality > REFUTED
        weight = scan.outlook if may_be_hemmed_in and counted > 0 else scan.substance
        return weight * clamp(10 * counted, -12, 6)

    def follow(self, motion: Motion, travel: float) -> None:
        trust, climber = self.trust, self.climber
        weight = 1 if trust.is_shaken or not trust.is_proven else clamp(travel / 0.5, 0.3, 1)
        earlier, trust.challengers = trust.challengers, []
        for challenger in earlier:
            pose = climber.polish(climber.climb(challenger.pose, motion, 4), 3)
            lead = challenger.lead + weight * self._gain(self._quality(pose))
            if not trust.is_doubted:
                lead = min(lead, RIVAL_LEAD - self.handicap / 4)
            if lead > 2 * RIVAL_LEAD - self.handicap and not is_same_pose(pose, self.pose):
                trust.admit(Challenger(pose, lead))

    def search_slice(self, max_particles: int) -> None:
        trust, strips, margin = self.trust, self.coarse.strips, self.search.margin
        most = self.search.max_attempts * min(max(max_particles // 40, 8), 32)
        left = strips[trust.next_strip :]
        chosen = left[: math.ceil(len(left) / math.ceil(len(left) / most))]
        trust.next_strip = (trust.next_strip + len(chosen)) % len(strips)
        trust.n_searched += len(chosen)
        shift = self.climber.uniform()
        yaws = [(shift + i) * HEADING_STEP for i in range(HEADINGS)]
        for find in self.coarse.search(self.climber.scan, chosen, STRIP, yaws, 16):
            pose = self.climber.polish(find, 2 if trust.is_proven else 3)
            quality = self._quality(pose)
            is_close = quality - self.quality > (margin if trust.is_proven else -2 * margin)
            if is_close and not is_same_pose(pose, self.pose):
                trust.admit(Challenger(pose, self._gain(quality) - self.handicap))


def find_nearby(
    coarse: CoarseMap, climber: Climber, predicted: Pose, tracked: Verdict, step: Pose
) -> Pose | None:
    """After a bump, a pose close by that is plainly better."""
    found, top = None, max(tracked.quality + 0.2, 0.6)
    distance = clamp(math.hypot(step[0], step[1]), 0.8, 1.6)
    for find in coarse.search_nearby(climber.scan, predicted, 8 if distance > 0.8 else 4):
        pose = climber.polish(find, 3)
        verdict = coarse.walls.check(pose, climber.scan)
        is_close = math.dist(pose[:2], predicted[:2]) < distance
        if verdict.quality > top and verdict.hits > tracked.hits + 0.2 and is_close:
            found, top = pose, verdict.quality
    return found
