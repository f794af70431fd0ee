"""Putting a fitted model at the sinks, and a relay on every other node."""

from collections.abc import Container
from dataclasses import replace
from functools import partial
from math import ceil, log
from typing import NamedTuple, cast

import numpy as np

from netsim.agents.collection.relay import RelayAgent
from netsim.agents.collection.reporter import DualPrediction, Reporter
from netsim.agents.collection.router import BEACON_LABELS, PATIENCE_TURNS, Route, Router, RouterRecord
from netsim.agents.collection.sink import CentralModel, Sink
from netsim.agents.collection.timetable import Plan, RelayRecord, Timetable, Window
from netsim.deploy.depth_plans import eager_plans, level_plans
from netsim.deploy.fitting import Fit
from netsim.deploy.followers import FollowerMaker
from netsim.deploy.nodes import baseline_of, describe_node, schedule_for
from netsim.deploy.sensing import imperfect_sensing, reveals_history
from netsim.deploy.shared_plans import plan_shared_cells
from netsim.deploy.star_plans import plan_star
from netsim.deploy.tree_load import RESIDUAL_LOSS, TreeLoad
from netsim.deploy.tree_plans import cells_of, plan_tree
from netsim.engines.array.tree import DeployedTree
from netsim.engines.event.engine import Deployment
from netsim.frames import Port, Program, TreePort, payload_bytes
from netsim.network.phy import microseconds
from netsim.network.routing import Tree
from netsim.network.schedule import Schedule, Traffic
from netsim.world.world import World
from predictors.arrays import Floats
from predictors.dual_prediction import fit_copies
from predictors.graphs.graph import row_of
from predictors.graphs.shifts import HEARTBEAT_STEPS

_FALSE_ALARMS = 1e-6
_CONTENTION_FAILURES = 0.02
"""Of all the tries of one pass."""
_NO_ROOM = "The sampling period leaves its tree no time to repair itself; raise sensing.period_s."
_NO_ACKS = "Its links lose nothing, so its frames are not acknowledged, and its tree cannot repair itself."
_CALM_TURNS = 4
_ALWAYS_WAITED_FOR = 1 << 60
"""The patience of a gateway, which listens all the time anyway."""
_BEACON_WINDOW_SHARE = 0.35
"""Beacons are few and repeated, so under CSMA they need less time than a round in which all speak."""


class _Timing(NamedTuple):
    schedule: Schedule
    plans: list[Plan]
    """For each node."""
    beacons: Window
    repairing: list[Plan]
    """Empty if the period leaves no room for repair."""
    patience: list[int]
    """For the link from each node to its parent."""


def plan_trees(world: World, fit: Fit, make_follower: FollowerMaker) -> DeployedTree:
    tree, scenario, baseline, settings = world.tree, world.scenario, fit.model.baseline_, fit.settings
    returned = (scenario.horizon + settings.batch - 1 + imperfect_sensing(world)) * settings.return_forecasts
    timing, dual = _timing(TreeLoad(world, settings.batch, returned)), None
    if settings.send_threshold:
        coefficients = fit_copies(fit.model.anomalies(world.log), settings.send_threshold)
        dual = DualPrediction(settings.send_threshold, coefficients, world.full_scale)

    def true_anomalies(step: int) -> Floats:
        anomalies: Floats = world.readings[step] - baseline.at(step)[0]
        return anomalies

    def central(address: int, rebooted: bool) -> CentralModel:
        root = int(tree.roots[address])
        return CentralModel(
            partial(make_follower, False),
            make_follower(True) if address == root and not rebooted else None,
            address != root,
            fit.model.memory,
            baseline,
            np.flatnonzero(tree.roots == root).tolist(),
            dual,
            true_anomalies if reveals_history(world) else None,
        )

    repairs = scenario.sink.repair is not False and bool(timing.repairing)
    timetable = _timetable(world, fit, timing, returned)
    return DeployedTree(
        timing.schedule, timetable, timing.plans, timing.patience, repairs, baseline, dual, central
    )


def deploy_relays(world: World, deployed: DeployedTree) -> Deployment:
    """For the event engine."""
    tree, horizon, timetable, dual = world.tree, world.scenario.horizon, deployed.timetable, deployed.dual
    descendants, holders = _descendants(tree), {*tree.sinks.tolist(), *world.standbys.tolist()}

    def boot(address: int, port: Port, rebooted: bool) -> Program:
        below = descendants[address]
        record = RelayRecord(
            _route(tree, address),
            _detour(tree, address, below) if timetable.listens_for_free else None,
            below,
            {child: deployed.patience[child] + timetable.quiet_turns for child in tree.children[address]},
            deployed.plans[address],
            timetable,
        )
        own = dual and replace(dual, coefficients=dual.coefficients[[address]])
        return RelayAgent(
            describe_node(world, deployed.schedule, address),
            cast(TreePort, port),
            record,
            Reporter(port, horizon, baseline_of(deployed.baseline, address), timetable, own),
            _router(world, address, deployed) if deployed.repairs else None,
            Sink(port, horizon, timetable, deployed.central(address, rebooted))
            if address in holders
            else None,
        )

    return Deployment(deployed.schedule, boot, world.mains_powered)


def tree_notes(world: World, deployed: DeployedTree) -> list[str]:
    could_repair = world.may_break and world.scenario.sink.repair is not False and not world.links.gateways
    return [_NO_ROOM] * (could_repair and not deployed.repairs) + [_NO_ACKS] * (
        not deployed.schedule.traffic.acknowledged
    )


def _keeps_receiver_on(world: World, schedule: Schedule) -> bool:
    """Whether a node pays for all the time in which it waits for a frame, as under CSMA."""
    return schedule.contended and not schedule.listens_for_free and not world.links.gateways


def _needs_acks(load: TreeLoad) -> bool:
    """Under LoRa an acknowledgement takes half as long as a reading, and soon spends a parent's duty
    cycle."""
    world, scenario = load.world, load.world.scenario
    must_repair = scenario.sink.repair is not False and (
        world.may_break or scenario.sink.repair or scenario.sink.standby
    )
    is_lossy = (
        scenario.network.bursts or load.failures.max() > RESIDUAL_LOSS or world.clock.guard_s is not None
    )
    return bool(not scenario.network.is_lora or world.links.gateways or must_repair or is_lossy)


def _timing(load: TreeLoad) -> _Timing:
    world, network = load.world, load.world.scenario.network
    traffic = Traffic(
        payload_bytes(0, 64, BEACON_LABELS), unicast=True, acknowledged=_needs_acks(load), beacons=True
    )
    schedule = schedule_for(replace(world, window_share=_BEACON_WINDOW_SHARE), traffic)
    slack_us = microseconds(network.delay_s) + microseconds(network.jitter_s)
    if world.links.gateways:
        schedule, plan = plan_star(load, schedule, slack_us)
        return _Timing(schedule, [plan] * world.nodes, Window(0, 0), [], [_ALWAYS_WAITED_FOR] * world.nodes)
    planned = None if schedule.listens_for_free else plan_tree(load, schedule, slack_us, world.period_us)
    if planned:
        plans, end_us, tries, passes = planned
        if schedule.slots is not None:
            schedule = replace(schedule, cells=cells_of(plans, schedule.slot_us), cycles_from_us=end_us)
    elif schedule.turns is not None:
        (plans, end_us), tries, passes = plan_shared_cells(load, slack_us), network.tries, 1
    else:
        by_depth = eager_plans(load, schedule)
        groups = load.groups if schedule.listens_for_free else [[]] * world.nodes
        plans = [
            replace(by_depth[depth], groups=own) for depth, own in zip(world.tree.depths, groups, strict=True)
        ]
        end_us, tries, passes = by_depth[0].send_up[0].until_us, network.tries, 1
    beacons, spare = Window(end_us, end_us + schedule.round_us), world.tree.height + 1
    levels = _keeps_receiver_on(world, schedule) and level_plans(
        load, schedule, beacons.until_us, world.tree.height + spare, slack_us
    )
    repairing = levels or eager_plans(load, schedule, beacons.until_us, spare)
    # What is left of the period must hold at least the least that a repair exchange can take.
    has_room = traffic.acknowledged and beacons.until_us + 4 * spare * schedule.attempt_us < world.period_us
    return _Timing(
        schedule, plans, beacons, repairing if has_room else [], _patience(load, schedule, tries, passes)
    )


def _patience(load: TreeLoad, schedule: Schedule, tries: int, passes: int) -> list[int]:
    """Turns of silence that ordinary loss, fading and contention hardly ever cause on each link."""
    bursts, patience = load.world.scenario.network.bursts, []
    for child, failure in enumerate(load.failures.tolist()):
        allowed = tries if schedule.contended or not schedule.cells else load.tries(child, tries)
        in_a_pass = failure**allowed + _CONTENTION_FAILURES * schedule.contended
        in_a_pass += bursts.share * bursts.loss**allowed if bursts else 0
        # A parent that has heard the last frame does not wake for later passes, even if its answer was lost.
        in_a_turn = max(min(in_a_pass, 1) ** passes, failure**allowed, _FALSE_ALARMS)
        patience.append(max(PATIENCE_TURNS, ceil(log(_FALSE_ALARMS) / log(min(in_a_turn, 0.5)))))
    return patience


def _timetable(world: World, fit: Fit, timing: _Timing, returned: int) -> Timetable:
    settings, roll_call = fit.settings, reveals_history(world)
    # Under CSMA, an empty frame costs less than the parent's wait for one that does not come.
    may_rest = not _keeps_receiver_on(world, timing.schedule) and (
        settings.send_threshold or imperfect_sensing(world)
    )
    return Timetable(
        timing.beacons,
        timing.repairing,
        timing.schedule.listens_for_free,
        microseconds(world.scenario.network.jitter_s),
        world.scenario.network.value_bits,
        settings.batch,
        returned,
        HEARTBEAT_STEPS - 1 if may_rest and not roll_call else 0,
        roll_call,
        settings.fallback,
    )


def _descendants(tree: Tree) -> list[dict[int, int]]:
    """For each node, the nodes below it, each with the child that leads there."""
    below: list[dict[int, int]] = [{} for _ in tree.parents]
    for level in reversed(tree.levels[1:]):
        for child in level.tolist():
            below[tree.parents[child]] |= dict.fromkeys([*below[child], child], child)
    return below


def _route(tree: Tree, address: int) -> Route:
    parent = int(tree.parents[address])
    return Route(parent if parent >= 0 else None, int(tree.depths[address]), float(tree.costs[address]))


def _detour(tree: Tree, address: int, descendants: Container[int]) -> int | None:
    ways = [
        (tree.costs[other] + link_cost, other)
        for other, link_cost in row_of(tree.link_costs, address).items()
        if other != tree.parents[address]
        and other not in descendants
        and tree.depths[other] <= tree.depths[address]
    ]
    return min(ways)[1] if ways else None


def _router(world: World, address: int, deployed: DeployedTree) -> Router:
    tree, repair = world.tree, world.scenario.sink.repair
    link_costs = row_of(tree.link_costs, address)
    record = RouterRecord(
        address,
        _route(tree, address),
        {other: _route(tree, other) for other in link_costs},
        link_costs,
        len(deployed.timetable.repairing) - 1,
        deployed.patience[address],
        _CALM_TURNS,
        bool(repair),
        address in world.standbys,
    )
    return Router(record)
