"""What became of each frame of one step, for the report's replay."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from netsim.network.costs.ledger import OUTCOMES
from netsim.network.costs.tallies import Tallies
from predictors.arrays import Bools, Ints


class Reception(NamedTuple):
    """One frame at one node that it was meant for."""

    sender: int
    receiver: int
    start_us: int
    """From the start of the step."""
    fate: str
    """One of the ledger's `OUTCOMES`."""
    phase: str
    is_ack: bool


class FrameLog:
    """Keeps the first `most` receptions between the nodes that are watched."""

    def __init__(self, watched: Bools, step_start_us: int, most: int) -> None:
        self._watched, self._step_start_us, self._most = watched, step_start_us, most
        self.receptions: list[Reception] = []
        self.left_out = 0

    def add(self, sender: int, receiver: int, start_us: int, fate: str, phase: str, is_ack: bool) -> None:
        if not (self._watched[sender] and self._watched[receiver]):
            return
        if len(self.receptions) == self._most:
            self.left_out += 1
            return
        start_us = max(start_us - self._step_start_us, 0)
        self.receptions.append(Reception(sender, receiver, start_us, fate, phase, is_ack))

    @contextmanager
    def taking_from(self, table: Ints, phase: str, order: Ints | None) -> Iterator[Tallies]:
        """Tallies in which a kernel logs its frames. Its node k is `order[k]`."""
        order = np.arange(len(self._watched)) if order is None else order
        room = np.empty((self._most - len(self.receptions), 5), dtype=np.int64)
        tallies = Tallies(table, self._watched[order], room, np.zeros(1, dtype=np.int64))
        yield tallies
        frames = room[: tallies.logged[0]]
        self.left_out += int(tallies.logged[0]) - len(frames)
        frames[:, :2] = order[frames[:, :2]]
        for sender, receiver, start_us, fate, is_ack in frames[np.lexsort(frames.T[[1, 0, 2]])].tolist():
            self.add(sender, receiver, start_us, OUTCOMES[fate], phase, bool(is_ack))
