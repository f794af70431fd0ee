"""Sorting a summary's methods into the sides that the report compares, and telling a lead from a tie."""

from dataclasses import dataclass
from statistics import fmean
from typing import Literal

from netsim.scoring.summary import BusiestNode, Costs, MethodSummary, Summary

Side = Literal["network", "sink", "alone", "offline"]
"""`alone` is a method placed in the network that sends nothing, such as persistence."""
TIE = 0.02


@dataclass(frozen=True)
class ScoredMethod:
    """A method that was simulated and scored."""

    name: str
    side: Side
    errors: tuple[float, ...]
    """At each horizon: rNMSE, or RMSE where the truth never leaves its mean."""
    per_step: Costs
    busiest: BusiestNode
    method: MethodSummary

    @property
    def error(self) -> float:
        return fmean(self.errors)

    @property
    def lifetime_days(self) -> float | None:
        return self.method.lifetime.first_death_days if self.method.lifetime else None


def side_of(method: MethodSummary) -> Side:
    if method.placement != "network":
        return "sink" if method.placement == "sink" else "offline"
    # Keeping clocks in step costs every method alike, and carries no reading.
    talks = any(costs.frames for phase, costs in method.phases.items() if phase != "sync")
    return "network" if talks or (method.fates and method.fates.unsent) else "alone"


def error_name(summary: Summary) -> str:
    normalised = any(error is not None for method in summary.methods.values() for error in method.rnmse or ())
    return "rNMSE" if normalised else "RMSE"


def errors_of(summary: Summary, method: MethodSummary) -> list[float | None]:
    return (method.rnmse if error_name(summary) == "rNMSE" else method.rmse) or []


def scored_methods(summary: Summary) -> list[ScoredMethod]:
    found = []
    for name, method in summary.methods.items():
        errors = errors_of(summary, method)
        finite = tuple(error for error in errors if error is not None)
        if errors and len(finite) == len(errors) and method.per_step and method.busiest_node:
            side = side_of(method)
            found.append(ScoredMethod(name, side, finite, method.per_step, method.busiest_node, method))
    return found


def best(scored: list[ScoredMethod], *sides: Side) -> ScoredMethod | None:
    """The most accurate on those sides, by mean error over the horizons; of equals, the cheapest."""
    return min(
        (one for one in scored if one.side in sides),
        key=lambda one: (one.error, one.per_step.active_energy_j),
        default=None,
    )


def compared_pair(scored: list[ScoredMethod]) -> list[ScoredMethod]:
    """The best method in the network and the best at a sink; if a side has none, the two most accurate."""
    local, central = best(scored, "network") or best(scored, "alone"), best(scored, "sink")
    if local and central:
        return [local, central]
    return sorted(scored, key=lambda one: one.error)[:2]


def tied(one: float, other: float) -> bool:
    return abs(one - other) <= TIE * max(one, other)


def gap(smaller: float, larger: float) -> str:
    """How the smaller compares, to go before a noun: "40% less"."""
    if smaller == 0:
        return "no"
    share = 1 - smaller / larger
    return "over 99% less" if share > 0.99 else f"{share:.1%} less" if share < 0.1 else f"{share:.0%} less"
