"""A setting is one method at one grid point. Its figures are means over the seeds."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from math import isfinite, isnan, nan, sqrt
from statistics import mean, stdev

from netsim.scoring.summary import Record
from netsim.sweeps.grid import Point, describe

CONFIDENCE = 0.95


class Estimate(Record):
    """A mean over `n` seeds, with its confidence interval if there are two or more."""

    n: int
    mean: float
    low: float | None = None
    high: float | None = None


def estimate(values: Sequence[float]) -> Estimate:
    if not all(map(isfinite, values)):
        return Estimate(n=len(values), mean=sum(values))
    centre = mean(values)
    if len(values) == 1:
        return Estimate(n=1, mean=centre)
    margin = _student(len(values) - 1) * stdev(values) / sqrt(len(values))
    return Estimate(n=len(values), mean=centre, low=centre - margin, high=centre + margin)


@cache
def _student(freedom: int) -> float:
    from scipy.special import stdtrit

    return float(stdtrit(freedom, (1 + CONFIDENCE) / 2))


@dataclass(frozen=True)
class Sample:
    """A setting at one seed."""

    seed: int
    run: str
    figures: dict[str, float]
    error: str | None = None


@dataclass(frozen=True, eq=False)
class Setting:
    values: Point
    method: str
    model: str
    placement: str
    samples: list[Sample]

    @property
    def name(self) -> str:
        return f"{self.method} at {describe(self.values)}" if self.values else self.method

    @cached_property
    def means(self) -> dict[str, Estimate]:
        found: dict[str, list[float]] = {}
        for sample in self.samples:
            for metric, value in sample.figures.items():
                if not isnan(value):
                    found.setdefault(metric, []).append(value)
        return {metric: estimate(values) for metric, values in found.items()}

    def mean(self, metric: str) -> float:
        return self.means[metric].mean if metric in self.means else nan

    def has_all(self, *metrics: str) -> bool:
        """Whether every seed gave these; a mean over the survivors would flatter."""
        return all(metric in self.means and self.means[metric].n == len(self.samples) for metric in metrics)


def distinct(settings: Sequence[Setting]) -> list[Setting]:
    """A method once, not once for each value of another method's keys, where those changed nothing."""
    groups: dict[tuple[str, str], tuple[Point, list[Setting]]] = {}
    for setting in settings:
        own = {
            key: value
            for key, value in setting.values.items()
            if not key.startswith("methods.") or key.split(".")[1] == setting.method
        }
        groups.setdefault((setting.method, describe(own)), (own, []))[1].append(setting)
    kept = []
    for own, alike in groups.values():
        is_repeat = all(setting.means == alike[0].means for setting in alike)
        kept += [replace(alike[0], values=own)] if is_repeat else alike
    return kept


def front(settings: Sequence[Setting], cost: str) -> list[Setting]:
    """Those that no other beats on both test error and `cost`, cheapest first."""
    best: list[Setting] = []
    complete = [setting for setting in settings if setting.has_all("rnmse", cost)]
    for setting in sorted(complete, key=lambda setting: (setting.mean(cost), setting.mean("rnmse"))):
        is_tie = best and all(setting.mean(metric) == best[-1].mean(metric) for metric in ("rnmse", cost))
        if not best or is_tie or setting.mean("rnmse") < best[-1].mean("rnmse"):
            best.append(setting)
    return best
