"""The random streams: xoshiro128++ in lanes, seeded from (seed, stream, block, lane)."""

import itertools
import math
from collections.abc import Iterator, Sequence

LANES = 8
GROUP = 16
BLOCK = 256
NORMAL_LANES, UNIFORM_LANES = 0, 1
_MASK32, _MASK64 = 2**32 - 1, 2**64 - 1
_GOLDEN = 0x9E3779B97F4A7C15


def mix64(z: int) -> int:
    z &= _MASK64
    z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 & _MASK64
    z = (z ^ z >> 27) * 0x94D049BB133111EB & _MASK64
    return z ^ z >> 31


def mix32(z: int) -> int:
    z &= _MASK32
    z = (z ^ z >> 16) * 0x85EBCA6B & _MASK32
    z = (z ^ z >> 13) * 0xC2B2AE35 & _MASK32
    return z ^ z >> 16


def _rotate(word: int, by: int) -> int:
    return (word << by | word >> (32 - by)) & _MASK32


def xoshiro_step(state: Sequence[int]) -> tuple[int, Sequence[int]]:
    """The next word, and the state after it."""
    s0, s1, s2, s3 = state
    word = (_rotate((s0 + s3) & _MASK32, 7) + s0) & _MASK32
    s2, s3 = s2 ^ s0, s3 ^ s1
    return word, (s0 ^ s3, s1 ^ s2, s2 ^ (s1 << 9 & _MASK32), _rotate(s3, 11))


def xoshiro128(state: Sequence[int]) -> Iterator[int]:
    while True:
        word, state = xoshiro_step(state)
        yield word


def to_uniform(word: int) -> float:
    return (word + 0.5) / 2**32


def to_normals(radius_word: int, angle_word: int) -> tuple[float, float]:
    """Box-Muller. Bit 30 mirrors the angle in the diagonal, and bit 31 adds half a turn."""
    radius = math.sqrt(-2 * math.log(((radius_word >> 1) + 0.5) / 2**31))
    angle = ((angle_word + 2**29) % 2**30 - 2**29) * (2 * math.pi / 2**32)
    if angle_word >> 30 & 1:
        angle = math.pi / 2 - angle
    if angle_word >> 31:
        angle += math.pi
    return radius * math.cos(angle), radius * math.sin(angle)


class Draws:
    """One particle's random numbers for one pass, handed out in order."""

    def __init__(self) -> None:
        self.normals: list[float] = []
        self.uniforms: list[float] = []

    def normal(self) -> float:
        return self.normals.pop(0)

    def uniform(self) -> float:
        return self.uniforms.pop(0)


class StirredDraws:
    """For draws whose count is not known: each uniform is a hash of the two before it."""

    def __init__(self, older: float, newer: float) -> None:
        self._last_two = older, newer

    def normal(self) -> float:
        return math.sqrt(-2 * math.log(self.uniform())) * math.cos(math.pi * self.uniform())

    def uniform(self) -> float:
        older, newer = (int(uniform * 2**23) for uniform in self._last_two)
        fresh = to_uniform(mix32(mix32(older + (_GOLDEN >> 32)) + newer))
        self._last_two = self._last_two[1], fresh
        return fresh


class DrawCounter:
    """Stands in for `Draws`, to learn how many numbers a pass needs."""

    def __init__(self) -> None:
        self.n_normals = self.n_uniforms = 0

    def normal(self) -> float:
        self.n_normals += 1
        return 0.1

    def uniform(self) -> float:
        self.n_uniforms += 1
        return 0.5


class Stream:
    """The random numbers of one pass over the cloud."""

    def __init__(self, seed: int, number: int) -> None:
        mixed_seed = mix64(seed + _GOLDEN)
        low = mix64(mixed_seed + (number + 1) * _GOLDEN)
        high = mix64(low + mixed_seed)
        self.key = (low & _MASK32, low >> 32, high & _MASK32, high >> 32)

    def block_words(self, block: int, lane_set: int) -> Iterator[int]:
        """Words from a block's lanes in turn."""
        tags = [mix32((2 * block + lane_set) * LANES + lane) for lane in range(LANES)]
        lanes = [xoshiro128([mix32(word + tag) for word in self.key]) for tag in tags]
        return map(next, itertools.cycle(lanes))

    def words(self) -> Iterator[int]:
        """Raw words, as resamplers read them: a block's worth from each block."""
        for block in itertools.count():
            yield from itertools.islice(self.block_words(block, UNIFORM_LANES), BLOCK)

    def draws(self, count: int, n_normals: int, n_uniforms: int) -> list[Draws]:
        """Group by group."""
        draws: list[Draws] = []
        while len(draws) < count:
            if len(draws) % BLOCK == 0:
                normal_words = self.block_words(len(draws) // BLOCK, NORMAL_LANES)
                uniform_words = self.block_words(len(draws) // BLOCK, UNIFORM_LANES)
            draws += draw_group(normal_words, uniform_words, n_normals, n_uniforms)
        return draws[:count]


def draw_group(
    normal_words: Iterator[int], uniform_words: Iterator[int], n_normals: int, n_uniforms: int
) -> list[Draws]:
    """16 words for each normal or uniform in turn."""
    group = [Draws() for _ in range(GROUP)]
    for _ in range(n_normals):
        words = list(itertools.islice(normal_words, GROUP))
        for lane in range(LANES):
            first, second = to_normals(words[lane], words[LANES + lane])
            group[lane].normals.append(first)
            group[LANES + lane].normals.append(second)
    for _ in range(n_uniforms):
        for particle in group:
            particle.uniforms.append(to_uniform(next(uniform_words)))
    return group


def below(words: Iterator[int], limit: int) -> int:
    """An integer in [0, limit)."""
    return next(words) * limit >> 32
