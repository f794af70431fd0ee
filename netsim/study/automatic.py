"""Settling a scenario's `auto` values: which optional methods run, and with what season."""

from dataclasses import replace
from typing import Any

from netsim.methods.resolved import FILTER_NODES, Method
from netsim.study.limits import check_limits
from netsim.wording import duration, listed, number
from netsim.world.world import World
from predictors import InputError
from predictors.gaps import has_gaps
from predictors.season import detect_season
from scenarios.method_settings import MethodSettings
from scenarios.schema import DEFAULT_METHODS

_CALENDAR_S = (86_400, 7 * 86_400, 365.25 * 86_400)
_MOST_OPTIONAL_NODES = 2000, 20_000
"""For the event and the array engine. On more, a method with radio takes minutes, which nobody has asked
for."""


def season_of(world: World) -> float | None:
    """The period of the cycle in the in-sample readings, if the training steps cover one."""
    step_s = world.dataset.period_s or world.period_us / 1e6
    season = detect_season(world.log, [length_s / step_s for length_s in _CALENDAR_S])
    return season if season and season <= world.train else None


def season_note(world: World, season: float | None) -> str:
    if season is None:
        return "No cycle was found in the in-sample readings"
    length = f" ({duration(season * world.dataset.period_s)})" if world.dataset.period_s else ""
    return f"The in-sample readings have a cycle of {number(season, 4)} steps{length}"


def with_auto_settled(world: World) -> World:
    methods, notes = dict(world.scenario.methods), list(world.notes)
    if seasonal := [name for name, one in world.scenario.enabled_methods.items() if one.season == "auto"]:
        season = season_of(world.from_its_survey())
        for name in seasonal:
            harmonics = methods[name].harmonics if season else None
            methods[name] = methods[name].model_copy(update={"season": season, "harmonics": harmonics})
    if world.turns:
        methods = {name: _in_turns(world, name, one) for name, one in methods.items()}
    for name in [name for name, one in methods.items() if one.enabled == "auto"]:
        runnable, obstacle = _runnable(world, name, methods[name])
        if runnable is None:
            del methods[name]
            notes.append(f"{name} is left out. {obstacle}")
        else:
            methods[name] = runnable
            notes += [f"{name} runs with fewer coefficients. {obstacle}"] if obstacle else []
    if seasonal := [name for name in seasonal if name in methods]:
        outcome = "which is modelled by" if season else "so none is modelled by"
        notes.append(f"{season_note(world, season)}, {outcome} {listed(seasonal)}.")
    if methods == world.scenario.methods:
        return world
    if not any(method.enabled for method in methods.values()):
        raise InputError(" ".join(["No method can run.", *notes[len(world.notes) :]]))
    scenario = world.scenario.model_copy(update={"methods": methods})
    return replace(world, scenario=scenario, notes=notes, auto_seasons=seasonal)


def _is_tuned_default(name: str, method: MethodSettings) -> bool:
    """Whether it is one of the optional methods that every scenario has, switched on or not."""
    default, free = DEFAULT_METHODS.get(name, {}), {"enabled", "season", "harmonics", "return_forecasts"}
    if default.get("enabled") != "auto":
        return False
    return MethodSettings.model_validate(default).model_dump(exclude=free) == method.model_dump(exclude=free)


def _in_turns(world: World, name: str, method: MethodSettings) -> MethodSettings:
    """Between its turns a node needs a filter, so each side's optional method becomes one. Filters on the
    nodes keep to one round, unless the scenario says otherwise."""
    if _is_tuned_default(name, method) and world.nodes <= FILTER_NODES:
        kept = {key: getattr(method, key) for key in ("enabled", "placement", "season", "return_forecasts")}
        options = {"members": 0} if method.hops == 0 else {}
        method = MethodSettings.model_validate(kept | {"model": "subgraph", "options": options})
    if method.model == "subgraph" and method.placement == "network":
        return method.model_copy(update={"options": {"relays": False} | method.options})
    return method


def _runnable(world: World, name: str, method: MethodSettings) -> tuple[MethodSettings | None, str]:
    """The method, or the nearest simpler one that can run, with what stands in the way of the method."""
    simpler: list[dict[str, Any]] = [{}]
    if method.sources == "all":
        simpler.append({"sources": None, "per_edge": True})
    if method.per_edge:
        simpler.append({"per_edge": False, "options": {}})
    obstacle = ""
    for change in simpler:
        variant = method.model_copy(update=change | {"enabled": True})
        try:
            _check(world, name, variant)
        except InputError as error:
            obstacle = obstacle or error.problem
        else:
            return variant, obstacle
    return None, obstacle


def _check(world: World, name: str, method: MethodSettings) -> None:
    scenario = world.scenario.model_copy(update={"methods": {name: method}})
    check_limits(scenario, world.nodes, gappy=has_gaps(world.in_sample))
    resolved = Method(world, method, name)
    resolved.check(simulates=False)
    most = _MOST_OPTIONAL_NODES[resolved.takes_arrays(len(world.readings))]
    if method.hops != 0 and not method.filters_alone and world.nodes > most:
        raise InputError(f"It is slow on over {most:,} nodes", f"methods.{name}.enabled = true includes it")
