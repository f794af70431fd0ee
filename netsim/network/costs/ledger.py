"""What a run cost, node by node and phase by phase. Both engines fill in these records."""

from dataclasses import dataclass, field, fields
from typing import Self

import numpy as np

from predictors.arrays import Floats

OUTCOMES = ("receptions", "lost", "collided", "asleep", "dead")
"""What can become of a frame at a node that it was meant for."""
FAILURES = ("lost", "collided", "dead")
"""A node that sleeps through a frame has mostly chosen to, so that is no failure."""


@dataclass(eq=False)
class Counts:
    """One phase's totals over a run, one entry a node. Floats hold whole numbers exactly up to 2⁵³."""

    rounds: Floats
    """Times the node turned to listening."""
    frames: Floats
    """Transmissions, retries and acknowledgements included."""
    acks: Floats
    bytes: Floats
    """Sent, with all headers."""
    unsent: Floats
    """Frames given up before they went on air: the channel stayed busy, the duty cycle was spent, or the
    step ended."""
    receptions: Floats
    lost: Floats
    collided: Floats
    asleep: Floats
    dead: Floats
    transmit_us: Floats
    receive_us: Floats
    listen_us: Floats
    """Radio on, neither sending nor receiving a frame that was delivered."""
    wakes: Floats
    """Times the radio came out of sleep."""
    waking_us: Floats
    amplifier_j: Floats
    """The part of sending that depends on distance, in the first-order model."""
    flops: Floats
    samples: Floats
    state_bytes: Floats
    """Held at the end of the run."""

    @classmethod
    def zeros(cls, nodes: int) -> Self:
        return cls(*(np.zeros(nodes) for _ in fields(cls)))

    def __add__(self, other: Self) -> Self:
        return type(self)(**{name: counts + vars(other)[name] for name, counts in vars(self).items()})

    @property
    def awake_us(self) -> Floats:
        return self.transmit_us + self.receive_us + self.listen_us + self.waking_us


@dataclass(eq=False)
class Ledger:
    """All the counts of one simulation, by phase."""

    alive_us: Floats
    """How long each node was powered."""
    phases: dict[str, Counts] = field(default_factory=dict)
    rounds: dict[str, int] = field(default_factory=dict)
    """By phase: rounds in which anything was on air, summed over the steps."""
    ends_us: dict[str, float] = field(default_factory=dict)
    """By phase: time from the start of a step to the end of its last frame, summed over the steps."""
    overruns: int = 0
    """Steps that ended with work unfinished."""
    over_duty: int = 0
    """Those of them in which a duty cycle held a frame back."""
    longest_frame_us: int = 0
    """The airtime of the longest frame sent."""
    unmended: int = 0
    """On the array engine: the failures that a tree's nodes would have answered by trying another way."""
    emptied_us: Floats | None = None
    """When each battery ran out; infinite if it did not."""

    def phase(self, name: str) -> Counts:
        if name not in self.phases:
            self.phases[name] = Counts.zeros(len(self.alive_us))
        return self.phases[name]

    def add(self, other: Self) -> None:
        """Take in the counts of other work that the same nodes did in the same steps."""
        for name, counts in other.phases.items():
            self.phases[name] = self.phase(name) + counts
        for name, rounds in other.rounds.items():
            self.rounds[name] = self.rounds.get(name, 0) + rounds
        self.ends_us |= other.ends_us
        self.overruns, self.over_duty = self.overruns + other.overruns, self.over_duty + other.over_duty
        self.longest_frame_us = max(self.longest_frame_us, other.longest_frame_us)
        self.unmended += other.unmended

    def total(self) -> Counts:
        total = Counts.zeros(len(self.alive_us))
        for counts in self.phases.values():
            for name, sums in vars(total).items():
                sums += vars(counts)[name]
        return total

    def sleep_us(self) -> Floats:
        asleep: Floats = self.alive_us - sum(counts.awake_us for counts in self.phases.values())
        # Only the ideal MAC and a gateway, which take several frames at once, can overfill a short period.
        return np.maximum(asleep, 0)


def bytes_per_value(value_bits: int) -> int:
    """A node computes in single precision unless its links carry more."""
    return 8 if value_bits == 64 else 4


@dataclass(frozen=True, eq=False)
class OneOff:
    """What a piece of work that is done once costs, such as shipping the training data."""

    counts: Counts
    duration_us: float = 0.0

    def __add__(self, other: "OneOff") -> "OneOff":
        return OneOff(self.counts + other.counts, self.duration_us + other.duration_us)
