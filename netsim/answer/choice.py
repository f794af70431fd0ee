"""Choosing among methods that were scored on the same validation steps."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import inf
from statistics import fmean
from typing import Self, TypeVar

import numpy as np

from netsim.agents.collection.reporter import COLLECT
from netsim.agents.collection.router import ALARM, REPAIR
from netsim.answer.bootstrap import ErrorGap, error_gap
from netsim.scoring.summary import Costs, Lifetime, MethodSummary, Side, Summary
from netsim.wording import SHELF_LIFE_DAYS
from predictors.arrays import Floats
from scenarios.method_settings import MethodSettings
from scenarios.stacks import Stack

SIDES: tuple[Side, ...] = ("alone", "network", "sink")
ALWAYS_CLOSE, NEVER_CLOSE = 0.01, 0.03
"""On validation steps. Orders were tuned on those steps, which can gain the first share by chance. And a
few steps leave so wide an interval that, without the second, a poor method would win for being cheap."""
_SAME_ENERGY, _SAME_ERROR = 1.1, 1.001
_LONGER_LIFE = 1.1
_RARE_OVERRUNS = 0.01
_TREE_PHASES = (COLLECT, ALARM, REPAIR)


def sides_on(stack: Stack) -> tuple[Side, ...]:
    """The sides that can be deployed over a stack."""
    return ("alone", "sink") if stack.is_star else SIDES


def side_of(method: MethodSummary) -> Side | None:
    """None for an offline method, which no deployment can be."""
    if method.placement != "network":
        return "sink" if method.placement == "sink" else None
    if method.forecasts_at == "sink":
        talks = any(costs.rounds for phase, costs in method.phases.items() if phase not in _TREE_PHASES)
        return "network" if talks else "alone"
    # Only an agent's frames make a round. Those that keep the clocks in step carry no reading.
    has_rounds = method.per_step and method.per_step.rounds
    return "network" if has_rounds or (method.fates and method.fates.unsent) else "alone"


@dataclass(frozen=True, eq=False)
class Scored:
    """A method with its figures from one stretch of steps."""

    name: str
    summary: Summary
    squared_errors: Floats
    """(point in time, horizon)."""

    @classmethod
    def if_finite(cls, name: str, summary: Summary, squared_errors: Floats) -> Self | None:
        errors = summary.methods[name].rmse
        is_finite = errors and None not in errors and np.isfinite(squared_errors).all()
        return cls(name, summary, squared_errors) if is_finite else None

    @property
    def method(self) -> MethodSummary:
        return self.summary.methods[self.name]

    @property
    def settings(self) -> MethodSettings:
        return MethodSettings.model_validate(self.summary.scenario["methods"][self.name])

    @property
    def side(self) -> Side | None:
        return side_of(self.method)

    @property
    def rmse(self) -> float:
        return fmean(error or 0 for error in self.method.rmse or ())

    @property
    def ranked_rmse(self) -> float:
        """The error by which it is chosen."""
        return self.rmse

    @property
    def rnmse(self) -> float | None:
        errors = [error for error in self.method.rnmse or () if error is not None]
        return fmean(errors) if errors else None

    @property
    def costs(self) -> Costs:
        return self.method.per_step or Costs()

    @property
    def lifetime(self) -> Lifetime:
        return self.method.lifetime or Lifetime()

    @property
    def lifetime_days(self) -> float:
        return inf if self.lifetime.first_death_days is None else self.lifetime.first_death_days

    @property
    def overruns(self) -> bool:
        return self.method.overruns > _RARE_OVERRUNS * (self.method.steps or 0)

    def gap_to(self, other: "Scored") -> ErrorGap:
        points, horizon = self.squared_errors.shape
        # Forecasts for steps less than a horizon apart miss the same news, so their errors go together.
        memory = -(-2 * horizon * points // self.summary.test_steps)
        return error_gap(self.squared_errors, other.squared_errors, memory)


AnyScored = TypeVar("AnyScored", bound=Scored)


def outlives(longer_days: float, shorter_days: float) -> bool:
    """Whether the difference is one that matters to whoever changes the batteries."""
    return min(longer_days, SHELF_LIFE_DAYS) > _LONGER_LIFE * shorter_days


def close_to_best(methods: Sequence[AnyScored], by_interval: bool = True) -> list[AnyScored]:
    """Those whose error is near the least, and not shown to be higher."""
    best = min(methods, key=lambda one: one.ranked_rmse)

    def is_close(one: Scored) -> bool:
        if one.ranked_rmse <= (1 + ALWAYS_CLOSE) * best.ranked_rmse:
            return True
        is_near = one.ranked_rmse <= (1 + NEVER_CLOSE) * best.ranked_rmse
        return by_interval and is_near and not best.gap_to(one).is_decided

    return [one for one in methods if is_close(one)]


def longest_lived(methods: Sequence[AnyScored]) -> list[AnyScored]:
    longest_days = max(one.lifetime_days for one in methods)
    return [one for one in methods if not outlives(longest_days, one.lifetime_days)]


def cheapest(methods: Sequence[AnyScored]) -> AnyScored:
    """By battery life where that differs, and then by active energy.

    A trifling saving is not worth any accuracy, and a trifling gain in accuracy decides nothing.
    """
    lasting = longest_lived(methods)
    least_j = min(one.costs.active_energy_j for one in lasting)
    cheap = [one for one in lasting if one.costs.active_energy_j <= _SAME_ENERGY * least_j]
    least_error = min(one.rmse for one in cheap)
    return min(
        (one for one in cheap if one.rmse <= _SAME_ERROR * least_error),
        key=lambda one: one.costs.active_energy_j,
    )
