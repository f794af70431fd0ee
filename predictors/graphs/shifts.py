"""Polynomials of the shift S applied to a signal, one neighbour exchange per degree.

Any basis of polynomials gives the same GP-VAR, but not the same messages. Plain powers S^l x are nearly
parallel, so their coefficients are large and cancel, and a lost or rounded value is amplified. The Chebyshev
polynomials T_l(2S − I) x cost the same rounds and stay well conditioned.
"""

from collections.abc import Callable
from typing import Literal, NamedTuple, Protocol

import numpy as np

from predictors.arrays import Bools, Floats
from predictors.graphs.graph import Graph

Basis = Literal["chebyshev", "power"]


class Recurrence(NamedTuple):
    """y_{l+1} = gain · S y_l + own · y_l + previous · y_{l−1}."""

    gain: float
    own: float
    previous: float


_BASES: dict[str, Callable[[int], Recurrence]] = {
    "chebyshev": lambda hop: Recurrence(4.0, -2.0, -1.0) if hop else Recurrence(2.0, -1.0, 0.0),
    "power": lambda hop: Recurrence(1.0, 0.0, 0.0),
}


def recurrences(basis: Basis, hops: int) -> tuple[Recurrence, ...]:
    """The rule for each of `hops` rounds."""
    return tuple(_BASES[basis](hop) for hop in range(hops))


def _expand(rules: tuple[Recurrence, ...], first: Floats, shift: Callable[[Floats, int], Floats]) -> Floats:
    terms = np.empty((len(rules) + 1, *first.shape))
    terms[0] = first
    for hop, (gain, own, previous) in enumerate(rules):
        np.multiply(shift(terms[hop], hop), gain, out=terms[hop + 1])
        terms[hop + 1] += own * terms[hop]
        if previous:
            terms[hop + 1] += previous * terms[hop - 1]
    return terms


def responses(rules: tuple[Recurrence, ...], eigenvalues: Floats) -> Floats:
    """(degree, eigenvalue): each basis polynomial at the given graph frequencies."""
    return _expand(rules, np.ones_like(eigenvalues), lambda term, _: eigenvalues * term)


def in_powers(rules: tuple[Recurrence, ...]) -> Floats:
    """(degree, power): each basis polynomial's coefficients on I, S, S², …"""
    return _expand(rules, np.eye(len(rules) + 1)[0], lambda term, _: np.roll(term, 1))


class Channel(Protocol):
    """What the links do to the values that neighbours exchange."""

    def arrived(self, step: int, round: int) -> Bools:
        """For each stored entry (i, j) of the adjacency, whether i heard j."""

    def rounded(self, values: Floats) -> Floats:
        """The values as a receiver reads them."""


class Shifter:
    """Expands signals over a graph: exactly, or over a channel with each lost value replaced by the last."""

    def __init__(self, graph: Graph, rules: tuple[Recurrence, ...], channel: Channel | None = None) -> None:
        self.graph = graph
        self.rules = rules
        self.channel = channel
        self._held: dict[int, Floats] = {}

    @property
    def flops(self) -> int:
        """For one signal."""
        return len(self.rules) * (4 * self.graph.edges + 7 * self.graph.nodes)

    def expand(self, signals: Floats, first_step: int = 0, ahead: int = 0) -> Floats:
        """(degree, node, step) from (node, step). Each `ahead` of a recursive forecast has its own rounds."""
        if self.channel is None:
            return _expand(self.rules, signals, lambda term, _: self.graph.shift @ term)
        channel, first_round = self.channel, ahead * len(self.rules)
        return _expand(
            self.rules, signals, lambda term, hop: self._lossy(channel, term, first_step, first_round + hop)
        )

    def _lossy(self, channel: Channel, signals: Floats, first_step: int, round: int) -> Floats:
        couplings = self.graph.couplings
        listeners = np.repeat(np.arange(self.graph.nodes), self.graph.degrees)
        held = self._held.setdefault(round, np.zeros(couplings.nnz))
        shifted: Floats = couplings.sum(axis=1)[:, None] * signals
        for column, sent in enumerate(channel.rounded(signals).T):
            np.copyto(held, sent[couplings.indices], where=channel.arrived(first_step + column, round))
            shifted[:, column] -= np.bincount(listeners, couplings.data * held, self.graph.nodes)
        return shifted
