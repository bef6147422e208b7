"""What is remembered of each laser."""

from dataclasses import dataclass, field

import numpy as np

from cpf.localization.poses import Mount
from cpf.reference.localization.motion import Pose, travel, wrap


@dataclass
class Memory:
    mount: Mount
    spacing: float
    since: Pose = (0, 0, 0)  # from its last use until the cloud last moved
    support: float | None = None  # at that use, as is the centre
    centre: complex = 0
    usual_fit: float = 0
    lengths: np.ndarray = field(default_factory=lambda: np.zeros(2))  # of the crowd, and of walls

    def is_of(self, mount: Mount, spacing: float) -> bool:
        own = self.mount
        apart = max(abs(own.x - mount.x), abs(own.y - mount.y), abs(wrap(own.yaw - mount.yaw)))
        is_alike = abs(self.spacing - spacing) <= 0.2 * abs(self.spacing)
        return apart <= 0.03 and own.upside_down == mount.upside_down and is_alike

    def follow_crowd(self, lengths: np.ndarray) -> None:
        self.lengths += (1 if self.support is None else 0.2) * (lengths - self.lengths)


def memory_of(memories: list[Memory], mount: Mount, spacing: float) -> Memory:
    """A fifth laser carries on from the one that was used longest ago."""
    for memory in memories:
        if memory.is_of(mount, spacing):
            return memory
    if len(memories) < 4:
        memories.append(Memory(mount, spacing))
        return memories[-1]
    memory = max(memories, key=lambda one: travel(one.since))
    memory.mount, memory.spacing = mount, spacing
    return memory
