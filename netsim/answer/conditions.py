"""What stands in the way of an answer, and what an answer assumes."""

from collections.abc import Iterator, Mapping

import numpy as np

from netsim.answer.bootstrap import FEWEST_POINTS
from netsim.answer.choice import Scored
from netsim.scoring.summary import Fates, Side
from netsim.wording import counted, duration, lifetime, listed, percent, quantity
from netsim.world.distances import link_lengths_m, usual_range_m
from netsim.world.links import edges_without_radio
from netsim.world.world import World
from predictors.arrays import Floats
from predictors.season import LEAST_CYCLES
from scenarios.stacks import LORA

Contenders = Mapping[Side, Scored]

_FEW_NODES = 0.01
_LEAST_DELIVERY = 0.1
_EARLY = 0.1
_SLOW_STEP_S, _DAY_S = 600, 86_400


def network_objections(world: World) -> Iterator[tuple[str, str]]:
    """Each cause that is known before any run, in a few words and then in full with its cure."""
    cause = "the radio does not connect the network"
    network = world.scenario.network
    cut_off = _cut_off(world)
    lengths = _lengths_sentence(world)
    if world.nodes == 1:
        yield "there is no network", "One node has nobody to talk to; give the readings of several."
    elif cut_off >= _FEW_NODES * world.nodes:
        cure = "Raise graph.neighbours or graph.radius, or add edges"
        if world.links.reach is not None:
            cure = "Add links to network.links"
            if network.path_loss:
                cure = "Check the positions, raise network.path_loss.transmit_dbm or lower its exponent"
        why = (
            f"as the network falls into {len(world.tree.sinks):,} parts. {lengths}{cure}; "
            "or give each part a sink"
        )
        if world.stack.is_star:
            why = f"as {world.stack.hubs} do not hear them. {lengths}{cure}; or add gateways"
        further = ""
        if network.path_loss:
            lora = "" if world.stack.radio == LORA else 'network.radio = "lora" reaches further, and '
            further = f' {lora}network.mac = "cellular" needs no link between nodes.'
        yield (
            cause,
            f"{cut_off:,} of the {world.nodes:,} nodes have no way to the sink, {why} with "
            f"sink.nodes.{further}",
        )
    elif 2 * (missing := len(edges_without_radio(world.links))) > world.graph.edges:
        yield (
            cause,
            f"{missing:,} of the model's {world.graph.edges:,} edges have no radio link, so neighbours "
            f"cannot forecast together. {lengths}Set graph.min_delivery = 0.9 to use the links that work.",
        )
    if world.links.shared_delivery < _LEAST_DELIVERY:
        share = percent(world.links.shared_delivery)
        yield cause, f"The links deliver {share} of the frames; lower network.loss or network.bursts."


def run_objections(world: World, contenders: Contenders) -> Iterator[tuple[str, str]]:
    """Each cause that the simulation has shown, as in `network_objections`."""
    test_steps, period_s = len(world.readings) - world.test_start, world.period_us / 1e6
    has_duty_cycle = world.stack.radio.has_duty_cycle
    for one in contenders.values():
        if one.overruns:
            yield (
                f"steps overrun the sampling period{' or the duty cycle' if has_duty_cycle else ''}",
                f"{one.name} did not finish {one.method.overruns:,} of its {one.method.steps:,} steps within "
                f"{duration(period_s)}{' and the duty cycle' if has_duty_cycle else ''}. "
                "Raise sensing.period_s, try another network.mac, or send less.",
            )
    if early := {side: one for side, one in contenders.items() if _empties_at_once(world, one)}:
        firsts = listed([f"{lifetime(one.lifetime_days)} with {one.name}" for one in early.values()])
        mains = (
            ", or set sink.mains_powered = true"
            if list(early) == ["sink"] and not world.sinks_on_mains
            else ""
        )
        yield (
            "batteries empty almost at once",
            f"The first battery is empty after {firsts}, and the test steps last "
            f"{duration(test_steps * period_s)}, so the errors are those of dead nodes. Raise "
            f"energy.battery_j from {quantity(world.scenario.energy.battery_j, 'J')}{mains}.",
        )
    for one in contenders.values():
        fates = one.method.fates or Fates()
        tried = fates.delivered + fates.collided + fates.unsent
        if fates.delivered < _LEAST_DELIVERY * tried and not one.overruns:
            yield (
                "the channel is jammed",
                f"Only {percent(fates.delivered / tried)} of the frames of {one.name} got through the "
                'others. Raise network.send_jitter_s, or set network.mac = "tdma".',
            )
    yield from record_objections(world)


def record_objections(world: World) -> Iterator[tuple[str, str]]:
    if (scored := steps_with_readings(world.readings[world.test_start :])) < FEWEST_POINTS:
        yield (
            "too few steps were scored",
            f"{counted(scored, 'test step')} with readings cannot tell a gap from chance; "
            "give more readings, or change data.split.",
        )


def steps_with_readings(readings: Floats) -> int:
    return int(np.count_nonzero(~np.isnan(np.fmax.reduce(readings, axis=1))))


def _empties_at_once(world: World, one: Scored) -> bool:
    """Whether the first battery is empty early in the test steps, or half of them before the middle."""
    step_days, steps = world.period_us / 86_400e6, len(world.readings) - world.test_start
    warm_up, half_dead_days = world.test_start - world.start, one.lifetime.half_dead_days
    return bool(one.lifetime.emptied) and (
        one.lifetime_days <= (warm_up + _EARLY * steps) * step_days
        or (half_dead_days is not None and half_dead_days <= (warm_up + steps / 2) * step_days)
    )


def _cut_off(world: World) -> int:
    """The nodes outside the largest part and the parts with a sink that the scenario names."""
    if world.stack.has_server:
        return 0
    sizes = np.bincount(world.tree.roots, minlength=world.nodes)
    named = [sink for sink in world.tree.sinks.tolist() if world.node_ids[sink] in world.scenario.sink.nodes]
    return int(world.nodes - (sizes[named].sum() if len(named) > 1 else sizes.max()))


def assumptions(world: World, has_sink: bool) -> Iterator[tuple[str, str]]:
    """Each in a few words, where it belongs in the headline, and then in full."""
    scenario = world.scenario
    yield from world.stack.assumes
    yield from _range_assumptions(world)
    if 0 < (cut_off := _cut_off(world)) < _FEW_NODES * world.nodes:
        yield "", f"The rest of the network cannot reach {counted(cut_off, 'node')}, with sinks of their own."
    step_s = world.dataset.period_s or 0
    if _SLOW_STEP_S <= step_s < _DAY_S / 3 and world.test_start * step_s < LEAST_CYCLES * _DAY_S:
        yield "", "The readings are too short to show a daily cycle. Nodes alone gain most from learning one."
    if has_sink and world.stack.is_star:
        yield "", world.stack.hubs_assume
    elif has_sink and scenario.sink.mains_powered:
        yield "", "The sink has mains power, so the lifetime with a sink is that of the other nodes."
    elif has_sink:
        yield (
            "",
            "The sink has the same battery as every node; sink.mains_powered = true gives it mains power.",
        )


def _range_assumptions(world: World) -> Iterator[tuple[str, str]]:
    lengths_m, network, radio = link_lengths_m(world), world.scenario.network, world.stack.radio
    if network.links or not lengths_m.size:
        return
    range_m = usual_range_m(world, radio)
    if not network.path_loss and (far := float(np.mean(lengths_m > range_m))):
        yield (
            "links beyond the radio's range",
            f"{_lengths_sentence(world)}The {radio.title} radio reaches about {quantity(range_m, 'm')}, and "
            f"{'all' if far == 1 else percent(far)} of them are longer, yet they are simulated as if they "
            "worked. network.environment simulates the range.",
        )
    is_usual = not network.path_loss or network.path_loss.reference_db == radio.path_loss.get("reference_db")
    if radio.is_for_masts and is_usual and not world.stack.is_star:
        yield (
            "the path loss of a mast",
            f"The default path loss of {radio.title} is that of a gateway on a mast, and is about 30 dB too "
            "kind between nodes on the ground. network.environment gives measured figures.",
        )


def _lengths_sentence(world: World) -> str:
    lengths_m = link_lengths_m(world)
    if not lengths_m.size:
        return ""
    shortest, longest = (quantity(float(length), "m") for length in (lengths_m.min(), lengths_m.max()))
    unit = "" if world.dataset.geographic else ", if positions are in metres"
    ends = f"to {world.stack.hubs}" if world.stack.is_star else "between neighbours"
    return f"The links {ends} are {shortest} to {longest} long{unit}. "
