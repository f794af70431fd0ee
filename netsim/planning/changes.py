"""Trying the advice again: on other draws of the links, and under other conditions that could arise."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

from netsim.answer.bootstrap import NEGLIGIBLE
from netsim.answer.choice import SIDES
from netsim.planning.options import Setting, radios_for
from netsim.planning.progress import DRAWS, WHAT_IFS, Stage
from netsim.planning.ranking import Ground, choose, energy_j, error, fits, ground, on_side
from netsim.planning.search import Search
from netsim.planning.stacks import DRAW_KEY, Survey
from netsim.planning.trials import Trials, Tried
from netsim.sweeps.budget import Limit, shortfall
from netsim.wording import duration, percent

_PERIODS_S = (21_600.0, 3600.0, 600.0, 60.0, 10.0, 1.0)
_SHORTER_PERIODS, _LEAST_SHORTENING = 2, 3
_LOSSES = (0.1, 0.3)


class Change(NamedTuple):
    """A condition that differs from the scenario's."""

    key: str
    value: Any
    words: str
    apply: Callable[[Setting], Setting | None]
    """Gives None for a setting that cannot be deployed under it."""


@dataclass(frozen=True, eq=False)
class Retrial:
    """What becomes of the advice under a change. Figures are from the validation steps."""

    change: Change
    advised: Tried | None
    """None if nothing was advised, or if the advised setting cannot be deployed or its nodes die."""
    best: Tried | None
    """The advised setting, unless another is better by more than the noise, or nothing fits."""
    ground: Ground | None = None
    """On which the advised setting loses."""

    @property
    def holds(self) -> bool:
        return self.advised is not None and self.best is self.advised


def runner_up(found: Search, limits: Sequence[Limit]) -> Tried | None:
    """The best finalist that would be built otherwise than the advice."""
    assert found.choice
    own = found.choice.setting
    others = [
        one
        for one in found.finalists
        if (one.setting.side, one.setting.radios.effort) != (own.side, own.radios.effort)
    ]
    return choose(others, limits) or min(others, key=error, default=None)


def redrawn(trials: Trials, found: Search, limits: Sequence[Limit]) -> list[Retrial]:
    """Each draw of the links, if they are drawn, with the sink or the gateways where they were placed."""
    assert found.choice
    rivals = _rivals(found, limits)
    draws = next((one.setting.radios.draws for one in rivals if one.setting.radios.draws), {})
    changes = [Change(DRAW_KEY, draw, f"draw {draw}", partial(_in_draw, draw)) for draw in draws]
    return _retried(trials, DRAWS, changes, rivals, found.choice, limits)


def what_ifs(site: Survey, trials: Trials, found: Search, limits: Sequence[Limit]) -> list[Retrial]:
    # A busier network may need a side's cheapest finalist, which had no reason to lead before.
    sides = filter(None, (on_side(found.finalists, side) for side in SIDES))
    frugal = [min(own, key=energy_j) for own in sides]
    rivals = list(
        dict.fromkeys([*_rivals(found, limits), *(one for one in frugal if one.setting.radios.stack)])
    )
    changes = list(_changes(site, [one.setting for one in rivals or frugal]))
    return _retried(trials, WHAT_IFS, changes, rivals or frugal, found.choice, limits)


def _rivals(found: Search, limits: Sequence[Limit]) -> list[Tried]:
    """The advised setting first."""
    leading = [found.choice, runner_up(found, limits)] if found.choice else []
    return list(dict.fromkeys(filter(None, [*leading, *found.chosen.values()])))


def _retried(
    trials: Trials,
    stage: Stage,
    changes: Sequence[Change],
    rivals: Sequence[Tried],
    choice: Tried | None,
    limits: Sequence[Limit],
) -> list[Retrial]:
    changed = {
        (place, one): setting
        for place, change in enumerate(changes)
        for one in rivals
        if (setting := change.apply(one.setting))
    }
    # They go to the workers in one batch.
    results = trials.run(stage, list(changed.values()))
    under: list[dict[Tried, Tried]] = [{} for _ in changes]
    for (place, before), after in zip(changed, results, strict=True):
        # The errors of nodes that died within the validation steps say nothing of a setting.
        if after and not after.lifetime.emptied:
            under[place][before] = replace(after, least_rmse=before.least_rmse)
    return [_judged(change, own, choice, limits) for change, own in zip(changes, under, strict=True)]


def _judged(
    change: Change, under: dict[Tried, Tried], choice: Tried | None, limits: Sequence[Limit]
) -> Retrial:
    """`under` has each rival's figures under the change, by its figures without."""
    best, advised = choose(list(under.values()), limits), choice and under.get(choice)
    if not (choice and advised) or best is advised:
        return Retrial(change, advised, best)
    if not fits(advised, limits):
        is_marginal = not advised.overruns and shortfall(limits, advised.cost) < NEGLIGIBLE
        why: Ground = "overruns" if advised.overruns else "budget"
        return Retrial(change, advised, advised) if is_marginal else Retrial(change, advised, best, why)
    assert best
    found = ground(best, advised, limits)
    if found in ("error", "effort"):
        # These rest on the gap between the errors, which must have moved by more than its own uncertainty.
        before = next(one for one, after in under.items() if after is best).gap_to(choice).share
        now = best.gap_to(advised)
        found = None if now.low <= before <= now.high or abs(now.share - before) < NEGLIGIBLE else found
    return Retrial(change, advised, best if found else advised, found)


def _in_draw(draw: int, setting: Setting) -> Setting | None:
    draws = setting.radios.draws
    return setting if not draws else setting.with_keys({DRAW_KEY: draw}) if draws.get(draw) else None


def _changes(site: Survey, rivals: Sequence[Setting]) -> Iterator[Change]:
    scenario, own_s = site.scenario, site.silent.world.period_us / 1e6
    for period_s in [one for one in _PERIODS_S if _LEAST_SHORTENING * one <= own_s][:_SHORTER_PERIODS]:
        yield _of_key("sensing.period_s", period_s, f"a step every {duration(period_s)}", lambda one: True)
    for loss in (one for one in _LOSSES if one > scenario.network.loss):
        yield _of_key(
            "network.loss", loss, f"{percent(loss)} of frames lost", lambda one: bool(one.radios.stack)
        )
    if meshed := [one for one in rivals if _has_a_mesh_sink(site, one)]:
        mains = not meshed[0].radios.world.scenario.sink.mains_powered
        words = f"a mesh's sink on {'mains power' if mains else 'a battery'}"
        yield _of_key("sink.mains_powered", mains, words, partial(_has_a_mesh_sink, site))
    place = "sink" if scenario.forecasts_at == "nodes" else "nodes"
    yield Change(
        "forecasts_at", place, f"forecasts needed at the {place}", partial(_needed_at, site, rivals, place)
    )


def _has_a_mesh_sink(site: Survey, setting: Setting) -> bool:
    stack = setting.radios.stack
    return bool(stack and not stack.is_star and "sink" in (setting.side, site.scenario.forecasts_at))


def _of_key(key: str, value: Any, words: str, affects: Callable[[Setting], bool]) -> Change:
    def apply(setting: Setting) -> Setting:
        changed = setting.with_keys({key: value}) if affects(setting) else setting
        return changed.ready_for_loss() if key == "network.loss" else changed

    return Change(key, value, words, apply)


def _needed_at(site: Survey, rivals: Sequence[Setting], place: str, setting: Setting) -> Setting | None:
    """Nodes that are alone then need no radio, or get that of the leading sink."""
    if setting.side == "alone" and place == "nodes":
        setting = replace(setting.on(site.silent), changes={})
    elif setting.side == "alone":
        sinks = [one.radios for one in rivals if one.side == "sink"] or radios_for(site, "sink")
        setting = setting.on(sinks[0])
    return setting.with_keys({"forecasts_at": place}).on(setting.radios)
