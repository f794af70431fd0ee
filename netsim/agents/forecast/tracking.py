"""One node's side of the local and iterative trackers. `predictors.trackers` has their equations."""

from math import nan
from operator import mul

import numpy as np

from netsim.agents.forecast.agent import TRACK, NodeRecord
from netsim.agents.rounds import Heard, Rounds
from netsim.frames import Port
from predictors.trackers.iterative import PrecisionRow
from predictors.trackers.local import Block, block_values, local_correction, scratch_for


class LocalTracking:
    """One round: those that sampled broadcast their innovation, and each node updates on what it heard."""

    def __init__(self, record: NodeRecord, port: Port) -> None:
        block: Block = record.tracker
        self._port, self._noise = port, record.noise_std**2
        self._others, self._covariance = block.members[1:].tolist(), block.covariance.ravel()

    def estimate(self, prior: float, anomaly: float | None) -> Rounds[float]:
        innovation = None if anomaly is None else anomaly - prior
        heard = yield TRACK, innovation
        innovations = [nan if innovation is None else innovation, *(heard.get(j, nan) for j in self._others)]
        correction, flops = local_correction(
            self._covariance, np.array(innovations), self._noise, scratch_for(len(innovations))
        )
        self._port.count_flops(TRACK, flops)
        correction = yield from self._refine(correction, innovation, heard)
        return anomaly if anomaly is not None and not self._noise else prior + correction

    def _refine(self, correction: float, innovation: float | None, heard: Heard) -> Rounds[float]:
        yield from ()
        return correction

    def state_values(self) -> dict[str, int]:
        return {TRACK: block_values(len(self._others) + 1)}


class IterativeTracking(LocalTracking):
    """Goes on from the local answer: each further round is a Chebyshev step on the node's row of Q."""

    def __init__(self, record: NodeRecord, port: Port) -> None:
        super().__init__(record, port)
        row: PrecisionRow = record.tracker
        self._neighbours, self._row = row.neighbours.tolist(), row.precision.tolist()
        self._diagonal, self._schedule = row.diagonal, row.schedule.tolist()

    def _refine(self, correction: float, innovation: float | None, heard: Heard) -> Rounds[float]:
        # Until a neighbour is heard, the node's own correction is its best guess of that neighbour's.
        held, move = {other: heard.get(other, correction) for other in self._neighbours}, 0.0
        trust = 1 / self._noise if innovation is not None and self._noise else 0.0
        for momentum, gain in self._schedule:
            held.update((yield TRACK, correction))
            if innovation is None or self._noise:
                pull = trust * (innovation or 0.0) - sum(map(mul, self._row, held.values()))
                move = momentum * move + gain * (pull / (self._diagonal + trust) - correction)
                correction += move
                self._port.count_flops(TRACK, 2 * len(held) + 7)
        return correction

    def state_values(self) -> dict[str, int]:
        return {TRACK: super().state_values()[TRACK] + 2 * len(self._row) + 2 * len(self._schedule) + 3}
