"""What stands between neighbours, for code that simulates all nodes at once."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from predictors.arrays import Bools, Floats, Ints

Heard = NDArray[np.uint32]

OnRound = Callable[[int, Floats, Heard], None]
"""Is told a round's number, what each node sent (NaN is silence), and how many frames each heard."""


class Channel(Protocol):
    """What the links do to the values that neighbours exchange."""

    def arrived(self, step: int, round: int) -> Bools:
        """For each stored entry (i, j) of the adjacency, whether i heard j."""

    def rounded(self, values: Floats) -> Floats:
        """The values as a receiver reads them. NaN is a node that sends nothing."""


@dataclass(frozen=True)
class PerfectChannel:
    """Loses and rounds nothing."""

    entries: int

    def arrived(self, step: int, round: int) -> Bools:
        return np.ones(self.entries, dtype=bool)

    def rounded(self, values: Floats) -> Floats:
        return values


@dataclass(frozen=True, eq=False)
class PartOfChannel:
    """A channel for a graph that has only some `entries` of the adjacency that `whole` serves."""

    whole: Channel
    entries: Ints

    def arrived(self, step: int, round: int) -> Bools:
        return self.whole.arrived(step, round)[self.entries]

    def rounded(self, values: Floats) -> Floats:
        return self.whole.rounded(values)
