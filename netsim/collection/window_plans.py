"""When each node of the deployed tree listens and sends, under a MAC that charges for listening.

Each link has its own turn, under CSMA as under TDMA, so a parent never waits through a crowd's contention.
Readings climb in one or more passes, and forecasts then come down in one or more. A later pass carries only
what an earlier one lost, and nobody wakes for it without reason.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from math import ceil
from typing import NamedTuple

from scipy import sparse

from netsim.agents.collection.timetable import Pace, Plan, Window
from netsim.collection.load import TreeLoad, TreePlans
from netsim.frames import MAX_PAYLOAD_BYTES, payload_bytes
from netsim.network import phy
from netsim.network.schedule import Schedule

_BURSTS_BETWEEN_PASSES = 2


class Blocks:
    """Books runs of slots for a tree's links, so that no two that could disturb each other overlap.

    Both ends of a link send, data or acknowledgements, so links clash if any of their ends are in range.
    """

    def __init__(self, in_range: sparse.csr_array) -> None:
        self._starts, self._neighbours = in_range.indptr, in_range.indices
        self._taken = [0] * in_range.shape[0]
        """For each node, a bit for each slot in which it or a neighbour is busy."""
        self.length = 0

    def book(self, ends: Sequence[int], slots: int, earliest: int) -> int:
        """The first slot of the earliest free run."""
        taken, run, first = 0, (1 << slots) - 1, earliest
        for node in ends:
            taken |= self._taken[node]
        while clash := (taken >> first) & run:
            first += clash.bit_length()
        for node in ends:
            for near in (node, *self._neighbours[self._starts[node] : self._starts[node + 1]].tolist()):
                self._taken[near] |= run << first
        self.length = max(self.length, first + slots)
        return first


class _Pass(NamedTuple):
    """Each node's windows, counted from the start of the pass."""

    hear: list[list[Window]]
    send: list[list[Window]]
    length_us: int


class _Pacing(NamedTuple):
    """How the frames of one direction are timed."""

    unit_us: int
    """Windows start and end on multiples of this."""
    attempts_us: list[int]
    """The time that each sender is given for one try."""
    tries: int


def plan_windows(load: TreeLoad, schedule: Schedule) -> TreePlans | None:
    """The most patient plans that fit the period, if any do."""
    network, contends = load.world.scenario.network, load.world.stack.contends
    # Tries in a row all meet the same burst, or under CSMA the same frame that has strayed from its window.
    repeats = range(1 + network.resends, 0, -1) if network.bursts or contends else [1]
    most = 1 + network.retries if len(repeats) > 1 else network.tries
    for tries, passes in product(sorted({most, (most + 1) // 2, 1}, reverse=True), repeats):
        planned = _plan(load, schedule, tries, passes)
        if planned.end_us <= load.room_us:
            return planned
    return None


def plan_slots(load: TreeLoad, schedule: Schedule) -> TreePlans | None:
    """The same plans, with their windows as cells that come before the MAC's cycles."""
    planned = plan_windows(load, schedule)
    if planned is None:
        return None
    cells = _cells_of(planned.plans, schedule.slot_us)
    return planned._replace(schedule=replace(schedule, cells=cells, cycles_from_us=planned.end_us))


def _plan(load: TreeLoad, schedule: Schedule, tries: int, passes: int) -> TreePlans:
    network, slack_us = load.world.scenario.network, load.world.links.slack_us
    spacing_us = phy.microseconds(_BURSTS_BETWEEN_PASSES * network.bursts.mean_s) if network.bursts else 0
    down_passes, down_tries = (passes, tries) if network.bursts else (1, min(tries * passes, network.tries))
    most_down = [
        max((load.served[list(group)].sum() for group in groups), default=0) for groups in load.groups
    ]
    upward = _pacing(load, schedule, load.served.tolist(), load.values_up, tries)
    downward = _pacing(load, schedule, most_down, load.values_down, down_tries)
    up = _in_a_row([_booked_up(load, upward)] * passes, 0, spacing_us)
    down = (
        _in_a_row([_booked_down(load, downward)] * down_passes, up.length_us, spacing_us)
        if load.values_down
        else _Pass([[]] * load.world.nodes, [[]] * load.world.nodes, up.length_us)
    )
    plans = []
    for node, groups in enumerate(load.groups):
        heard_us = max((window.until_us for window in up.hear[node]), default=0) + slack_us + 1
        answered_us = max((window.until_us for window in down.hear[node]), default=0) + slack_us + 1
        paces = Pace(upward.attempts_us[node], tries), Pace(downward.attempts_us[node], down_tries)
        plans.append(
            Plan(
                up.hear[node], heard_us, up.send[node], down.hear[node], answered_us, down.send[node],
                paces, _linger_us(load, upward, node), groups if load.values_down else (),
            )
        )  # fmt: skip
    schedule = replace(schedule, turns_until_us=down.length_us)
    return TreePlans(schedule, plans, down.length_us, tries, passes, is_booked=True)


def _pacing(load: TreeLoad, schedule: Schedule, records: list[float], values: int, tries: int) -> _Pacing:
    """A try takes a slot or, where the MAC has none, as long as the sender's largest frame needs."""
    if load.world.stack.has_slots:
        return _Pacing(schedule.slot_us, [schedule.slot_us] * len(records), tries)
    bits = load.world.scenario.network.value_bits
    sizes = (min(payload_bytes(int(own) * values, bits, int(own)), MAX_PAYLOAD_BYTES) for own in records)
    return _Pacing(
        phy.BACKOFF_US,
        [phy.exchange_us(phy.OVERHEAD_BYTES + size) + 2 * schedule.guard_us for size in sizes],
        tries,
    )


def _linger_us(load: TreeLoad, upward: _Pacing, parent: int) -> int:
    """Only a link that loses acknowledgements brings repeats that are worth staying for.

    Where waiting is dear and forecasts return, those tell a child that its parent lives.
    """
    if load.world.stack.pays_to_wait and load.values_down:
        return 0
    lossy = (child for child in load.children[parent] if load.tries(child, upward.tries) > 1)
    return (upward.tries - 1) * max((upward.attempts_us[child] for child in lossy), default=0)


def _in_a_row(passes: list[_Pass], start_us: int, spacing_us: int) -> _Pass:
    hear: list[list[Window]] = [[] for _ in passes[0].hear]
    send: list[list[Window]] = [[] for _ in passes[0].send]
    end_us = start_us
    for one in passes:
        for joined, own in zip(hear + send, one.hear + one.send, strict=True):
            joined += [
                window._replace(from_us=window.from_us + start_us, until_us=window.until_us + start_us)
                for window in own
            ]
        end_us = start_us + one.length_us
        start_us += max(one.length_us, spacing_us)
    return _Pass(hear, send, end_us)


def _booked_up(load: TreeLoad, pacing: _Pacing) -> _Pass:
    tree = load.world.tree
    hops = [
        (child, (int(tree.parents[child]),), load.tries(child, pacing.tries, load.frames_up[child]))
        for level in reversed(tree.levels[1:])
        for child in level.tolist()
    ]
    return _booked(load, hops, pacing)


def _booked_down(load: TreeLoad, pacing: _Pacing) -> _Pass:
    hops = [
        (parent, group, load.tries(group[0], pacing.tries, load.frames_down[group[0]]))
        for level in load.world.tree.levels
        for parent in level.tolist()
        for group in load.groups[parent]
    ]
    return _booked(load, hops, pacing)


def _booked(load: TreeLoad, hops: Sequence[tuple[int, tuple[int, ...], int]], pacing: _Pacing) -> _Pass:
    """`hops` are (sender, receivers, tries). A node sends only after all that it is to receive."""
    links, slot_us = load.world.links, pacing.unit_us
    blocks, ready, gap = Blocks(load.in_range), [0] * load.world.nodes, ceil(links.slack_us / slot_us)
    hear: list[list[Window]] = [[] for _ in ready]
    send: list[list[Window]] = [[] for _ in ready]
    for sender, receivers, tries in hops:
        slots = ceil(tries * pacing.attempts_us[sender] / slot_us)
        first = blocks.book((sender, *receivers), slots, ready[sender])
        window = Window(first * slot_us, (first + slots) * slot_us, receivers)
        send[sender].append(window)
        for receiver in receivers:
            hear[receiver].append(window._replace(peers=(sender,)))
            ready[receiver] = max(ready[receiver], first + slots + gap)
    return _Pass(hear, send, (blocks.length + gap) * slot_us)


def _cells_of(plans: list[Plan], slot_us: int) -> list[list[int]]:
    """When each slot starts in which each node may send."""
    return [
        sorted(
            start
            for window in (*plan.send_up, *plan.send_down)
            for start in range(window.from_us, window.until_us, slot_us)
        )
        for plan in plans
    ]
