"""Estimating the present in the network; `predictors.trackers` has the same mathematics on whole arrays."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import nan
from operator import mul

import numpy as np

from netsim.agents.rounds import Heard, Rounds
from netsim.frames import Port
from predictors.arrays import Floats
from predictors.trackers.local import local_correction, scratch_for

TRACK = "track"


@dataclass(frozen=True, eq=False)
class LocalTracking:
    """One round: those that sampled broadcast their innovation, and each node updates on what it heard."""

    members: Sequence[int]
    """The neighbours in its covariance block, which starts with the node itself."""
    covariance: Floats
    noise: float
    """Variance."""

    def estimate(self, port: Port, prior: float, anomaly: float | None) -> Rounds[float]:
        innovation = None if anomaly is None else anomaly - prior
        heard = yield TRACK, innovation
        correction = yield from self._refine(port, innovation, heard)
        return anomaly if anomaly is not None and not self.noise else prior + correction

    def _correction(self, port: Port, innovation: float | None, heard: Heard) -> float:
        innovations = [
            nan if innovation is None else innovation,
            *(heard.get(other, nan) for other in self.members),
        ]
        correction, flops = local_correction(
            self.covariance, np.array(innovations), self.noise, scratch_for(len(innovations))
        )
        port.count_flops(TRACK, flops)
        return correction

    def _refine(self, port: Port, innovation: float | None, heard: Heard) -> Rounds[float]:
        yield from ()
        return self._correction(port, innovation, heard)

    def state_values(self) -> int:
        """The block is symmetric, so a node keeps half of it, and a place for each innovation."""
        size = len(self.members) + 1
        return size * (size + 1) // 2 + size


@dataclass(frozen=True, eq=False)
class IterativeTracking(LocalTracking):
    """Goes on from the local answer: each further round is a Chebyshev step on the node's row of Q."""

    neighbours: Sequence[int]
    row: Sequence[float]
    diagonal: float
    schedule: Sequence[tuple[float, float]]

    def _refine(self, port: Port, innovation: float | None, heard: Heard) -> Rounds[float]:
        correction, move = self._correction(port, innovation, heard), 0.0
        # Until a neighbour is heard, the node's own correction is its best guess of that neighbour's.
        held = {other: heard.get(other, correction) for other in self.neighbours}
        trust = 1 / self.noise if innovation is not None and self.noise else 0.0
        for momentum, gain in self.schedule:
            held.update((yield TRACK, correction))
            if innovation is None or self.noise:
                pull = trust * (innovation or 0.0) - sum(map(mul, self.row, held.values()))
                move = momentum * move + gain * (pull / (self.diagonal + trust) - correction)
                correction += move
                port.count_flops(TRACK, 2 * len(held) + 7)
        return correction

    def state_values(self) -> int:
        return super().state_values() + 2 * len(self.row) + 2 * len(self.schedule) + 3
