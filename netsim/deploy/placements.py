"""Readying a fitted method for simulation, wherever it is placed."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from netsim.deploy.c.agent import in_c
from netsim.deploy.c.constants import NodeConstants
from netsim.deploy.central import deploy_relays, plan_trees, tree_notes
from netsim.deploy.engines import EVENT_NODES, network_obstacles, saves_time, sink_obstacles
from netsim.deploy.fitting import Fit, gates_for, half_widths_for
from netsim.deploy.followers import follower_maker
from netsim.deploy.in_network import (
    deploy_agents,
    node_records,
    rounds_per_step,
    start_arrays,
    traffic_of,
    with_patience,
)
from netsim.deploy.nodes import schedule_for
from netsim.deploy.own_agents import deploy_own_agent
from netsim.deploy.registry import MODEL_PROGRAMS, TRACKER_PROGRAMS
from netsim.deploy.sensing import estimate_limit, reveals_history
from netsim.engines.array.engine import RoundsNetwork, simulate_arrays
from netsim.engines.array.tree import NeedsEventsError, TreeNetwork
from netsim.engines.event.engine import simulate_events
from netsim.engines.offline import simulate_offline
from netsim.network.costs.ledger import Ledger
from netsim.network.observer import Observer
from netsim.network.schedule import Schedule
from netsim.scoring.recorder import Recorder
from netsim.world.world import World
from predictors.graphs.graph import neighbour_lists
from predictors.records import Records
from scenarios.method_settings import MethodSettings
from scenarios.schema import Scenario


@dataclass(frozen=True, eq=False)
class Placed:
    """A method that is ready to be simulated."""

    simulate: Callable[[Recorder, Callable[[], None]], Ledger]
    """Takes the recorder, and what to call after each step."""
    records: Records[Any] | None = None
    mains_powered: Sequence[int] = ()
    busy_us: int | None = None
    """How long a step's rounds take, where that is known beforehand."""
    notes: Sequence[str] = ()
    schedule: Schedule | None = None
    """Of its rounds."""


def _in_network(world: World, fit: Fit, first_step: int, trace: Observer | None, on_arrays: bool) -> Placed:
    if fit.settings.agent:
        return Placed(
            partial(simulate_events, world, deploy_own_agent(world, fit.settings), first_step, trace=trace)
        )
    records = node_records(
        fit.model,
        with_patience(fit.settings, fit.model, world.scenario.horizon, world.links),
        fit.tracker,
        half_widths=half_widths_for(world, fit),
        gates=gates_for(world, fit),
        limit=estimate_limit(world),
        noise_std=world.scenario.sensing.noise_std,
        value_bits=world.scenario.network.value_bits,
        full_scale=world.full_scale,
    )
    schedule = schedule_for(
        replace(world, window_share=fit.window_share), traffic_of(fit.settings.model, records)
    )
    busy_us = rounds_per_step(records) * schedule.round_us
    busy_us += sum(own.round_us - schedule.round_us for own in schedule.by_phase.values())
    if not on_arrays:
        deployment = deploy_agents(world, fit.settings.model, records, schedule)
        if fit.settings.code == "c":
            neighbours, level = neighbour_lists(world.graph), world.scenario.interval_level
            constants = NodeConstants(fit.settings.model, records, world.node_ids, neighbours, level)
            deployment = in_c(world, deployment, constants)
        return Placed(
            partial(simulate_events, world, deployment, first_step, trace=trace),
            records,
            busy_us=busy_us,
            schedule=schedule,
        )
    if busy_us >= world.period_us:
        raise NeedsEventsError(
            f"A step's rounds take {busy_us / 1e6:.3g} s and do not fit the sampling period of "
            f"{world.period_us / 1e6:g} s; raise sensing.period_s."
        )
    program = partial(start_arrays, fit.settings.model)
    start = partial(RoundsNetwork, world, records, program, schedule, reveals_history(world), first_step)
    return Placed(partial(simulate_arrays, world, start, (), first_step), records, schedule=schedule)


def _at_sinks(world: World, fit: Fit, first_step: int, trace: Observer | None, on_arrays: bool) -> Placed:
    deployed = plan_trees(world, fit, follower_maker(world, fit, first_step))
    if not on_arrays:
        simulate = partial(simulate_events, world, deploy_relays(world, deployed), first_step, trace=trace)
    elif deployed.timetable.beacons.from_us >= world.period_us or (
        deployed.schedule.slot_us and not deployed.plans[0].paces
    ):
        raise NeedsEventsError(
            f"The tree's timetable does not fit the sampling period of {world.period_us / 1e6:g} s; "
            "raise sensing.period_s."
        )
    else:
        start = partial(TreeNetwork, world, deployed, is_strict=has_fallback(world))
        simulate = partial(simulate_arrays, world, start, world.mains_powered, first_step)
    return Placed(simulate, mains_powered=world.mains_powered, notes=tree_notes(world, deployed))


def _offline(world: World, fit: Fit, first_step: int, trace: Observer | None, on_arrays: bool) -> Placed:
    follower = follower_maker(world, fit, first_step)(True)
    return Placed(
        partial(simulate_offline, world, follower, fit.model.baseline_, reveals_history(world), first_step)
    )


PLACEMENTS: dict[str, Callable[[World, Fit, int, Observer | None, bool], Placed]] = {
    "network": _in_network,
    "sink": _at_sinks,
    "offline": _offline,
}


def array_obstacles(scenario: Scenario, name: str, method: MethodSettings) -> Iterator[str]:
    """The settings that keep a method off the array engine."""
    if method.placement == "offline":
        return
    yield from network_obstacles(scenario)
    if method.placement == "sink":
        yield from sink_obstacles(scenario, scenario.horizon * method.return_forecasts + method.batch)
        return
    yield from (f"methods.{name}.{key}" for key in ("agent", "forgetting", "gate") if getattr(method, key))
    programs = {
        "model": MODEL_PROGRAMS.get(method.model),
        "tracker": TRACKER_PROGRAMS.get(method.tracker or "none"),
    }
    for key, program in programs.items():
        if program and not program.on_arrays:
            yield f'methods.{name}.{key} = "{getattr(method, key)}"'
    if method.code == "c":
        yield f'methods.{name}.code = "c"'
    if method.fit == "network":
        yield f'methods.{name}.fit = "network"'


def takes_arrays(world: World, settings: MethodSettings, steps: int) -> bool:
    """Whether a run of so many steps starts on the array engine."""
    engine = world.scenario.engine
    if engine != "auto":
        return engine == "array"
    return saves_time(world.nodes, steps) and not any(array_obstacles(world.scenario, "", settings))


def has_fallback(world: World) -> bool:
    """Whether the event engine takes over a run that the array engine cannot finish as it would."""
    return world.scenario.engine == "auto" and world.nodes <= EVENT_NODES
