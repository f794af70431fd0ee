"""Budgets that sensing and sleep rule out, whatever the radio does."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from math import ceil, floor, log10

import numpy as np

from netsim.network.costs.energy import PROFILES
from netsim.planning.defaults import open_stacks
from netsim.planning.stacks import NODES_PER_GATEWAY, Survey
from netsim.planning.turns import TURN_STEPS, may_take_turns
from netsim.sweeps.budget import Limit
from netsim.wording import YEAR_DAYS, duration, long_duration, number, quantity
from netsim.world.sensors import sampler_count
from netsim.world.world import World
from predictors.arrays import Floats

_DAY_S = 86_400
_ENERGIES = {
    "energy_j": (False, True),
    "active_energy_j": (False, False),
    "busiest_energy_j": (True, True),
    "busiest_active_energy_j": (True, False),
}
"""Whether each is one node's, and whether it counts sleep."""
_joules = partial(quantity, unit="J")


def ruled_out(site: Survey, limits: Sequence[Limit]) -> Iterator[str]:
    """For each such limit, the arithmetic, and then what would meet it."""
    world = site.silent.world
    chips = [one.radio.advised_profile or one.radio.profiles[0] for one in open_stacks(site.scenario)]
    sleep_w = world.profile.sleep_w
    if not site.scenario.energy.model_fields_set & {"profile", "sleep_w"}:
        sleep_w = min(sleep_w, *(PROFILES[chip].sleep_w for chip in chips))
    sleep_w += world.profile.sensor_idle_w
    # A gap in the log costs no reading, and neither does a node that never samples.
    shares = np.mean(~np.isnan(world.in_sample[world.train :]), axis=0)
    if world.samplers is None:
        shares *= sampler_count(world.scenario.sensing.fraction, world.nodes) / world.nodes
    else:
        shares *= np.isin(np.arange(world.nodes), world.samplers)
    # Nodes on mains power may be those that sample most.
    mains = max(1, len(site.scenario.sink.nodes), world.nodes // NODES_PER_GATEWAY)
    places = {"lifetime_days": mains, "half_dead_days": mains + (world.nodes - 1) // 2}
    steps = TURN_STEPS[-1] if may_take_turns(site) else 1
    for limit in limits:
        if limit.metric in places and limit.at_least and limit.bound and places[limit.metric] < world.nodes:
            share = np.sort(shares)[::-1][places[limit.metric]]
            yield from _too_long(world, limit.bound, float(share), sleep_w, steps)
        elif limit.metric in _ENERGIES and not limit.at_least:
            yield from _too_little(world, limit, shares, sleep_w, steps)


def _too_little(world: World, limit: Limit, shares: Floats, sleep_w: float, steps: int) -> Iterator[str]:
    is_one_node, has_sleep = _ENERGIES[limit.metric]
    nodes, readings = (1, shares.max()) if is_one_node else (world.nodes, shares.sum())
    sensing_j = float(readings * world.profile.sample_j)
    sleep_j = nodes * sleep_w * world.period_us / 1e6 if has_sleep else 0
    if sensing_j / steps + sleep_j > limit.bound:
        yield (
            f"At {_joules(world.profile.sample_j)} a reading, sensing takes {_joules(sensing_j)} a step"
            + (f", and sleep takes {_joules(sleep_j)}" if has_sleep else "")
            + ", whatever the radio does."
        )
        in_turns = f", or above {_joules(sensing_j / steps + sleep_j)} for {_turns(steps)}" * (steps > 1)
        yield f"Raise {limit.metric} above {_joules(sensing_j + sleep_j)}{in_turns}."


def _too_long(world: World, days: float, share: float, sleep_w: float, steps: int) -> Iterator[str]:
    """`share` is of the steps in which the node samples, and turns can divide it by `steps`.

    Energies are those of one day.
    """
    profile, period_s, battery_j = world.profile, world.period_us / 1e6, world.scenario.energy.battery_j
    readings = share * _DAY_S / period_s
    sensing_j, sleep_j = readings * profile.sample_j, sleep_w * _DAY_S
    leak_j = profile.self_discharge_w(battery_j) * _DAY_S
    if sensing_j / steps + sleep_j + leak_j <= battery_j / days:
        return
    if sensing_j > sleep_j + leak_j:
        yield (
            f"At {_joules(profile.sample_j)} a reading and {number(readings)} readings a day, a battery of "
            f"{_joules(battery_j)} lasts {_whole(battery_j / sensing_j)} whatever the radio does."
        )
    yield (
        f"In a day a node spends {_joules(sensing_j)} on readings and {_joules(sleep_j)} between them, and "
        f"its battery loses {_joules(leak_j)} by itself. So {_joules(battery_j)} last at most "
        f"{_whole(battery_j / (sensing_j + sleep_j + leak_j))}."
    )
    if steps > 1 and sensing_j > sleep_j + leak_j:
        longest = _whole(battery_j / (sensing_j / steps + sleep_j + leak_j))
        yield f"Even with {_turns(steps)}, they last at most {longest}."
    # The cures are rounded so that they do meet the budget.
    if (left_j := battery_j / days - sleep_j - leak_j) > 0:
        longer_s = _rounded(period_s * sensing_j / left_j, ceil)
        yield (
            f"To last {_whole(days)} with no radio, take a reading every {duration(longer_s)} "
            f"(sensing.period_s = {longer_s:g}), or spend {_joules(_rounded(left_j / readings, floor))} on "
            "each (energy.sample_j)."
        )
    if (kept := 1 - days * leak_j / battery_j) > 0:
        needed_j = _rounded(days * (sensing_j + sleep_j) / kept, ceil)
        yield f"A battery of {_joules(needed_j)} (energy.battery_j = {needed_j:g}) would do, with no radio."
    else:
        yield "No larger battery helps, as it would lose more by itself; see energy.self_discharge."


def _turns(steps: int) -> str:
    return f"turns of one reading in {steps} steps"


def _rounded(value: float, to_whole: Callable[[float], int]) -> float:
    """To two digits."""
    unit = 10.0 ** (floor(log10(value)) - 1)
    return to_whole(value / unit) * unit


def _whole(days: float) -> str:
    return f"{days:.0f} days" if 10 <= days < 2 * YEAR_DAYS else long_duration(days)
