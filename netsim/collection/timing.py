"""The times of a sink's tree: its stack's planner sets those of a turn, and a mesh adds room for repair."""

from collections.abc import Callable
from math import ceil, log
from typing import NamedTuple

from netsim.agents.collection.router import BEACON_LABELS, PATIENCE_TURNS
from netsim.agents.collection.timetable import Plan, Window
from netsim.collection.depth_plans import eager_plans, level_plans, plan_by_depth
from netsim.collection.load import TreeLoad, TreePlans
from netsim.collection.shared_plans import plan_shared_cells
from netsim.collection.star_plans import plan_aloha, plan_contacts
from netsim.collection.window_plans import plan_slots, plan_windows
from netsim.frames import payload_bytes
from netsim.network.deadlines import RESIDUAL_LOSS
from netsim.network.schedule import Schedule, Traffic
from netsim.world.nodes import schedule_for

TREE_PLANNERS: dict[str, Callable[[TreeLoad, Schedule], TreePlans | None]] = {
    "depths": plan_by_depth,
    "windows": plan_windows,
    "slots": plan_slots,
    "shared cells": plan_shared_cells,
    "aloha": plan_aloha,
    "contacts": plan_contacts,
}
"""A planner gives None if its plans do not fit the sampling period."""

_FALSE_ALARMS = 1e-6
_CONTENTION_FAILURES = 0.02
"""Of all the tries of one pass."""
_ALWAYS_WAITED_FOR = 1 << 60
"""The patience of a gateway, which listens all the time anyway."""
_BEACON_WINDOW_SHARE = 0.35
"""Beacons are few and repeated, so under CSMA they need less time than a round in which all speak."""


class TreeTiming(NamedTuple):
    """All the times that the nodes of a tree are given."""

    schedule: Schedule
    plans: list[Plan]
    """For each node."""
    beacons: Window
    repairing: list[Plan]
    """For each depth. It is empty if the period leaves no room for repair."""
    patience: list[int]
    """For the link from each node to its parent."""


def time_tree(load: TreeLoad) -> TreeTiming:
    world = load.world
    traffic = Traffic(
        payload_bytes(0, 64, BEACON_LABELS),
        unicast=True,
        acknowledged=_needs_acks(load),
        beacons=True,
        turn_steps=load.turn_steps,
    )
    schedule = schedule_for(world, traffic, window_share=_BEACON_WINDOW_SHARE)
    planned = TREE_PLANNERS[world.stack.tree_planner](load, schedule) or plan_by_depth(load, schedule)
    schedule = planned.schedule
    if world.stack.is_star:
        return TreeTiming(schedule, planned.plans, Window(0, 0), [], [_ALWAYS_WAITED_FOR] * world.nodes)
    beacons = Window(planned.end_us, planned.end_us + schedule.round_us)
    repairing = _repair_plans(load, schedule, beacons.until_us)
    return TreeTiming(schedule, planned.plans, beacons, repairing, _patience(load, planned))


def _needs_acks(load: TreeLoad) -> bool:
    """Under a duty cycle they are left out where they can be, as they soon spend a parent's share."""
    world, scenario = load.world, load.world.scenario
    must_repair = scenario.sink.repair is not False and (
        world.may_break or scenario.sink.repair or scenario.sink.standby
    )
    is_lossy = (
        scenario.network.bursts or load.failures.max() > RESIDUAL_LOSS or world.clock.guard_s is not None
    )
    return bool(not world.stack.radio.has_duty_cycle or world.stack.is_star or must_repair or is_lossy)


def _repair_plans(load: TreeLoad, schedule: Schedule, start_us: int) -> list[Plan]:
    world, spare = load.world, load.world.tree.height + 1
    # What is left of the period must hold at least the least that a repair exchange can take.
    if not schedule.traffic.acknowledged or start_us + 4 * spare * schedule.attempt_us >= load.room_us:
        return []
    levels = world.stack.pays_to_wait and level_plans(load, schedule, start_us, world.tree.height + spare)
    return levels or eager_plans(load, schedule, start_us, spare)


def _patience(load: TreeLoad, planned: TreePlans) -> list[int]:
    """Turns of silence that ordinary loss, fading and contention hardly ever cause on each link."""
    tries, passes = planned.tries, planned.passes
    contention = _CONTENTION_FAILURES if load.world.stack.contends else 0
    bursts, patience = load.world.scenario.network.bursts, []
    for child, failure in enumerate(load.failures.tolist()):
        allowed = load.tries(child, tries) if planned.is_booked else tries
        in_a_pass = failure**allowed + contention
        in_a_pass += bursts.share * bursts.loss**allowed if bursts else 0
        # A parent that has heard the last frame does not wake for later passes, even if its answer was lost.
        in_a_turn = max(min(in_a_pass, 1) ** passes, failure**allowed, _FALSE_ALARMS)
        patience.append(max(PATIENCE_TURNS, ceil(log(_FALSE_ALARMS) / log(min(in_a_turn, 0.5)))))
    return patience
