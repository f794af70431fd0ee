"""A node's side of the graph shift: what it last heard from each neighbour, and whom it still believes."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import inf
from operator import mul

from netsim.agents.base import Node
from netsim.agents.rounds import Rounds
from netsim.frames import Frame
from predictors.graphs.shifts import Recurrence

SHIFT = "shift"
HEARTBEAT_STEPS = 8
"""Under send-on-delta a node speaks at least this often, so that silence does not pass for death."""

_NOBODY: frozenset[int] = frozenset()


@dataclass(frozen=True, slots=True)
class Exchange:
    """How values are exchanged."""

    rules: Sequence[Recurrence]
    """One for each hop."""
    passes: int
    """Signals shifted in each step."""
    patience: int
    """A neighbour unheard through this many steps is left out of the shift until it is heard again."""
    threshold: float = 0.0
    """Send-on-delta."""


class Shifting:
    def __init__(self, node: Node, exchange: Exchange) -> None:
        self._node = node
        self._exchange = exchange
        hops = len(exchange.rules)
        self._held = [dict.fromkeys(node.neighbours, 0.0) for _ in range(exchange.passes * hops)]
        self._sent = [inf] * len(self._held) if exchange.threshold else []
        self._passes = [
            [(round, self._held[round], *rule) for round, rule in enumerate(exchange.rules, ahead * hops)]
            for ahead in range(exchange.passes)
        ]
        self._unheard = self._everybody = frozenset(node.neighbours)
        self._silent = _NOBODY
        self._steps = 0
        self._believe_all_but(_NOBODY)

    def _believe_all_but(self, silent: frozenset[int]) -> None:
        """Dropping edges leaves the Laplacian of a smaller graph, on which the model still holds."""
        self._silent = silent
        pairs = zip(self._node.neighbours, self._node.couplings, strict=True)
        self._couplings = [0.0 if other in silent else coupling for other, coupling in pairs]
        self._total = sum(self._couplings)

    @property
    def flops_per_step(self) -> int:
        return len(self._held) * (2 * len(self._couplings) + 7)

    def expand(self, value: float, ahead: int = 0) -> Rounds[list[float]]:
        """The value and its shifts, one round for each. A lost value is replaced by the last one heard."""
        terms, before = [value], 0.0
        for round, held, gain, own, previous in self._passes[ahead]:
            heard = yield SHIFT, self._unless_known(round, value) if self._sent else value
            held.update(heard)
            if len(heard) == len(held):
                self._unheard = _NOBODY
            elif self._unheard:
                self._unheard = self._unheard.difference(heard)
            shifted = self._total * value - sum(map(mul, self._couplings, held.values()))
            value, before = gain * shifted + own * value + previous * before, value
            terms.append(value)
        return terms

    def _unless_known(self, round: int, value: float) -> float | None:
        if abs(value - self._sent[round]) <= self._exchange.threshold and self._steps % HEARTBEAT_STEPS:
            return None
        self._sent[round] = value
        return value

    def keep_late(self, frame: Frame) -> None:
        if frame.phase == SHIFT:
            self._held[frame.round][frame.sender] = frame.payload
            self._unheard -= {frame.sender}

    def close_step(self) -> None:
        self._steps += 1
        if self._steps % self._exchange.patience == 0:
            if self._unheard != self._silent:
                self._believe_all_but(self._unheard)
            self._unheard = self._everybody
        elif self._silent and not self._silent <= self._unheard:
            self._believe_all_but(self._silent & self._unheard)

    def state_values(self) -> int:
        return sum(map(len, self._held)) + len(self._couplings) + len(self._sent)
