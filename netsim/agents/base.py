"""What every agent is given, and what it must answer to."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import ClassVar

from netsim.frames import Frame, Port


@dataclass(frozen=True, slots=True)
class Node:
    """What a node is told when it is deployed."""

    address: int
    """Its number in frames."""
    id: str
    """Its name in the user's files."""
    neighbours: tuple[int, ...]
    couplings: tuple[float, ...]
    """One for each neighbour: the graph shift is (Sx)_i = Σ_j coupling_j (x_i − x_j)."""
    mean: float
    """Of its own in-sample readings."""
    horizon: int
    round_us: int
    """Long enough for every neighbour's broadcast to arrive."""
    longer_rounds_us: Mapping[str, int] = field(default_factory=dict, compare=False)
    """For the phases of a built-in method whose frames are larger than its others."""


class Agent(ABC):
    """A node's program. It is built anew when the node boots, so a crash loses all of its state."""

    broadcast_values: ClassVar[int] = 1
    """Values in its largest broadcast; rounds and slots are sized for it."""
    unicast: ClassVar[bool] = False
    """Whether it calls `port.send`."""

    def __init__(self, node: Node, port: Port) -> None:
        self.node = node
        self.port = port

    @abstractmethod
    def on_step(self, step: int, reading: float | None) -> None:
        """A sampling period begins; `reading` is None if the node took none."""

    def on_frame(self, frame: Frame) -> None:  # noqa: B027
        """A frame has arrived."""

    def on_broadcasts(self, step: int, phase: str, round: int, values: dict[int, float]) -> None:
        """Frames of one value each, by sender. It is called only for an agent that has no `on_frame`."""
        for sender, value in values.items():
            type(self).on_frame(self, Frame(sender, step, phase, round, value))

    def state_values(self) -> dict[str, int]:
        """How many numbers it holds, by phase."""
        return {}
