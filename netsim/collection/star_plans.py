"""When the nodes of a star send their readings, and when they get their forecasts."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from netsim.agents.collection.reporter import RETURN
from netsim.agents.collection.timetable import Plan, Window
from netsim.collection.load import TreeLoad, TreePlans
from netsim.frames import payload_bytes
from netsim.network import lora
from netsim.network.channel.gateways import EMPTY_BYTES, Gateways, downlink_us, frame_sizes
from netsim.network.mac.cellular import RETRY_US, TRANSIT_US
from netsim.network.mac.lorawan.radio import exchange_us
from netsim.network.phy import microseconds
from netsim.network.schedule import Schedule

_TOLERATED_LOSS = 0.01


class _Needs(NamedTuple):
    """The time that the nodes need for their readings, or for their forecasts."""

    window_us: float
    """In which each starts at a random moment."""
    tail_us: int
    """From that moment until the slowest has finished."""


def plan_aloha(load: TreeLoad, schedule: Schedule) -> TreePlans:
    """All nodes have one plan, with an ALOHA window for readings and another for forecasts.

    A window is long enough to lose 1% of its frames, or as long as the period allows.
    """
    world, network, gateways = load.world, load.world.scenario.network, load.world.links.gateways
    assert gateways
    up_bytes, down_bytes = (values * network.value_bits // 8 for values in (load.values_up, load.values_down))
    up_us, after_up_us = _needs(gateways, up_bytes, 0)
    poll_us, after_poll_us = _needs(gateways, 0, down_bytes)
    after_up_us += world.links.slack_us + 2
    after_poll_us += world.links.slack_us + 2
    if network.send_jitter_s is not None:
        up_us = poll_us = microseconds(network.send_jitter_s)
    if not down_bytes:
        poll_us = after_poll_us = 0
    room_us = max(load.room_us - after_up_us - after_poll_us - 1, 0)
    scale = min(1, room_us / max(up_us + poll_us, 1))
    up_us, poll_us = int(scale * up_us), int(scale * poll_us)
    collect_by_us = up_us + after_up_us
    return_by_us = collect_by_us + poll_us + after_poll_us
    up, down = Window(0, collect_by_us), Window(collect_by_us, return_by_us)
    plan = Plan([up], collect_by_us, [up], [down], return_by_us, [down], None)
    schedule = replace(schedule, window_us=up_us, by_phase={RETURN: replace(schedule, window_us=poll_us)})
    return TreePlans(schedule, [plan] * world.nodes, return_by_us, tries=1)


def _needs(gateways: Gateways, up_bytes: int, down_bytes: int) -> _Needs:
    """Either the payload goes up, or an empty uplink fetches each of its frames."""
    region, busiest_us, answering_us, tail_us = gateways.region, 0, 0, 0
    factors, counts = np.unique(np.delete(gateways.factors, gateways.nodes), return_counts=True)
    for factor, nodes in zip(factors.tolist(), counts.tolist(), strict=True):
        if down_bytes:
            answers = frame_sizes(down_bytes, region.downlink_bytes[factor - lora.LOWEST])
            pairs = [(EMPTY_BYTES, answer) for answer in answers]
            answering_us += nodes * sum(downlink_us(size, region.windows[0], factor) for size in answers)
        else:
            pairs = [(size, 0) for size in frame_sizes(up_bytes, region.uplink_bytes[factor - lora.LOWEST])]
        busiest_us = max(busiest_us, nodes * sum(lora.airtime_us(size, factor) for size, _ in pairs))
        tail_us = max(tail_us, sum(exchange_us(region, factor, *pair) for pair in pairs))
    # A frame is lost to those that start within one airtime of it, on its channel and at its factor. It is
    # also lost while its gateway answers another.
    deaf_us = 2 * busiest_us / region.channels + answering_us / len(gateways.nodes)
    return _Needs(deaf_us / _TOLERATED_LOSS, tail_us)


def plan_contacts(load: TreeLoad, schedule: Schedule) -> TreePlans:
    """All modems connect when the step begins, so one contact serves for the reading and for the answer."""
    world, network, phy = load.world, load.world.scenario.network, load.world.links.phy
    # The others stay connected while the server waits, so it allows for retries only where frames get lost.
    tries = network.tries if world.links.shared_delivery < 1 else 1

    def one_way_us(values: int) -> int:
        airtime_us = phy.airtime_us(phy.overhead_bytes + payload_bytes(values, network.value_bits))
        return int(tries * (airtime_us + RETRY_US) + TRANSIT_US + world.links.slack_us)

    collect_by_us = min(world.profile.waking.wake_us + one_way_us(load.values_up), load.room_us - 1)
    return_by_us = collect_by_us + one_way_us(load.values_down)
    plan = Plan([], collect_by_us, [], [], return_by_us, [], None)
    return TreePlans(schedule, [plan] * world.nodes, return_by_us, tries)
