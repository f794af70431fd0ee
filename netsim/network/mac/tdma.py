"""TDMA: each node sends in its own slot of a cycle, and wakes only for the slots of its neighbours.

No two nodes within two hops share a slot. An acknowledgement has a fixed place in the slot, after the
longest frame and a guard time, so that it cannot fall on another pair's data. Each step starts a new cycle.
A protocol that knows its traffic can plan cells for it, which come before the cycles.
"""

from bisect import bisect_left
from collections import deque
from collections.abc import Collection
from itertools import pairwise
from typing import NamedTuple, cast

import numpy as np

from netsim.network import phy
from netsim.network.channel.links import Links
from netsim.network.channel.medium import Medium
from netsim.network.channel.packet import Packet
from netsim.network.channel.transceiver import NEVER
from netsim.network.duty_cycle import DutyCycle
from netsim.network.mac.radio import Radio, SharedRadio
from netsim.network.schedule import Schedule, Traffic
from predictors.arrays import Ints
from predictors.compiled import kernel

_MOST_WATCH_LISTS = 16


class _Watched(NamedTuple):
    """The starts of the slots that may hold a frame for a node: planned cells, and slots of the cycle."""

    cells_us: list[int]
    slots_us: list[int]


class TdmaRadio(SharedRadio):
    """Sends in its own slot, and pays for a short wait in each slot that it watches."""

    def __init__(self, address: int, medium: Medium) -> None:
        super().__init__(address, medium)
        self._phase = ""
        self._settled_us = self._watched_until_us = 0
        self._frame_ends_us: deque[int] = deque()
        """Of the frames for this node since `_watched_until_us`."""
        self._watched = _Watched([], [])
        self._duty = DutyCycle(self.schedule.duty_share, medium.run_us)
        self._watch_lists: dict[tuple[int, ...] | None, _Watched] = {}

    def _slot_start_us(self, address: int) -> int:
        assert self.schedule.slots is not None
        return int(self.schedule.slots[address]) * self.schedule.slot_us

    def _watch_list(self, senders: Collection[int] | None) -> _Watched:
        key = None if senders is None else tuple(senders)
        if key not in self._watch_lists:
            if senders is None:
                starts, senders = self.medium.links.pattern.indptr, [radio.address for radio in self.audience]
                if self.schedule.traffic.unicast:
                    senders = self.medium.targets[starts[self.address] : starts[self.address + 1]]
            cells = [
                start for sender in senders if self.schedule.cells for start in self.schedule.cells[sender]
            ]
            if len(self._watch_lists) > _MOST_WATCH_LISTS:
                self._watch_lists.clear()
            self._watch_lists[key] = _Watched(sorted(cells), sorted(map(self._slot_start_us, senders)))
        return self._watch_lists[key]

    def _in_step_us(self, time_us: int) -> int:
        return time_us - self.medium.step_start_us - self.lag_us

    def _watch(self, until_us: int) -> None:
        """Book the wait, and the gap before it, in each watched slot that starts before this time."""
        # Nobody sends in a slot that would run into the next step.
        until_us = min(until_us, self.medium.step_end_us - self.schedule.slot_us + 1)
        if self.awake_since != NEVER and until_us > self._watched_until_us:
            self._watch_slots(until_us)
        if self._frame_ends_us:
            self.meter.off_since_us = max(self.meter.off_since_us, self._frame_ends_us[-1])
            self._frame_ends_us.clear()

    def _watch_slots(self, until_us: int) -> None:
        schedule, phase, ends_us = self.schedule, self._phase, self._frame_ends_us
        from_us, self._watched_until_us = self._watched_until_us, until_us
        wait_us, cycle_us, (offsets_us, slots_us) = schedule.slot_wait_us, schedule.cycle_us, self._watched
        base_us = self.medium.step_start_us + self.lag_us
        cycles_from_us = base_us + schedule.cycles_from_us
        next_us = cycles_from_us + max(from_us - cycles_from_us, 0) // cycle_us * cycle_us
        if from_us >= cycles_from_us:
            base_us, offsets_us, next_us = next_us, slots_us, next_us + cycle_us
        idle_us = 0
        # The planned cells first, then cycle after cycle.
        while True:
            first = bisect_left(offsets_us, from_us - base_us)
            last = bisect_left(offsets_us, until_us - base_us)
            if first < last:
                idle_us += self.meter.watch(phase, base_us, offsets_us[first:last], wait_us, ends_us)
            if next_us >= until_us or not slots_us:
                break
            cycles = ((ends_us[0] - cycle_us if ends_us else until_us) - next_us) // cycle_us
            if cycles > 0 and offsets_us is slots_us and base_us >= from_us:
                idle_us += self._watch_empty_cycles(cycles)
                next_us += cycles * cycle_us
            base_us, offsets_us, next_us = next_us, slots_us, next_us + cycle_us
        self.counters.idle_us[phase][self.address] += idle_us

    def _watch_empty_cycles(self, cycles: int) -> int:
        """They all cost the same, and an hour holds too many to go through. Returns the time listened."""
        slots_us, wait_us = self._watched.slots_us, self.schedule.slot_wait_us
        self.meter.off_since_us += cycles * self.schedule.cycle_us
        return sum(
            cycles * wait_us + self.meter.cross(self._phase, later_us - earlier_us - wait_us, cycles)
            for earlier_us, later_us in pairwise([slots_us[-1] - self.schedule.cycle_us, *slots_us])
        )

    def _work(self, packet: Packet, start_us: int, size: int) -> None:
        """The radio is needed for a frame of its own, or for an acknowledgement."""
        self._watch(self.scheduler.now)
        self.meter.use(packet.frame.phase, start_us, start_us + self.phy.airtime_us(size))

    def listen(self, phase: str, senders: Collection[int] | None = None) -> None:
        self.settle()
        self.counters.rounds[phase][self.address] += 1
        self._phase, self._settled_us, self.only = phase, self.scheduler.now, senders
        self._watched, self._watched_until_us = self._watch_list(senders), self.scheduler.now
        self.awake_since = min(self.awake_since, self.scheduler.now)

    def sleep(self) -> None:
        self.settle()
        self.awake_since = NEVER

    def settle(self) -> None:
        now_us = self.scheduler.now
        self._watch(now_us)
        if self.awake_since != NEVER and self._settled_us < now_us:
            if self.medium.trace:
                self.medium.trace.state(self.address, "watching slots", self._phase, self._settled_us, now_us)
            self._settled_us = now_us

    @classmethod
    def end_step(cls, radios: list[Radio]) -> None:
        for radio in radios:
            radio.settle()

    def _access(self, packet: Packet, rested: bool) -> None:
        schedule, now_us = self.schedule, self.scheduler.now
        ready_us = self._in_step_us(now_us) - schedule.guard_us
        cells = schedule.cells[self.address] if packet.access else ()
        if (place := bisect_left(cells, ready_us)) < len(cells):
            due_us = cells[place]
        else:
            first_us = schedule.cycles_from_us + self._slot_start_us(self.address)
            due_us = max(first_us, ready_us + (first_us - ready_us) % schedule.cycle_us)
        self.scheduler.at(
            now_us + due_us - ready_us, self._transmit, (packet, self.medium.step), self.address
        )

    def _transmit(self, booked: tuple[Packet, int]) -> None:
        packet, step = booked
        if step != self.medium.step:
            self._access(packet, False)
            return
        if self.scheduler.now + self.schedule.slot_us > self.medium.step_end_us:
            # It would run into the next step's first slots.
            self.scheduler.at(self.medium.step_end_us, self._transmit, booked, self.address)
            return
        packet.start_us, airtime_us = self.scheduler.now + phy.TURNAROUND_US, self.phy.airtime_us(packet.size)
        if not self.may_send(packet.frame.phase, packet.start_us, airtime_us):
            self._finish(packet, False)
            return
        self._work(packet, packet.start_us, packet.size)
        self.interference.announce(self.address, packet)
        self.scheduler.at(packet.start_us + airtime_us, self._ended, packet, self.address)

    def may_send(self, phase: str, start_us: int, airtime_us: int) -> bool:
        """Book a frame against the duty cycle, or count it as unsent."""
        if self._duty.take(start_us, airtime_us):
            return True
        self.counters.unsent[phase][self.address] += 1
        self.medium.over_duty = True
        return False

    def _ended(self, packet: Packet) -> None:
        now_us, targets = self.scheduler.now, packet.targets
        # Each watched slot is booked as empty, but a frame cuts the wait short.
        spared_us = self.schedule.slot_wait_us - self.schedule.lead_us
        slot_start_us = packet.start_us - phy.TURNAROUND_US - self.schedule.guard_us - self.lag_us
        receivers = self.audience if packet.link < 0 else [self.peers[self.medium.targets[packet.link]]]
        for radio in cast("list[TdmaRadio]", receivers):
            if radio.hears(packet) and (targets is None or radio.address in targets):
                radio._frame_ends_us.append(now_us)
                if spared_us and radio.awake_since <= slot_start_us + radio.lag_us:
                    self.counters.idle_us[radio._phase][radio.address] -= spared_us
        if packet.link < 0:
            super()._ended(packet)
        elif self.schedule.traffic.acknowledged:
            self._await_ack(packet)
            super()._ended(packet)
        else:
            self.interference.judge(self.address, packet)
            if self.medium.carry(self, packet):
                self.medium.hand_on(receivers[0], packet)
            self._finish(packet, True)

    def _await_ack(self, packet: Packet) -> None:
        self._work(packet, self._ack_start_us(packet), self.phy.ack_bytes)

    def _ack_start_us(self, packet: Packet) -> int:
        return packet.start_us + self.schedule.ack_after_us

    def _begin_ack(self, ack: Packet) -> bool:
        if not self.may_send(ack.frame.phase, ack.start_us, self._ack_us):
            return False
        self._work(ack, ack.start_us, ack.size)
        self.scheduler.at(ack.start_us - phy.TURNAROUND_US, self._announce_ack, ack, self.address)
        return True

    def _announce_ack(self, ack: Packet) -> None:
        self.interference.announce(self.address, ack)

    def _unanswered(self, packet: Packet) -> None:
        self.counters.idle_us[packet.frame.phase][self.address] += self._wait_in_vain_us()
        super()._unanswered(packet)

    def _wait_in_vain_us(self) -> int:
        """For an acknowledgement that does not come."""
        return self.schedule.slot_wait_us


def plan_tdma(links: Links, traffic: Traffic, guard_us: int, slack_us: int) -> Schedule:
    radio = links.phy
    sizes = phy.frame_sizes(traffic.broadcast_bytes, radio.overhead_bytes)
    longest_us = radio.airtime_us(radio.full_frame_bytes if traffic.unicast else sizes[0])
    slot_us = (
        2 * guard_us
        + 2 * phy.TURNAROUND_US
        + longest_us
        + (traffic.unicast and traffic.acknowledged) * (guard_us + radio.ack_wait_us)
    )
    slots = two_hop_colours(links)
    cycle_us = (int(slots.max()) + 1) * slot_us + slack_us
    return Schedule(
        traffic,
        guard_us,
        round_us=len(sizes) * cycle_us,
        attempt_us=cycle_us,
        give_up_us=links.settings.tries * cycle_us,
        linger_us=2 * (1 + links.settings.retries) * cycle_us,
        slots=slots,
        slot_us=slot_us,
        cycle_us=cycle_us,
        slot_wait_us=guard_us + phy.TURNAROUND_US + radio.detection_us,
        lead_us=guard_us + phy.TURNAROUND_US,
        duty_share=radio.duty_share,
        ack_after_us=longest_us + guard_us + phy.TURNAROUND_US,
    )


def two_hop_colours(links: Links) -> Ints:
    """A number for each node, which no other within two hops has."""
    crowded_first = np.argsort(-np.diff(links.pattern.indptr), kind="stable")
    return _colour_two_hops(links.pattern.indptr, links.pattern.indices, crowded_first)


@kernel
def _colour_two_hops(starts: Ints, neighbours: Ints, order: Ints) -> Ints:
    """Greedy distance-2 colouring. NetworkX would need the squared graph, too large at a million nodes."""
    colours = np.full(len(order), -1)
    taken_for = np.full(len(order) + 1, -1)
    for node in order:
        for near in neighbours[starts[node] : starts[node + 1]]:
            taken_for[colours[near]] = node
            for far in neighbours[starts[near] : starts[near + 1]]:
                taken_for[colours[far]] = node
        colour = 0
        while taken_for[colour] == node:
            colour += 1
        colours[node] = colour
    return colours
