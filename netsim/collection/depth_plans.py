"""Plans that depend on a node's depth alone: for a tree that changes, and for a MAC that needs no windows."""

from dataclasses import replace

import numpy as np

from netsim.agents.collection.timetable import Pace, Plan, Window
from netsim.collection.load import TreeLoad, TreePlans
from netsim.network import phy
from netsim.network.deadlines import RESIDUAL_LOSS, tree_deadlines
from netsim.network.schedule import Schedule

_SPARE_TRIES = 4
_MARGIN = 1.5
_JITTER_PER_CONTENDER_US = 4500
"""Less wastes retries, and more wastes listening."""


def plan_by_depth(load: TreeLoad, schedule: Schedule) -> TreePlans:
    """It always gives plans, so it also serves where another planner finds none that fit."""
    world, by_depth = load.world, eager_plans(load, schedule)
    groups = load.groups if world.stack.listens_for_free else [[]] * world.nodes
    plans = [
        replace(by_depth[depth], groups=own) for depth, own in zip(world.tree.depths, groups, strict=True)
    ]
    return TreePlans(schedule, plans, by_depth[0].send_up[0].until_us, world.scenario.network.tries)


def eager_plans(load: TreeLoad, schedule: Schedule, start_us: int = 0, spare_levels: int = 0) -> list[Plan]:
    """A node sends as soon as its children have finished, and waits for a deadline only if they have not."""
    world = load.world
    deadlines = tree_deadlines(
        world.links, world.tree, schedule, load.frames_up, load.frames_down, spare_levels
    )
    collect_by_us, return_by_us = (np.array(times) for times in deadlines)
    is_lossy = world.stack.contends or world.scenario.network.bursts or load.failures.max() > RESIDUAL_LOSS
    linger_us = schedule.linger_us if is_lossy or not world.stack.has_slots else 0
    end_us = (return_by_us[-1] if load.values_down else collect_by_us[0]) + linger_us + 1
    # The deadlines are generous, so a short period takes from their margins before it cuts a step short.
    may_shrink = start_us < load.room_us and spare_levels
    scale = min(1, (load.room_us - start_us - 1) / end_us) if may_shrink else 1
    collect_by, return_by = (
        (start_us + scale * times).astype(int).tolist() for times in (collect_by_us, return_by_us)
    )
    always = Window(start_us, int(start_us + scale * end_us))
    return [
        Plan(
            [Window(start_us, collected + int(scale * linger_us))], collected, [always],
            [Window(start_us, returned + 1)], returned, [always], None, linger_us,
        )
        for collected, returned in zip(collect_by, return_by, strict=True)
    ]  # fmt: skip


def level_plans(load: TreeLoad, schedule: Schedule, start_us: int, deepest: int) -> list[Plan] | None:
    """For CSMA: each level has a window on the way up and one on the way down. None if they do not fit."""
    world, slack_us = load.world, load.world.links.slack_us
    slot_us = schedule.attempt_us + phy.gap_us(phy.FULL_FRAME_BYTES) + 2 * schedule.guard_us
    given_s, rivals = world.scenario.network.send_jitter_s, int(np.diff(world.links.pattern.indptr).max()) - 1
    jitter_us = (
        _JITTER_PER_CONTENDER_US * max(rivals, 0) if given_s is None else phy.microseconds(given_s / 2)
    )
    tries = np.minimum(1 / np.maximum(1 - load.failures, 1e-9), world.scenario.network.tries)
    up_us, down_us = (
        2 * jitter_us
        + slot_us
        * int(
            _SPARE_TRIES
            + _MARGIN * max(sum((frames * tries)[children].tolist()) for children in load.children)
        )
        for frames in (load.frames_up, load.frames_down)
    )
    down_us -= 2 * jitter_us
    turn_us = start_us + deepest * (up_us + slack_us)
    if turn_us + (deepest * (down_us + slack_us) if load.values_down else 0) > load.room_us:
        return None

    def up(depth: int) -> Window:
        from_us = turn_us - depth * (up_us + slack_us)
        return Window(max(from_us, start_us), max(from_us + up_us, start_us), (), jitter_us)

    def down(depth: int) -> Window:
        from_us = turn_us + depth * (down_us + slack_us)
        return Window(from_us, from_us + down_us)

    paces = (Pace(slot_us, world.scenario.network.tries),) * 2

    def plan(depth: int) -> Plan:
        upward = [up(depth + 1)], up(depth).from_us, [up(depth)]
        return Plan(*upward, [down(depth - 1)], down(depth).from_us, [down(depth)], paces, schedule.linger_us)

    return [plan(depth) for depth in range(deepest + 1)]
