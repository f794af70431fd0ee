"""Sampling in turns: each node takes a reading at every k-th step, and nodes that are alike take them apart.

A node samples at the steps t with t mod k equal to its *turn*. Its *age* is the time since its last turn.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import isotonic_regression

from predictors.arrays import Bools, Floats, Ints
from predictors.compiled import kernel
from predictors.graphs.graph import Graph

_SWEEPS, _LATEST_STEPS = 10, 2000
_LEAST_CYCLES, _STRAYS = 3, 0.03
"""A log goes on in turns if every node has had so many, and at most this share of readings is out of turn."""
_SURVEY_SHARE = 0.2
"""In a step of the survey, more than this share of the nodes sample out of turn."""


@dataclass(frozen=True, eq=False)
class Turns:
    """When each node samples."""

    steps: int
    """k."""
    of_nodes: Ints

    def ages(self, step: int | Ints) -> Ints:
        return (step - self.of_nodes) % self.steps

    def are_due(self, step: int) -> Bools:
        return np.asarray(self.ages(step) == 0)

    def sampled(self, readings: Floats) -> Floats:
        """(time, node) readings, with NaN where it is not the node's turn."""
        return np.where(self.ages(np.arange(len(readings))[:, None]) == 0, readings, np.nan)


def settle_turns(log: Floats, graph: Graph, steps: int) -> Turns:
    """One node after the other takes the turn in which its neighbours tell it least.

    A neighbour tells it as much as the squared correlation of their changes, halved for each step between
    their turns. So a node needs only its neighbours' logs and turns.
    """
    adjacency, turns = graph.adjacency, np.arange(graph.nodes) % steps
    changes = np.nan_to_num(np.diff(log[-_LATEST_STEPS:], axis=0)).T
    changes = np.ascontiguousarray(changes - changes.mean(axis=1, keepdims=True))
    changes /= np.linalg.norm(changes, axis=1, keepdims=True) + 1e-300
    _settle(adjacency.indptr, adjacency.indices, changes, steps, turns)
    return Turns(steps, turns)


@kernel
def _settle(starts: Ints, neighbours: Ints, changes: Floats, steps: int, turns: Ints) -> None:
    likeness, told = np.empty(len(neighbours)), np.empty(steps)
    for node in range(len(turns)):
        for edge in range(starts[node], starts[node + 1]):
            likeness[edge] = np.sum(changes[node] * changes[neighbours[edge]]) ** 2
    for _ in range(_SWEEPS):
        for node in range(len(turns)):
            told[:] = 0
            for edge in range(starts[node], starts[node + 1]):
                for turn in range(steps):
                    apart = abs(turn - turns[neighbours[edge]])
                    told[turn] += likeness[edge] * 0.5 ** min(apart, steps - apart)
            if told.min() < told[turns[node]]:
                turns[node] = told.argmin()


def turns_in(log: Floats, periods: Iterable[int]) -> tuple[int, Turns] | None:
    """If a log begins with a survey and then goes on in turns: the survey's length, and those turns.

    Of the `periods` that fit, the longest is taken. A few stray readings, as after a reboot, do no harm.
    """
    if np.mean(np.isnan(log[-2:])) < 0.4:
        return None
    is_read, rows = ~np.isnan(log), np.arange(len(log))[:, None]
    for steps in sorted(periods, reverse=True):
        # Counting backwards over whole cycles gives every turn the same share of the survey.
        first = len(log) % steps
        counts = is_read[first:].reshape(-1, steps, log.shape[1]).sum(axis=0)
        turns = (counts.argmax(axis=0) + first) % steps
        is_stray = is_read & ((rows - turns) % steps != 0)
        survey = int(np.r_[0, np.cumsum(is_stray.mean(axis=1) - _SURVEY_SHARE)].argmax())
        readings, strays = is_read[survey:].sum(), is_stray[survey:].sum()
        due = (len(log) - survey) * log.shape[1] / steps
        if survey + _LEAST_CYCLES * steps <= len(log) and strays <= _STRAYS * readings and readings > due / 2:
            # Nodes that all sample together have only slowed down.
            return (survey, Turns(steps, turns)) if np.ptp(turns[is_read[survey:].any(axis=0)]) else None
    return None


def widening(squared_errors: Floats, ages: Ints, steps: int) -> Floats:
    """(age, horizon): how much wider an interval is at each age of the node's reading than over all ages.

    `squared_errors` is (origin, horizon, node), NaN where unknown, and `ages` is (origin, node).
    """
    widths = np.ones((steps, squared_errors.shape[1]))
    for ahead, errors in enumerate(squared_errors.transpose(1, 0, 2)):
        known = np.isfinite(errors)
        counts = np.bincount(ages[known], minlength=steps)
        if counts.all() and errors[known].any():
            means = np.bincount(ages[known], errors[known]) / counts
            # An older reading cannot tell more, whatever a few steps suggest.
            widths[:, ahead] = np.sqrt(isotonic_regression(means, weights=counts).x / errors[known].mean())
    return widths.clip(1e-3)
