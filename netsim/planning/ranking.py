"""A plan's rules for preferring one setting to another."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Literal

import numpy as np

from netsim.answer.choice import cheapest, close_to_best, longest_lived, outlives
from netsim.planning.trials import Tried
from netsim.scoring.summary import Side
from netsim.sweeps.budget import ERROR, Limit, shortfall

Ground = Literal["overruns", "budget", "error", "life", "effort"]

_HOPELESS_FACTOR = 2
"""How many times dearer than its equal a setting must be to be dropped. That leaves room for what tuning its
CSMA window may yet save."""


def energy_j(one: Tried) -> float:
    return one.costs.active_energy_j


def error(one: Tried) -> float:
    return one.ranked_rmse


def on_side(tried: Sequence[Tried], side: Side) -> list[Tried]:
    return [one for one in tried if one.setting.side == side]


def fits(one: Tried, limits: Sequence[Limit]) -> bool:
    return not one.overruns and not shortfall(limits, one.cost)


def limits_error(limits: Sequence[Limit]) -> bool:
    return any(limit.metric == ERROR for limit in limits)


def _is_surely_enough(one: Tried, limits: Sequence[Limit]) -> bool:
    own = [limit for limit in limits if limit.metric == ERROR]
    return bool(own) and all(limit.allows(one.likely_most_rmse) for limit in own)


def choose(tried: Sequence[Tried], limits: Sequence[Limit], by_interval: bool = True) -> Tried | None:
    """Of those that are good enough: the longest-lived, then the simplest to build, then the most accurate.

    Good enough is safely within a limit on the error, or else close to the most accurate within the budget.
    """
    kept = [one for one in tried if fits(one, limits)]
    if not kept:
        return None
    kept = [one for one in kept if _is_surely_enough(one, limits)] or close_to_best(kept, by_interval)
    kept = close_to_best(
        _least(longest_lived(kept), lambda one: one.setting.radios.effort), by_interval=False
    )
    return cheapest(_least(kept, lambda one: one.setting.complications))


def _least(tried: Sequence[Tried], measure: Callable[[Tried], int]) -> list[Tried]:
    least = min(map(measure, tried))
    return [one for one in tried if measure(one) == least]


def ground(winner: Tried, loser: Tried, limits: Sequence[Limit]) -> Ground | None:
    """Why `choose` prefers one setting to another; None if for nothing that matters."""
    is_less_accurate = loser not in close_to_best([winner, loser])
    grounds: dict[Ground, bool] = {
        "overruns": loser.overruns,
        "budget": not fits(loser, limits),
        "error": is_less_accurate and not _is_surely_enough(loser, limits),
        "life": outlives(winner.lifetime_days, loser.lifetime_days),
        "effort": winner.setting.radios.effort < loser.setting.radios.effort,
    }
    return next((name for name, holds in grounds.items() if holds), "error" if is_less_accurate else None)


def without_luck(tried: Sequence[Tried]) -> list[Tried]:
    """Fewer or older readings cannot make better forecasts, however the steps happened to fall.

    So a setting that holds readings back is ranked no better than the best of its side that does not. Under
    batches, that one's forecasts are first aged by the time that readings wait.
    """

    def floored(one: Tried) -> Tried:
        prompt = [other for other in on_side(tried, one.setting.side) if not other.setting.holds_back]
        if not (one.setting.holds_back and prompt):
            return one
        errors = np.array(min(prompt, key=error).method.rmse, dtype=float)
        aheads = np.arange(len(errors))[:, None] + np.arange(one.settings.batch)
        aged = np.sqrt(np.mean(errors[aheads.clip(max=len(errors) - 1)] ** 2, axis=1))
        return replace(one, least_rmse=float(aged.mean()))

    return [floored(one) for one in tried]


def front(tried: Sequence[Tried], cost: Callable[[Tried], float]) -> list[Tried]:
    """Those that no other beats on both error and cost, the cheapest first."""
    kept: list[Tried] = []
    for one in sorted(tried, key=lambda one: (cost(one), error(one))):
        if not one.overruns and (not kept or error(one) < error(kept[-1])):
            kept.append(one)
    return kept


def is_hopeless(one: Tried, screened: Sequence[Tried], limits: Sequence[Limit]) -> bool:
    """Whether a setting of its own side, or one without radio, is as accurate for under half the energy, and
    no worse in any other way.

    Each side's most accurate setting stays, and so does its best within a budget, to be compared with the
    advice.
    """
    own = on_side(screened, one.setting.side)
    if one in (min(own, key=error), choose(own, limits, by_interval=False)):
        return False
    return any(
        (other in own or not other.setting.radios.effort)
        and error(other) <= error(one)
        and _HOPELESS_FACTOR * energy_j(other) < energy_j(one)
        and other.lifetime_days >= one.lifetime_days
        and other.setting.radios.effort <= one.setting.radios.effort
        and other.setting.complications <= one.setting.complications
        and not other.overruns
        and shortfall(limits, other.cost) <= shortfall(limits, one.cost)
        for other in screened
    )
