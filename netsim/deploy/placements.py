"""Readying a fitted method for simulation, wherever it is placed."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

from netsim.deploy.central import deploy_at_sinks, follower_maker, tree_repairs
from netsim.deploy.fitting import Fit
from netsim.deploy.in_network import build_firmware, deploy_in_network
from netsim.deploy.nodes import schedule_for
from netsim.deploy.own_agents import deploy_own_agent
from netsim.engines.event.engine import simulate_events
from netsim.engines.firmware import Firmware
from netsim.engines.offline import simulate_offline
from netsim.network.costs.ledger import Ledger
from netsim.network.trace import Trace
from netsim.scoring.recorder import Recorder
from netsim.world.world import World
from predictors import InputError


@dataclass(frozen=True, eq=False)
class Placed:
    simulate: Callable[[Recorder, Callable[[], None]], Ledger]
    """Takes the recorder, and what to call after each step."""
    firmware: Firmware | None = None
    mains_powered: Sequence[int] = ()
    busy_us: int | None = None
    """How long a step's rounds take, where that is known beforehand."""
    repairs: bool = False


def _in_network(world: World, fit: Fit, first_step: int, trace: Trace | None) -> Placed:
    if fit.settings.agent:
        return Placed(
            partial(simulate_events, world, deploy_own_agent(world, fit.settings), first_step, trace=trace)
        )
    firmware, schedule = build_firmware(world, fit), schedule_for(world)
    busy_us = firmware.rounds * schedule.round_us
    if world.scenario.engine == "event":
        deployment = deploy_in_network(world, fit, firmware, schedule)
        return Placed(
            partial(simulate_events, world, deployment, first_step, trace=trace), firmware, busy_us=busy_us
        )
    if busy_us >= world.period_us:
        raise InputError(
            f"A step's rounds take {busy_us / 1e6:.3g} s and do not fit the sampling period of "
            f'{world.period_us / 1e6:g} s; raise sensing.period_s, or use engine = "event".'
        )
    from netsim.engines.array.engine import simulate_arrays

    return Placed(partial(simulate_arrays, world, firmware, schedule, first_step), firmware)


def _at_sinks(world: World, fit: Fit, first_step: int, trace: Trace | None) -> Placed:
    repairs = tree_repairs(world, fit, len(world.readings) - first_step)
    deployment = deploy_at_sinks(world, fit, follower_maker(world, fit, first_step), repairs)
    simulate = partial(simulate_events, world, deployment, first_step, trace=trace)
    return Placed(simulate, mains_powered=deployment.mains_powered, repairs=repairs)


def _offline(world: World, fit: Fit, first_step: int, trace: Trace | None) -> Placed:
    follower = follower_maker(world, fit, first_step)(True)
    return Placed(partial(simulate_offline, world, follower, fit.model.baseline_, first_step))


PLACEMENTS: dict[str, Callable[[World, Fit, int, Trace | None], Placed]] = {
    "network": _in_network,
    "sink": _at_sinks,
    "offline": _offline,
}
