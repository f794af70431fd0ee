"""Limits on costs, and the most accurate setting within them."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from functools import partial
from math import isfinite, nan

from netsim.sweeps.settings import COSTS, MORE_IS_BETTER, SCORES, SweptMethod
from netsim.wording import duration, lifetime, long_duration, number, percent, quantity
from predictors import InputError
from scenarios.messages import flag

Budget = str | Sequence[str] | Mapping[str, float] | None

ERROR = "error"
"""What a plan's budget may limit beside the costs: the typical error, in the readings' unit."""
_LIMIT = re.compile(r"\s*([\w.]+)\s*(<=|>=|=)(.*)")


_joules, _bytes = partial(quantity, unit="J"), partial(quantity, unit="B")
_WORDS: dict[str, tuple[str, Callable[[float], str]]] = {
    "energy_j": ("an energy of {} a step", _joules),
    "active_energy_j": ("an active energy of {} a step", _joules),
    "busiest_energy_j": ("{} a step at the busiest node", _joules),
    "busiest_active_energy_j": ("an active {} a step at the busiest node", _joules),
    "lifetime_days": ("a lifetime of {}", lifetime),
    "half_dead_days": ("a median lifetime of {}", lifetime),
    "duty_cycle": ("radios that are on {} of the time", percent),
    "latency_s": ("a latency of {}", duration),
    "busiest_state_bytes": ("{} of state at the busiest node", _bytes),
    "setup_energy_j": ("a set-up energy of {}", _joules),
    ERROR: ("an error of {}", number),
    "availability": ("fresh forecasts {} of the time", percent),
}


def cost_in_words(metric: str, value: float, qualifier: str = "") -> str:
    """With a qualifier the value is a limit, which is said as it was given."""
    phrase, spell = _WORDS.get(metric, (f"{{}} {metric} a step", number))
    spell = long_duration if qualifier and spell is lifetime else spell
    return phrase.format(qualifier + (spell(value) if isfinite(value) else "unlimited length"))


@dataclass(frozen=True)
class Limit:
    """An upper or lower bound on one cost."""

    metric: str
    at_least: bool
    bound: float

    def __str__(self) -> str:
        return f"{self.metric}{'>=' if self.at_least else '<='}{repr(self.bound).removesuffix('.0')}"

    @property
    def in_words(self) -> str:
        return cost_in_words(self.metric, self.bound, "at least " if self.at_least else "at most ")

    def allows(self, value: float) -> bool:
        return value >= self.bound if self.at_least else value <= self.bound

    def shortfall(self, value: float) -> float:
        """How far `value` misses the limit, as a share of the bound."""
        return 0 if self.allows(value) else abs(value - self.bound) / (self.bound or 1)


def parse_limit(text: str, in_plan: bool = False) -> Limit:
    """`METRIC>=X`, `METRIC<=X`, or `METRIC=X` for "X or better", which a shell leaves alone."""
    match = _LIMIT.fullmatch(text)
    if not match:
        raise InputError(
            f"{flag('budget')} {text} is no limit, perhaps because the shell took a bare > or < for a "
            "redirection",
            "write it as lifetime_days=365, or in quotes as 'lifetime_days>=365'",
        )
    metric, sign, number = match.groups()
    known = [*COSTS, ERROR] if in_plan else list(COSTS)
    if metric not in known and (metric in (*SCORES, ERROR) or metric.startswith("rnmse_")):
        if in_plan:
            raise InputError(
                f"{flag('budget')} {text}: a plan limits the typical error",
                "give it in the readings' unit, as in error=0.5",
            )
        raise InputError(
            f"{flag('budget')} {text}: a budget limits costs, and accuracy is judged on the validation "
            "steps alone",
            f"Choose among {', '.join(COSTS)}",
        )
    if metric not in known:
        guess = "".join(f"Did you mean {near}? " for near in get_close_matches(metric, known, 1))
        raise InputError(f"{flag('budget')} {text}: no such cost", f"{guess}Choose among {', '.join(known)}")
    try:
        bound = float(number)
    except ValueError:
        bound = nan
    if not (isfinite(bound) and bound >= 0):
        raise InputError(
            f"{flag('budget')} {text}: that is no limit",
            "give a plain number from 0 up, as the unit is in the cost's name",
        )
    return Limit(metric, metric in MORE_IS_BETTER if sign == "=" else sign == ">=", bound)


def limit_texts(budget: Budget) -> list[str]:
    if isinstance(budget, Mapping):
        return [f"{metric}={bound}" for metric, bound in budget.items()]
    return [budget] if isinstance(budget, str) else list(budget or ())


@dataclass(frozen=True, eq=False)
class BudgetVerdict:
    """The settings that meet a budget, or else the one that comes nearest."""

    limits: list[Limit]
    within: list[SweptMethod]
    """The settings whose mean costs meet every limit, from the lowest validation error up."""
    nearest: SweptMethod | None
    """If none does, the one that misses by least."""

    @property
    def choice(self) -> SweptMethod | None:
        return self.within[0] if self.within else None

    @property
    def seeds_within(self) -> int:
        """At how many seeds the choice meets every limit."""
        return sum(
            all(limit.allows(sample.figures[limit.metric]) for limit in self.limits)
            for sample in (self.choice.samples if self.choice else ())
        )


def shortfall(limits: Sequence[Limit], cost: Callable[[str], float]) -> float:
    """How far the costs miss the limit that they miss most; 0 if they meet all."""
    return max((limit.shortfall(cost(limit.metric)) for limit in limits), default=0)


def judge(settings: Sequence[SweptMethod], limits: list[Limit]) -> BudgetVerdict:
    """Test error plays no part. Of equally accurate settings, the one that spends least comes first."""
    needed = ["validation_rnmse", "active_energy_j", *(limit.metric for limit in limits)]
    ranked = sorted(
        (setting for setting in settings if setting.has_all(*needed)),
        key=lambda setting: (setting.mean("validation_rnmse"), setting.mean("active_energy_j")),
    )
    within = [setting for setting in ranked if not shortfall(limits, setting.mean)]
    nearest = min(ranked, key=lambda setting: shortfall(limits, setting.mean), default=None)
    return BudgetVerdict(limits, within, None if within else nearest)
