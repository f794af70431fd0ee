"""A summary's methods, as the figures and tables show them."""

from dataclasses import dataclass
from statistics import fmean

from netsim.answer.choice import side_of
from netsim.scoring.summary import Costs, MethodSummary, Summary


@dataclass(frozen=True)
class ScoredMethod:
    """A method that was simulated and scored."""

    name: str
    side: str
    errors: tuple[float, ...]
    """At each horizon: rNMSE, or RMSE where the truth never leaves its mean."""
    per_step: Costs
    method: MethodSummary

    @property
    def error(self) -> float:
        return fmean(self.errors)


def side_name(method: MethodSummary) -> str:
    return side_of(method) or "offline"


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
            side = side_name(method)
            found.append(ScoredMethod(name, side, finite, method.per_step, method))
    return found


def featured(summary: Summary) -> list[str]:
    """The methods to show in detail: the contenders, or with fewer than two sides the most accurate."""
    names = [one.method for one in summary.answer.contenders.values()] if summary.answer else []
    ranked = [one.name for one in sorted(scored_methods(summary), key=lambda one: one.error)]
    return names if len(names) > 1 else list(dict.fromkeys([*names, *ranked]))[:2]
