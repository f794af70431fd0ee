"""Readying a fitted method for simulation, wherever it is placed."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from netsim.deploy.central import deploy_at_sinks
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
from netsim.deploy.sensing import estimate_limit, reveals_history
from netsim.engines.array.engine import simulate_arrays
from netsim.engines.event.engine import simulate_events
from netsim.engines.offline import simulate_offline
from netsim.network.costs.ledger import Ledger
from netsim.network.observer import Observer
from netsim.scoring.recorder import Recorder
from netsim.world.world import World
from predictors import InputError
from predictors.records import Records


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


def _in_network(world: World, fit: Fit, first_step: int, trace: Observer | None) -> Placed:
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
    if world.scenario.engine == "event":
        deployment = deploy_agents(world, fit.settings.model, records, schedule)
        return Placed(
            partial(simulate_events, world, deployment, first_step, trace=trace), records, busy_us=busy_us
        )
    if busy_us >= world.period_us:
        raise InputError(
            f"A step's rounds take {busy_us / 1e6:.3g} s and do not fit the sampling period of "
            f'{world.period_us / 1e6:g} s; raise sensing.period_s, or use engine = "event".'
        )
    program = partial(start_arrays, fit.settings.model)
    return Placed(
        partial(simulate_arrays, world, records, program, schedule, reveals_history(world), first_step),
        records,
    )


def _at_sinks(world: World, fit: Fit, first_step: int, trace: Observer | None) -> Placed:
    deployment = deploy_at_sinks(world, fit, follower_maker(world, fit, first_step))
    simulate = partial(simulate_events, world, deployment, first_step, trace=trace)
    return Placed(simulate, mains_powered=deployment.mains_powered, notes=deployment.notes)


def _offline(world: World, fit: Fit, first_step: int, trace: Observer | None) -> Placed:
    follower = follower_maker(world, fit, first_step)(True)
    return Placed(
        partial(simulate_offline, world, follower, fit.model.baseline_, reveals_history(world), first_step)
    )


PLACEMENTS: dict[str, Callable[[World, Fit, int, Observer | None], Placed]] = {
    "network": _in_network,
    "sink": _at_sinks,
    "offline": _offline,
}
