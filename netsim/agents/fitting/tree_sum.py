"""Adding up one vector from every node over a tree, and handing the root's answer back down."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from netsim.frames import MAX_PAYLOAD_BYTES, Frame, Port, payload_bytes
from predictors.arrays import Floats

SUM, SOLUTION = "sum", "solution"
VALUES_PER_FRAME = (MAX_PAYLOAD_BYTES - payload_bytes(0, 64, labels=2)) // 8


@dataclass(frozen=True, slots=True)
class Branch:
    """A node's place in the tree; the deadlines count from the start of the step."""

    parent: int | None
    children: Sequence[int]
    depth: int
    sum_by_us: int
    answer_by_us: int


class TreeSum:
    """A child's vector counts only if all of it arrives. A node that gets no answer works out its own."""

    def __init__(self, port: Port, branch: Branch, own: Floats, solve: Callable[[Floats], Floats]) -> None:
        self.answer: Floats | None = None
        self._port, self._branch, self._solve = port, branch, solve
        self._total = own.copy()
        self._awaited = set(branch.children)
        self._pieces: dict[int, dict[int, Sequence[float]]] = {}
        self._round = 0
        self._summed = False
        start_us = port.now_us()
        port.listen(SUM)
        port.set_timer(start_us + (branch.sum_by_us if self._awaited else 0), self._pass_up)
        port.set_timer(start_us + branch.answer_by_us, self._give_up)

    def hear(self, frame: Frame) -> None:
        place, count = frame.labels
        pieces = self._pieces.setdefault(frame.sender, {})
        pieces[place] = frame.payload
        if len(pieces) < count:
            return
        vector = np.concatenate([pieces[place] for place in range(count)])
        if frame.phase == SOLUTION:
            self._pass_down(vector)
        elif not self._summed:
            self._total += vector
            self._port.count_flops(SUM, len(vector))
            self._round = max(self._round, frame.round + 1)
            self._awaited.discard(frame.sender)
            if not self._awaited:
                self._pass_up(None)

    def _send(self, to: int, phase: str, round: int, vector: Floats) -> None:
        starts = range(0, len(vector), VALUES_PER_FRAME)
        for place, start in enumerate(starts):
            values = vector[start : start + VALUES_PER_FRAME].tolist()
            self._port.send(to, phase, round, values, (place, len(starts)), exact=True)

    def _pass_up(self, _: None) -> None:
        if self._summed:
            return
        self._summed = True
        self._port.listen(SOLUTION)
        if self._branch.parent is None:
            self._pass_down(self._solve(self._total))
        else:
            self._send(self._branch.parent, SUM, self._round, self._total)

    def _give_up(self, _: None) -> None:
        if self.answer is None:
            self._pass_down(self._solve(self._total))

    def _pass_down(self, answer: Floats) -> None:
        if self.answer is None:
            self.answer = answer
            for child in self._branch.children:
                self._send(child, SOLUTION, self._branch.depth, answer)
            self._port.sleep()
