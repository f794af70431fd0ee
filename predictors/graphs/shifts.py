"""Polynomials of the shift S applied to a signal, one neighbour exchange per degree.

Any basis of polynomials gives the same GP-VAR, but not the same messages. Plain powers S^l x are nearly
parallel, so their coefficients are large and cancel, and a lost or rounded value is amplified. The Chebyshev
polynomials T_l(2S − I) x cost the same rounds and stay well conditioned.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Literal, NamedTuple, Protocol, cast

import numpy as np

from predictors.arrays import Bools, Floats, Ints
from predictors.graphs.graph import Graph
from predictors.records import Ragged

Basis = Literal["chebyshev", "power"]
HEARTBEAT_STEPS = 8
"""Under send-on-delta a node speaks at least this often, so that silence does not pass for death."""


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


def _expand(rules: tuple[Recurrence, ...], first: Floats, shift: Callable[[Floats], Floats]) -> Floats:
    terms = np.empty((len(rules) + 1, *first.shape))
    terms[0] = first
    for hop, (gain, own, previous) in enumerate(rules):
        np.multiply(shift(terms[hop]), gain, out=terms[hop + 1])
        terms[hop + 1] += own * terms[hop]
        if previous:
            terms[hop + 1] += previous * terms[hop - 1]
    return terms


def responses(rules: tuple[Recurrence, ...], eigenvalues: Floats) -> Floats:
    """(degree, eigenvalue): each basis polynomial at the given graph frequencies."""
    return _expand(rules, np.ones_like(eigenvalues), lambda term: eigenvalues * term)


def in_powers(rules: tuple[Recurrence, ...]) -> Floats:
    """(degree, power): each basis polynomial's coefficients on I, S, S², …"""
    return _expand(rules, np.eye(len(rules) + 1)[0], lambda term: np.roll(term, 1))


class Expander(Protocol):
    """Turns signals into their basis polynomials, exactly or over a channel."""

    rules: tuple[Recurrence, ...]
    nodes: int
    edges: int

    def expand(self, signals: Floats, first_step: int = 0, ahead: int = 0) -> Floats:
        """(degree, node, step) from (node, step). Each `ahead` of a recursive forecast has its own rounds."""

    def heard(self, signals: Floats, sources: Ragged) -> tuple[Floats, Bools]:
        """Of the signals just expanded: each node's copy of each source's, as (node and source, step), and
        whether all of a node's copies are as fresh as the model expects, as (node, step)."""

    def end_step(self) -> None:
        """All the rounds of a step have been run."""


class Shifter:
    """Expands signals exactly, as one computer that holds them all would."""

    def __init__(self, graph: Graph, rules: tuple[Recurrence, ...]) -> None:
        self.graph, self.rules, self.nodes, self.edges = graph, rules, graph.nodes, graph.edges

    def expand(self, signals: Floats, first_step: int = 0, ahead: int = 0) -> Floats:
        order, shift = self.graph.local_order, self.graph.local_shift
        if order is None or not self.rules:
            return _expand(self.rules, signals, shift.dot)
        local = _expand(self.rules, np.ascontiguousarray(signals).take(order, axis=0), shift.dot)
        return local.take(self._places, axis=1)

    @cached_property
    def _places(self) -> Ints:
        return np.argsort(cast(Ints, self.graph.local_order))

    def heard(self, signals: Floats, sources: Ragged) -> tuple[Floats, Bools]:
        return signals[sources.values], np.ones(signals.shape, dtype=bool)

    def end_step(self) -> None:
        """Nothing is carried from step to step."""
