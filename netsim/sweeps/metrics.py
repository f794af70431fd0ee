"""The figures that a sweep takes from each method of each run."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import inf, nan
from operator import attrgetter
from statistics import fmean

from netsim.scoring.summary import MethodSummary
from netsim.sweeps.records import Validation


@dataclass(frozen=True)
class Cost:
    field: str
    """Its place in a `MethodSummary`."""
    more_is_better: bool = False


COSTS = {
    "energy_j": Cost("per_step.energy_j"),
    "active_energy_j": Cost("per_step.active_energy_j"),
    "busiest_energy_j": Cost("busiest_node.energy_j"),
    "busiest_active_energy_j": Cost("busiest_node.active_energy_j"),
    "lifetime_days": Cost("lifetime.first_death_days", more_is_better=True),
    "half_dead_days": Cost("lifetime.half_dead_days", more_is_better=True),
    "latency_s": Cost("per_step.latency_s"),
    "rounds": Cost("per_step.rounds"),
    "frames": Cost("per_step.frames"),
    "receptions": Cost("per_step.receptions"),
    "bytes": Cost("per_step.bytes"),
    "flops": Cost("per_step.flops"),
    "busiest_state_bytes": Cost("busiest_node.state_bytes"),
    "setup_energy_j": Cost("setup.energy_j"),
    "availability": Cost("availability", more_is_better=True),
}
"""What a budget may limit: nothing here tells how good the test forecasts were."""

SCORES = ("rnmse", "validation_rnmse", "rmse", "tracking_rnmse", "coverage")


def measure(method: MethodSummary, validation: Validation) -> dict[str, float]:
    """NaN where a figure does not apply. An offline method has no costs, which is not the same as zero."""
    series = (method.rnmse, validation.rnmse, method.rmse, [method.tracking_rnmse], method.coverage)
    figures = dict(zip(SCORES, map(_mean, series), strict=True))
    if method.placement != "offline":
        for name, cost in COSTS.items():
            # Only lifetimes can be null, where no battery ever runs out.
            value = attrgetter(cost.field)(method)
            figures[name] = inf if value is None else value
    return figures | {f"rnmse_{ahead}": _mean([score]) for ahead, score in enumerate(method.rnmse or (), 1)}


def _mean(values: Sequence[float | None] | None) -> float:
    return fmean(nan if value is None else value for value in values) if values else nan
