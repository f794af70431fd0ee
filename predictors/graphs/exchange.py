"""The shift as all nodes compute it over a channel. `netsim.agents.forecast.shifting` is one node's side.

    (Sy)_i = Σ_j c_ij (y_i − h_ij),

where h_ij is the last value that i heard from j in this round of any step. A neighbour that stays unheard
through `patience` steps has its coupling c_ij set to zero until it is heard again. Under send-on-delta a node
stays silent while its value is within the `threshold` of the last that it sent in that round.

Nodes are taken a block at a time, so that simple passes over the block's edges, which have no branches and
compile to vector instructions, find each other's results still in cache. Each node writes only its own
entries and adds its neighbours in a fixed order, so threads change nothing.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import prange
from numpy.typing import NDArray

from predictors.arrays import Bools, Floats
from predictors.compiled import kernel
from predictors.graphs.channel import Channel, Heard, OnRound
from predictors.graphs.shifts import HEARTBEAT_STEPS, Recurrence
from predictors.records import Ragged
from predictors.threads import BLOCK, THREADED_NODES

Flags = NDArray[np.uint8]


class _Edges(NamedTuple):
    """One entry for each node and neighbour, grouped by node. Unsigned indices skip a bounds check."""

    starts: NDArray[np.uint32]
    senders: NDArray[np.uint32]
    couplings: Floats
    """Zero for a neighbour that has fallen silent."""
    totals: Floats
    """Each node's Σ_j c_ij."""
    seen: Flags
    """Whether the neighbour has been heard in this window of `patience` steps."""


class Exchange:
    """An `Expander` whose values cross a channel."""

    def __init__(
        self,
        neighbours: Ragged,
        couplings: Floats,
        rules: tuple[Recurrence, ...],
        channel: Channel,
        patience: int | None = None,
        on_round: OnRound | None = None,
        threshold: float = 0.0,
        stale_steps: float | None = None,
    ) -> None:
        """With `stale_steps`, `heard` can be called, and a copy up to that many steps old counts as fresh."""
        self._neighbours, self._threshold, self._stale_steps = neighbours, threshold, stale_steps
        self._last_sent: dict[int, tuple[Floats, Floats]] = {}
        self._ages = np.zeros(len(couplings) if stale_steps is not None else 0)
        self._copies: list[tuple[Floats, Bools]] = []
        self.rules, self.nodes, self.edges = rules, len(neighbours.sizes), len(couplings) // 2
        self._channel, self._patience, self._on_round = channel, patience, on_round
        self._couplings = couplings
        self._edges = _Edges(
            neighbours.starts.astype(np.uint32),
            neighbours.values.astype(np.uint32),
            couplings.copy(),
            np.bincount(neighbours.owners, couplings, self.nodes).astype(float),
            np.zeros(len(couplings), np.uint8),
        )
        self._believed = np.ones(len(couplings), np.uint8)
        self._held: dict[int, NDArray[Any]] = {}
        self._heard = np.zeros(self.nodes, np.uint32)
        self._steps = 0

    def expand(self, signals: Floats, first_step: int = 0, ahead: int = 0) -> Floats:
        terms = np.empty((signals.shape[1], len(self.rules) + 1, self.nodes))
        terms[:, 0], self._copies = signals.T, []
        for step, own in enumerate(terms, first_step):
            for hop, rule in enumerate(self.rules):
                round = ahead * len(self.rules) + hop
                self._run_round(step, round, rule, (own[max(hop - 1, 0)], own[hop], own[hop + 1]))
                if hop == 0 and self._stale_steps is not None:
                    late = self._neighbours.sums(self._ages > self._stale_steps)
                    self._copies.append((self._held[round].astype(float), late == 0))
        return terms.transpose(1, 2, 0)

    def _run_round(self, step: int, round: int, rule: Recurrence, terms: tuple[Floats, ...]) -> None:
        sent = self._channel.rounded(self._worth_sending(round, terms[1]) if self._threshold else terms[1])
        arrived = self._channel.arrived(step, round).view(np.uint8)
        if round not in self._held:
            self._held[round] = np.zeros(len(arrived), sent.dtype)
        shift = _shift_on_threads if self.nodes >= THREADED_NODES else _shift
        shift(self._edges, sent, arrived, self._held[round], rule, terms, self._heard, 0, self.nodes)
        if round == 0 and self._stale_steps is not None:
            self._ages = np.where(arrived & ~np.isnan(sent[self._neighbours.values]), 0, self._ages + 1)
        if self._on_round:
            self._on_round(round, sent, self._heard)

    def _worth_sending(self, round: int, values: Floats) -> Floats:
        last, silences = self._last_sent.get(round) or (np.full(self.nodes, np.inf), np.zeros(self.nodes))
        speaks = ~(np.abs(values - last) <= self._threshold) | (silences + 1 >= HEARTBEAT_STEPS)
        self._last_sent[round] = np.where(speaks, values, last), np.where(speaks, 0, silences + 1)
        return np.where(speaks, values, np.nan)

    def heard(self, signals: Floats, sources: Ragged) -> tuple[Floats, Bools]:
        copies, fresh = zip(*self._copies, strict=True)
        return np.column_stack(copies), np.column_stack(fresh)

    def end_step(self) -> None:
        self._steps += 1
        if self._patience and self.rules:
            _review_silence(self._edges, self._couplings, self._believed, self._steps % self._patience == 0)


@kernel(inline="always")
def _hold(
    senders: NDArray[np.uint32], sent: NDArray[Any], arrived: Flags, held: NDArray[Any], seen: Flags
) -> Flags:
    """Update what is held and seen on some edges; return where a frame was heard."""
    on_edge, heard = np.empty_like(held), np.empty_like(seen)
    for edge in range(len(senders)):
        on_edge[edge] = sent[senders[edge]]
    for edge in range(len(senders)):
        value, before = on_edge[edge], held[edge]
        fresh = arrived[edge] & np.uint8(value == value)
        heard[edge] = fresh
        seen[edge] |= fresh
        held[edge] = value if fresh else before
    return heard


@kernel
def _shift(
    edges: _Edges, sent: NDArray[Any], arrived: Flags, held: NDArray[Any], rule: Recurrence,
    terms: tuple[Floats, ...], counts: Heard, first: int, last: int,
) -> None:  # fmt: skip
    """y_{l+1} from (y_{l−1}, y_l) for the nodes from `first` to `last`."""
    before, value, after = terms
    own = slice(edges.starts[first], edges.starts[last])
    own_held, couplings, low = held[own], edges.couplings[own], edges.starts[first]
    heard = _hold(edges.senders[own], sent, arrived[own], own_held, edges.seen[own])
    stop = np.uint64(0)
    for node in range(np.uint64(first), np.uint64(last)):
        start, stop = stop, np.uint64(edges.starts[node + np.uint64(1)] - low)
        weighed, count = 0.0, 0
        for edge in range(start, stop):
            weighed += couplings[edge] * own_held[edge]
            count += heard[edge]
        shifted = edges.totals[node] * value[node] - weighed
        after[node] = rule.gain * shifted + rule.own * value[node] + rule.previous * before[node]
        counts[node] = count


@kernel(parallel=True)
def _shift_on_threads(
    edges: _Edges, sent: NDArray[Any], arrived: Flags, held: NDArray[Any], rule: Recurrence,
    terms: tuple[Floats, ...], counts: Heard, first: int, last: int,
) -> None:  # fmt: skip
    for block in prange(-(-(last - first) // BLOCK)):
        start = first + int(block) * BLOCK
        _shift(edges, sent, arrived, held, rule, terms, counts, start, min(start + BLOCK, last))


@kernel
def _review_silence(edges: _Edges, all_couplings: Floats, believed: Flags, window_ends: bool) -> None:
    """Believe each neighbour that was heard; at the end of a window, stop believing the others."""
    starts, _, couplings, totals, seen = edges
    kept = np.uint8(not window_ends)
    for first in range(0, len(totals), BLOCK):
        last = min(first + BLOCK, len(totals))
        own_seen, own_believed = seen[starts[first] : starts[last]], believed[starts[first] : starts[last]]
        changes = np.uint8(0)
        for edge in range(len(own_seen)):
            belief = np.uint8(own_seen[edge] | (own_believed[edge] & kept))
            changes = np.uint8(changes | (belief ^ own_believed[edge]))
            own_believed[edge] = belief
            own_seen[edge] &= kept
        if changes:
            for node in range(first, last):
                total = 0.0
                for edge in range(starts[node], starts[node + 1]):
                    couplings[edge] = all_couplings[edge] * believed[edge]
                    total += couplings[edge]
                totals[node] = total
