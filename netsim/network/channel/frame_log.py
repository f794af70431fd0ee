"""What became of each frame of one step, for the report's replay."""

from typing import NamedTuple

from predictors.arrays import Bools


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
        self._watched, self._step_start_us, self._most = watched.tolist(), step_start_us, most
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
