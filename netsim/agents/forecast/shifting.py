"""A node's side of the graph shift: what it last heard from each neighbour, and whom it still believes.

`predictors.graphs.exchange` does the same for all nodes at once.
"""

from collections.abc import Callable, Container, Iterable, Sequence
from dataclasses import dataclass
from itertools import filterfalse
from math import inf
from operator import mul
from typing import Any

from netsim.agents.rounds import Rounds
from netsim.frames import Frame
from predictors.arrays import Floats, Ints, Sizes
from predictors.graphs.shifts import Recurrence

SHIFT = "shift"

_NOBODY: frozenset[int] = frozenset()


@dataclass(frozen=True, eq=False)
class ShiftRecord:
    """How a node exchanges values with its neighbours."""

    rounds: Sequence[Recurrence]
    neighbours: Ints
    weights: Floats
    """The coupling c_ij to each neighbour."""
    patience: int | None
    """A neighbour unheard through this many steps is left out of the shift until it is heard again."""
    send_threshold: float
    heartbeat: int


def shift_flops(rounds: int, neighbours: Sizes) -> Sizes:
    return rounds * (2 * neighbours + 7)


def shift_values(rounds: int, neighbours: Sizes) -> Sizes:
    """For each neighbour: its coupling, address and liveness, and for each round a value and a flag."""
    return (5 * rounds + 7) * neighbours // 4


def next_term(
    rule: Recurrence, couplings: Iterable[float], total: float, held: Iterable[Any], terms: Sequence[Any]
) -> Any:
    """y_{l+1} = gain · Σ_j c_ij (y_l − h_j) + own · y_l + previous · y_{l−1}, from `terms` up to y_l.

    The terms and the `held` values h_j are numbers, or whole series. `total` is Σ_j c_ij.
    """
    gain, own, previous = rule
    shifted = total * terms[-1] - sum(map(mul, couplings, held))
    return gain * shifted + own * terms[-1] + previous * terms[-2 if len(terms) > 1 else 0]


class Shifting:
    """Shifts `passes` signals in each step."""

    def __init__(
        self, record: ShiftRecord, passes: int, on_first_round: Callable[[Container[int]], None] | None = None
    ) -> None:
        """`on_first_round` is told which neighbours were heard in that round of each step."""
        self._on_first_round = on_first_round
        self._record, hops = record, len(record.rounds)
        self._neighbours, self._weights = record.neighbours.tolist(), record.weights.tolist()
        self._held = [dict.fromkeys(self._neighbours, 0.0) for _ in range(passes * hops)]
        self._sent = [(inf, 0)] * len(self._held) if record.send_threshold else []
        self._passes = [
            [(round, self._held[round], rule) for round, rule in enumerate(record.rounds, ahead * hops)]
            for ahead in range(passes)
        ]
        self.flops_per_step = shift_flops(len(self._held), len(self._neighbours))
        self._unheard: Sequence[int] = self._neighbours
        self._silent = _NOBODY
        self._steps = 0
        self._believe_all_but(_NOBODY)

    def _believe_all_but(self, silent: frozenset[int]) -> None:
        """Dropping edges leaves the Laplacian of a smaller graph, on which the model still holds."""
        self._silent = silent
        pairs = zip(self._neighbours, self._weights, strict=True)
        self._couplings = [0.0 if other in silent else coupling for other, coupling in pairs]
        self._total = sum(self._couplings)

    def expand(self, value: float, ahead: int = 0) -> Rounds[list[float]]:
        """The value and its shifts, one round for each. A lost value is replaced by the last one heard."""
        terms = [value]
        for round, held, rule in self._passes[ahead]:
            heard = yield SHIFT, self._unless_known(round, value) if self._sent else value
            held.update(heard)
            if round == 0 and self._on_first_round:
                self._on_first_round(heard)
            if self._unheard:
                self._unheard = (
                    () if len(heard) == len(held) else [*filterfalse(heard.__contains__, self._unheard)]
                )
            # Freed now, its memory serves the next node while it is still in the processor's cache.
            del heard
            value = next_term(rule, self._couplings, self._total, held.values(), terms)
            terms.append(value)
        return terms

    def _unless_known(self, round: int, value: float) -> float | None:
        last, step = self._sent[round]
        if abs(value - last) <= self._record.send_threshold and self._steps - step < self._record.heartbeat:
            return None
        self._sent[round] = value, self._steps
        return value

    def copies(self, ahead: int) -> Iterable[float]:
        """Each neighbour's own value in a pass, as last heard."""
        return self._passes[ahead][0][1].values()

    def keep_late(self, frame: Frame) -> None:
        if frame.phase == SHIFT:
            self._held[frame.round][frame.sender] = frame.payload
            self._unheard = [other for other in self._unheard if other != frame.sender]

    def end_step(self) -> None:
        self._steps += 1
        if self._record.patience and self._steps % self._record.patience == 0:
            if (self._unheard or self._silent) and self._silent != frozenset(self._unheard):
                self._believe_all_but(frozenset(self._unheard))
            self._unheard = self._neighbours
        elif self._silent and not self._silent.issubset(self._unheard):
            self._believe_all_but(self._silent.intersection(self._unheard))

    def state_values(self) -> int:
        return shift_values(len(self._held), len(self._neighbours)) + 2 * len(self._sent)
