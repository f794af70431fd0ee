"""One node's Kalman filter. The agents and the all-nodes form both call `filter_step`.

The node's state x holds `lags` successive values of a short vector s, the newest first:

    s_t = F x_{t−1} + w_t,    w ~ N(0, Q)
    z_{j,t} = c_j · s_t + v_j,    v_j ~ N(0, R_j),  for each member j.

Only raw readings z come in, never another node's estimate, so no error can circulate. F is stable, so the
error covariance stays bounded whatever arrives. A gap, a lost frame and a dead member all mean the same.
"""

from dataclasses import dataclass

import numpy as np

from predictors.arrays import Floats, Ints
from predictors.compiled import kernel

MOST_AGES = 4
"""A reading is passed on while it is less than this many steps old, so that its age fits two bits."""


@dataclass(frozen=True, eq=False)
class FilterRecord:
    """What one node holds."""

    members: Ints
    """The node itself, and then those whose readings it uses, the nearest first."""
    observation: Floats
    """c_j as (member, rank), in the readings' unit."""
    observation_noise: Floats
    """R_j."""
    transition: Floats
    """F as (rank, lags × rank)."""
    process_noise: Floats
    """Q."""
    prior: Floats
    """The covariance of x before any reading."""
    relays: bool
    """Whether a second round passes readings on to nodes further away."""

    @property
    def ages(self) -> int:
        """How many steps' readings can still arrive and be used."""
        rank, states = self.transition.shape
        return int(min(states // rank, MOST_AGES)) if self.relays else 1

    @property
    def held_values(self) -> int:
        """The model, x, half of each symmetric matrix, and a reading for each member and age."""
        rank, states = self.transition.shape
        symmetric = rank * (rank + 1) // 2 + states * (states + 1)
        return int(self.transition.size + symmetric + states + len(self.members) * (rank + 2 + self.ages))

    def is_sound(self) -> bool:
        """Whether the arrays fit together, which those from a damaged file may not."""
        (rank, states), members = self.transition.shape, len(self.members)
        shapes = [
            part.shape for part in (self.observation, self.observation_noise, self.process_noise, self.prior)
        ]
        fitting = shapes == [(members, rank), (members,), (rank, rank), (states, states)]
        return bool(
            fitting and members * rank * states and not states % rank and (self.observation_noise > 0).all()
        )

    def rounds_per_step(self, horizon: int) -> int:
        return 1 + self.relays

    def readout(self, horizon: int) -> Floats:
        """(horizon + 1, state): row h turns x into the node's own value h steps ahead, as c_0ᵀ Fʰ x."""
        rank, states = self.transition.shape
        rows = np.zeros((horizon + 1, states))
        rows[0, :rank] = self.observation[0]
        for ahead in range(horizon):
            rows[ahead + 1] = rows[ahead, :rank] @ self.transition
            rows[ahead + 1, :-rank] += rows[ahead, rank:]
        return rows


@kernel(fastmath={"reassoc", "contract"})
def filter_step(
    transition: Floats, process_noise: Floats, observation: Floats, observation_noise: Floats,
    state: Floats, errors: Floats, arrivals: Floats,
) -> int:  # fmt: skip
    """Advance x (`state`) and its covariance P (`errors`) by a step, in place, and return the flops.

    `arrivals[j, a]` is member j's reading of a steps ago if it has arrived in this step, and NaN if not.
    """
    rank, states = transition.shape
    _predict(transition, process_noise, state, errors)
    flops, pull = 2 * rank * states * (1 + states) + rank * (rank + 1) * states, np.empty(states)
    for member in range(len(arrivals)):
        for age in range(arrivals.shape[1]):
            reading = arrivals[member, age]
            if not np.isnan(reading):
                _update(
                    observation[member], observation_noise[member], age * rank, reading, state, errors, pull
                )
                flops += 2 * rank * (states + 2) + states * (states + 4)
    return int(flops)


@kernel(fastmath={"reassoc", "contract"})
def _predict(transition: Floats, process_noise: Floats, state: Floats, errors: Floats) -> None:
    """x ← A x and P ← A P Aᵀ + Q, where A puts F x first and moves the older lags down."""
    rank, states = transition.shape
    newest, cross = np.zeros(rank), np.zeros((rank, states))
    for row in range(rank):
        for inner in range(states):
            newest[row] += transition[row, inner] * state[inner]
            for column in range(states):
                cross[row, column] += transition[row, inner] * errors[inner, column]
    for row in range(states - 1, rank - 1, -1):
        state[row] = state[row - rank]
        for column in range(rank, states):
            errors[row, column] = errors[row - rank, column - rank]
    for row in range(rank):
        state[row] = newest[row]
        for column in range(rank, states):
            errors[row, column] = errors[column, row] = cross[row, column - rank]
        for column in range(row + 1):
            total = process_noise[row, column]
            for inner in range(states):
                total += cross[row, inner] * transition[column, inner]
            errors[row, column] = errors[column, row] = total


@kernel(fastmath={"reassoc", "contract"})
def _update(
    weights: Floats, noise: float, first: int, reading: float, state: Floats, errors: Floats, pull: Floats
) -> None:
    """With h = c_j at the reading's lag: x += P h (z − hᵀx) / (hᵀP h + R), and P −= P h hᵀP / (hᵀP h + R)."""
    pull[:] = 0
    innovation, variance = reading, noise
    for place, weight in enumerate(weights):
        innovation -= weight * state[first + place]
        for column in range(len(state)):
            pull[column] += weight * errors[first + place, column]
    for place, weight in enumerate(weights):
        variance += weight * pull[first + place]
    # Splitting the division between the two factors keeps P exactly symmetric.
    scale = 1 / np.sqrt(max(variance, noise))
    pull *= scale
    for row in range(len(state)):
        state[row] += pull[row] * innovation * scale
        for column in range(len(state)):
            errors[row, column] -= pull[row] * pull[column]
