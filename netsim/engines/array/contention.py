"""One round of broadcasts under CSMA, event by event in compiled code.

The moments, carrier sense, capture and the listeners' waits are the event engine's own functions. Events
of one instant run in the order in which they were booked, as there. Nodes keep their addresses, which key
the draws.
"""

from heapq import heappop, heappush
from typing import NamedTuple

import numpy as np

from netsim.engines.array import tallies as rows
from netsim.engines.array.rounds import Neighbours, Round
from netsim.engines.array.tallies import count_heard, count_sent, cross_gap
from netsim.keyed import crosses
from netsim.network import phy
from netsim.network.channel import overlaps
from netsim.network.channel.interference import Signals
from netsim.network.channel.transceiver import NEVER
from netsim.network.costs.waking import LONG_AGO
from netsim.network.mac.csma_rounds import MOMENTS, SURE_LOOKS, moments_us, waits_us
from netsim.network.schedule import Schedule
from netsim.world.world import World
from predictors.arrays import Floats, Ints
from predictors.compiled import kernel

_AWAKE_US, _UNTIL_US, _ON_US, _OFF_US, _AIR_FROM_US, _AIR_UNTIL_US, _SENSED_US = range(7)
"""A listener's times, as in `RoundsRadio`."""
_EXPECTED, _DOZES, _MISSING = range(7, 10)
"""How many senders it now expects, how often it has dozed off, and how many it has yet to hear."""
_CONTENDS, _BUSY, _FRAME_US = range(10, 13)
"""A sender: whether its MAC is at work, its busy channels, and when its frame starts."""

Air = tuple[Ints, Ints, Ints, Floats]
"""The first arguments of the functions in `overlaps`."""


class _Radios(NamedTuple):
    """The state of all radios, and the round's constants."""

    states: Ints
    next_looks: Ints
    """For each link, the moment of its source at which its target may look next; −1 for none."""
    expected_in: Ints
    """For each link, the spell of waking in which its source was last expected."""
    tallies: Ints
    waking: tuple[int, int]
    look_us: int
    pause_us: int


class ContendedRounds:
    """CSMA."""

    def __init__(self, world: World, schedule: Schedule, edges: Neighbours, order: Ints) -> None:
        self._world, self._schedule, self._edges = world, schedule, edges
        self._signals = Signals(world.links, with_faint=False)
        self._states = np.zeros((world.nodes, 16), dtype=np.int64)
        self._states[:, :_OFF_US], self._states[:, _OFF_US:_EXPECTED] = NEVER, LONG_AGO
        self._by_link = np.full((2, len(edges.senders)), -1)

    def run(self, step: int, phase: str, number: int, round: Round) -> int:
        world, signals, (next_looks, expected_in) = self._world, self._signals, self._by_link
        schedule = self._schedule.by_phase.get(phase, self._schedule)
        radios = _Radios(
            self._states, next_looks, expected_in, round.tallies, world.profile.waking, *waits_us(schedule)
        )
        moments = round.start_us + moments_us(world.links.seed, step, phase, number, world.nodes, schedule)
        air = signals.nodes, signals.starts, signals.targets, signals.powers
        in_order = np.argsort(moments, axis=None)
        return _run(self._edges, round, radios, moments, in_order, air, signals.marks, signals.key)


@kernel
def _run(
    edges: Neighbours, round: Round, radios: _Radios, moments: Ints, in_order: Ints, air: Air,
    marks: overlaps.Marks, capture_key: int,
) -> int:  # fmt: skip
    states, sizes, count = radios.states, round.sizes, len(round.sizes)
    _listen(edges, round, radios)
    # The first assessments are known beforehand, so only what follows from them goes through the heap.
    senders = np.flatnonzero(sizes)
    first_us = np.append(moments[:, 0][senders], NEVER)
    firsts, taken, looked = np.argsort(first_us, kind="mergesort"), 0, 0
    events, booked, last_end_us = [(NEVER, 0)], 0, round.start_us
    while True:
        now_us = min(first_us[firsts[taken]], events[0][0])
        looked = _look_until(edges, radios, moments, in_order, looked, now_us)
        if now_us == NEVER:
            break
        if first_us[firsts[taken]] == now_us:
            node = int(senders[firsts[taken]])
            taken += 1
        else:
            node = heappop(events)[1] % count
        _listen_until(radios, node, now_us)
        if states[node, _FRAME_US]:
            overlaps.judge(*air, marks, node, False, states[node, _FRAME_US], now_us, capture_key, 0.0)
            _spread(edges, round, radios, marks, node, now_us)
            next_us, last_end_us = NEVER, now_us
        else:
            next_us = _assess(edges, radios, air, marks, moments, node, sizes[node], now_us)
        if next_us == NEVER:
            states[node, _BUSY] = states[node, _FRAME_US] = 0
        else:
            booked += 1
            heappush(events, (next_us, booked * count + node))
        states[node, _CONTENDS] = states[node, _FRAME_US] != 0
        _turn_off_if_idle(radios, node, now_us)
    for node in range(count):
        _sleep(radios, node, round.start_us + round.length_us)
    return int(last_end_us - round.start_us)


@kernel
def _listen(edges: Neighbours, round: Round, radios: _Radios) -> None:
    """Links run both ways, so the number of an edge's link is also the place of the edge that runs back."""
    round.arrived[:], round.finish_us[:], radios.next_looks[:] = False, round.length_us, -1
    for node in range(len(radios.states)):
        radios.states[node, _MISSING] = 0
        round.tallies[rows.ROUNDS, node] += not round.down[node]
        for edge in range(edges.starts[node], edges.starts[node + 1]):
            if edges.wanted[edge] and not round.down[node]:
                radios.next_looks[edges.links[edge]] = 0
                radios.states[node, _MISSING] += 1


@kernel
def _look_until(
    edges: Neighbours, radios: _Radios, moments: Ints, in_order: Ints, looked: int, now_us: int
) -> int:
    """Take the looks that are due by now. `looked` counts the moments that have passed, before and after."""
    states = radios.states
    for place in range(looked, len(in_order)):
        sender, moment = divmod(in_order[place], MOMENTS)
        from_us = moments[sender, moment]
        if from_us > now_us:
            return place
        for link in range(edges.starts[sender], edges.starts[sender + 1]):
            if radios.next_looks[link] == moment:
                node = int(edges.senders[link])
                _listen_until(radios, node, from_us)
                if moment < SURE_LOOKS or states[node, _SENSED_US] > moments[sender, moment - 1]:
                    _look(radios, node, link, from_us)
    return len(in_order)


@kernel
def _assess(
    edges: Neighbours, radios: _Radios, air: Air, marks: overlaps.Marks, moments: Ints,
    node: int, size: int, now_us: int,
) -> int:  # fmt: skip
    """A clear channel assessment has ended. Returns the time of the node's next event, if it has one."""
    states = radios.states
    _turn_on(radios, node, max(now_us - phy.CCA_US, states[node, _OFF_US]))
    states[node, _CONTENDS] = 1
    if not overlaps.is_busy(*air, node, now_us):
        start_us = states[node, _FRAME_US] = now_us + phy.TURNAROUND_US
        end_us = start_us + size * phy.BYTE_US
        overlaps.announce(*air, marks, node, False, start_us, end_us, phy.DETECTION_SNR)
        _meet(radios, node, now_us, end_us)
        for link in range(edges.starts[node], edges.starts[node + 1]):
            _meet(radios, int(edges.senders[link]), now_us, end_us)
        return end_us
    states[node, _BUSY] += 1
    if states[node, _BUSY] < MOMENTS:
        return int(moments[node, states[node, _BUSY]])
    radios.tallies[rows.UNSENT, node] += 1
    return NEVER


@kernel
def _spread(
    edges: Neighbours, round: Round, radios: _Radios, marks: overlaps.Marks, sender: int, now_us: int
) -> None:
    states, tallies, size = radios.states, radios.tallies, round.sizes[sender]
    count_sent(tallies, sender, size)
    for link in range(edges.starts[sender], edges.starts[sender + 1]):
        node, edge = int(edges.senders[link]), edges.links[link]
        _listen_until(radios, node, now_us)
        if states[node, _AWAKE_US] > states[sender, _FRAME_US]:
            tallies[rows.DEAD if round.down[node] else rows.ASLEEP, node] += 1
        elif not crosses(round.loss_key, link, round.chance):
            tallies[rows.LOST, node] += 1
        elif marks[link] == overlaps.COLLIDED:
            tallies[rows.COLLIDED, node] += 1
        else:
            count_heard(tallies, node, size, True)
            radios.next_looks[link] = -1
            if states[node, _EXPECTED]:
                states[node, _EXPECTED] -= radios.expected_in[link] == states[node, _DOZES]
                if not states[node, _EXPECTED]:
                    _doze(radios, node, now_us)
            if edges.wanted[edge]:
                round.arrived[edge] = True
                states[node, _MISSING] -= 1
                if not states[node, _MISSING]:
                    round.finish_us[node] = now_us - round.start_us
                    _sleep(radios, node, now_us)


@kernel(inline="always")
def _listen_until(radios: _Radios, node: int, time_us: int) -> None:
    """Stay on for whatever is on air, and otherwise sleep when the last look is over."""
    states = radios.states
    if states[node, _AWAKE_US] != NEVER:
        until_us, air_until_us = states[node, _UNTIL_US], states[node, _AIR_UNTIL_US]
        if states[node, _AIR_FROM_US] < min(until_us, time_us) and air_until_us > states[node, _AWAKE_US]:
            states[node, _SENSED_US] = air_until_us
            states[node, _UNTIL_US] = max(until_us, air_until_us + radios.pause_us)
        if states[node, _UNTIL_US] < time_us:
            _doze(radios, node, states[node, _UNTIL_US])


@kernel(inline="always")
def _look(radios: _Radios, node: int, link: int, from_us: int) -> None:
    states = radios.states
    radios.next_looks[link] += 1
    states[node, _EXPECTED] += radios.expected_in[link] != states[node, _DOZES]
    radios.expected_in[link] = states[node, _DOZES]
    if states[node, _AWAKE_US] == NEVER:
        states[node, _AWAKE_US], states[node, _UNTIL_US] = from_us, from_us + radios.look_us
        _turn_on(radios, node, from_us)
    else:
        states[node, _UNTIL_US] = max(states[node, _UNTIL_US], from_us + radios.look_us)


@kernel(inline="always")
def _meet(radios: _Radios, node: int, now_us: int, end_us: int) -> None:
    """A frame is about to be on air here."""
    states = radios.states
    _listen_until(radios, node, now_us)
    if states[node, _AIR_UNTIL_US] < now_us:
        states[node, _AIR_FROM_US] = now_us + phy.TURNAROUND_US
    states[node, _AIR_UNTIL_US] = max(states[node, _AIR_UNTIL_US], end_us)


@kernel(inline="always")
def _sleep(radios: _Radios, node: int, now_us: int) -> None:
    _listen_until(radios, node, now_us)
    _doze(radios, node, now_us)


@kernel(inline="always")
def _doze(radios: _Radios, node: int, time_us: int) -> None:
    states = radios.states
    states[node, _EXPECTED], states[node, _UNTIL_US], states[node, _AWAKE_US] = 0, NEVER, NEVER
    states[node, _DOZES] += 1
    _turn_off_if_idle(radios, node, time_us)


@kernel(inline="always")
def _turn_on(radios: _Radios, node: int, time_us: int) -> None:
    states = radios.states
    if states[node, _ON_US] == NEVER:
        states[node, _ON_US] = time_us - cross_gap(
            radios.tallies, node, time_us - states[node, _OFF_US], radios.waking
        )


@kernel(inline="always")
def _turn_off_if_idle(radios: _Radios, node: int, time_us: int) -> None:
    states = radios.states
    if states[node, _AWAKE_US] == NEVER and not states[node, _CONTENDS] and states[node, _ON_US] != NEVER:
        radios.tallies[rows.ON_US, node] += max(time_us - states[node, _ON_US], 0)
        states[node, _ON_US], states[node, _OFF_US] = NEVER, time_us
