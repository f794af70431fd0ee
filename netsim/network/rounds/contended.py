"""A round under CSMA, event by event. It follows `CsmaRadio` and, where listeners take looks, `RoundsRadio`.

The moments, carrier sense and capture are those radios' own functions. Events of one instant run in the order
in which they were booked, as there. Nodes keep their addresses, which key the draws. Links run both ways, so
a node's edge to a neighbour has the number of its link to that neighbour, and the other way round.
"""

from heapq import heappop, heappush
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from netsim.keyed import Concern, stream, uniform
from netsim.network import phy
from netsim.network.channel import overlaps
from netsim.network.channel.losses import Losses, gets_across
from netsim.network.channel.state import ChannelState
from netsim.network.channel.transceiver import NEVER
from netsim.network.costs import tallies as rows
from netsim.network.costs.tallies import Tallies, count_fate, count_sent, cross_gap
from netsim.network.costs.waking import LONG_AGO
from netsim.network.mac.csma import BACKOFF_CHOICES
from netsim.network.mac.csma_rounds import MOMENTS, SURE_LOOKS, moments_us, waits_us
from netsim.network.rounds.round import Edges, Round, Rounds
from predictors.arrays import Bools, Floats, Ints
from predictors.compiled import inlined, kernel

_AWAKE_US, _UNTIL_US, _ON_US, _OFF_US, _AIR_FROM_US, _AIR_UNTIL_US, _SENSED_US = range(7)
"""A listener's times, as in `RoundsRadio`."""
_EXPECTED, _DOZES, _MISSING = range(7, 10)
"""How many senders it now expects, how often it has dozed off, and how many it has yet to hear."""
_LOOK, _LAST_LOOK = range(10, 12)
"""The run of `looks` that it has yet to go through."""
_CONTENDS, _BUSY, _FRAME_US, _DRAWS = range(12, 16)
"""A sender: whether its MAC is at work, its busy channels, when its frame starts, and its draws this step."""


class _Air(NamedTuple):
    """The signals."""

    state: tuple[Ints, Ints, Ints, Floats]
    marks: overlaps.Marks
    capture_key: int
    entries: Ints
    """Of each link."""
    in_range: Bools
    """For each link, whether a frame on it keeps its target awake."""


class _Radios(NamedTuple):
    """The state of all radios, and the round's constants."""

    states: Ints
    moments_us: Ints
    """(node, moment). It is empty where listeners stay on, and senders back off at random."""
    looks: NDArray[np.uint32]
    """Each node's possible looks in the order of their times, as edge × `MOMENTS` + moment."""
    next_looks: Ints
    """For each edge, the moment of its sender at which its node may look next; −1 for none."""
    expected_in: Ints
    """For each edge, the spell of waking in which its sender was last expected."""
    waking: tuple[int, int]
    guard_us: int
    window_us: int
    backoff_key: int
    look_us: int
    pause_us: int


class ContendedRounds(Rounds):
    """CSMA."""

    def __init__(self, channel: ChannelState) -> None:
        super().__init__(channel)
        links, signals = channel.links, channel.signals
        in_range = (links.strengths > 0) | self.edges.meant[links.reverse]
        self._air = _Air(signals.air, signals.marks, signals.key, signals.of_links, in_range)
        self._states = np.zeros((links.graph.nodes, 16), dtype=np.int64)
        self._states[:, :_OFF_US], self._states[:, _OFF_US:_EXPECTED] = NEVER, LONG_AGO
        self.off_since_us = self._states[:, _OFF_US]
        self._looks, self._by_edge = np.empty(MOMENTS * links.count, np.uint32), np.full((2, links.count), -1)

    def _run(
        self, phase: str, number: int, round: Round, losses: Losses, tallies: Tallies
    ) -> tuple[int, int]:
        channel, schedule, seed = self.channel, self.schedule_of(phase), self.channel.links.seed
        nodes = len(round.sizes) if schedule.traffic.in_rounds else 0
        moments = moments_us(seed, channel.step, phase, number, nodes, schedule)
        looks, (next_looks, expected_in) = self._looks, self._by_edge
        radios = _Radios(
            self._states, moments, looks, next_looks, expected_in, channel.waking, schedule.guard_us,
            schedule.window_us, stream(seed, Concern.BACKOFF, channel.step), *waits_us(schedule),
        )  # fmt: skip
        # NumPy sorts much faster than compiled code does, and numbers faster than their places.
        in_order = np.sort(moments.ravel() * moments.size + np.arange(moments.size))
        by_clock = np.argsort(round.opens_us, kind="stable")
        return _run(self.edges, round, losses, self._air, radios, tallies, in_order, by_clock)


@kernel
def _run(
    edges: Edges, round: Round, losses: Losses, air: _Air, radios: _Radios, tallies: Tallies,
    in_order: Ints, by_clock: Ints,
) -> tuple[int, int]:  # fmt: skip
    states, count = radios.states, len(round.sizes)
    events, booked, last_end_us, longest_us = [(NEVER, 0)], 0, 0, 0
    for node in by_clock:
        _open_window(edges, round, radios, tallies, node)
        if round.sizes[node]:
            booked += 1
            heappush(events, (_first_assessment_us(round, radios, node), booked * count + node))
    _list_looks(edges, radios, in_order)
    while events[0][0] < NEVER:
        now_us, entry = heappop(events)
        node, next_us = entry % count, NEVER
        _catch_up(edges, round, radios, tallies, node, now_us)
        if states[node, _FRAME_US]:
            overlaps.judge(
                *air.state, air.marks, node, False, states[node, _FRAME_US], now_us, air.capture_key, 0.0
            )
            _spread(edges, round, losses, air, radios, tallies, node, now_us)
            last_end_us, longest_us = now_us, max(longest_us, round.airtimes_us[node])
        else:
            next_us = _assess(edges, round, air, radios, tallies, node, now_us)
        if next_us == NEVER:
            states[node, _BUSY] = states[node, _FRAME_US] = states[node, _CONTENDS] = 0
        else:
            booked += 1
            heappush(events, (next_us, booked * count + node))
        _turn_off_if_idle(radios, tallies, node, now_us)
    for node in range(count):
        _catch_up(edges, round, radios, tallies, node, round.opens_us[node] + round.length_us)
        _doze(radios, tallies, node, round.opens_us[node] + round.length_us)
    return last_end_us, longest_us


@inlined
def _open_window(edges: Edges, round: Round, radios: _Radios, tallies: Tallies, node: int) -> None:
    states, opens_us, listens = radios.states, round.opens_us[node], round.listening[node]
    round.ends_us[node], round.finish_us[node] = 0, opens_us + round.length_us
    states[node, _LOOK] = states[node, _LAST_LOOK] = MOMENTS * edges.starts[node]
    states[node, _MISSING] = 0
    states[node, _DRAWS] *= not round.is_first
    tallies.table[rows.ROUNDS, node] += listens
    for edge in range(edges.starts[node], edges.starts[node + 1]):
        is_wanted = listens and round.wanted[edge]
        round.arrived[edge], radios.next_looks[edge] = False, 0 if is_wanted else -1
        states[node, _MISSING] += is_wanted
    if listens and not len(radios.moments_us):
        _turn_on(radios, tallies, node, opens_us)
        states[node, _AWAKE_US] = opens_us if states[node, _MISSING] else NEVER
        _turn_off_if_idle(radios, tallies, node, opens_us)


@inlined
def _list_looks(edges: Edges, radios: _Radios, in_order: Ints) -> None:
    for place in in_order:
        sender, moment = divmod(place % len(in_order), MOMENTS)
        for link in range(edges.starts[sender], edges.starts[sender + 1]):
            node, edge = edges.senders[link], edges.links[link]
            if radios.next_looks[edge] == 0:
                radios.looks[radios.states[node, _LAST_LOOK]] = edge * MOMENTS + moment
                radios.states[node, _LAST_LOOK] += 1


@inlined
def _draw(radios: _Radios, node: int) -> float:
    radios.states[node, _DRAWS] += 1
    return uniform(radios.backoff_key, (node << 32) + radios.states[node, _DRAWS])


@inlined
def _first_assessment_us(round: Round, radios: _Radios, node: int) -> int:
    jitter_us = 0 if len(radios.moments_us) else int(radios.window_us * _draw(radios, node))
    return _back_off(round, radios, node, round.opens_us[node] + radios.guard_us + jitter_us)


@inlined
def _back_off(round: Round, radios: _Radios, node: int, from_us: int) -> int:
    """Returns when the next assessment ends. A sender that has moments sleeps until then."""
    busy = radios.states[node, _BUSY]
    if not len(radios.moments_us):
        return from_us + int(BACKOFF_CHOICES[busy] * _draw(radios, node)) * phy.BACKOFF_US + phy.CCA_US
    radios.states[node, _CONTENDS] = 0
    return int(round.opens_us[node] + radios.guard_us + radios.moments_us[node, busy])


@inlined
def _assess(
    edges: Edges, round: Round, air: _Air, radios: _Radios, tallies: Tallies, node: int, now_us: int
) -> int:
    """A clear channel assessment has ended. Returns the time of the node's next event, if it has one."""
    states = radios.states
    _turn_on(radios, tallies, node, max(now_us - phy.CCA_US, states[node, _OFF_US]))
    states[node, _CONTENDS] = 1
    if overlaps.is_busy(*air.state, node, now_us):
        states[node, _BUSY] += 1
        if states[node, _BUSY] < MOMENTS:
            return _back_off(round, radios, node, now_us)
        tallies.table[rows.UNSENT, node] += 1
        return NEVER
    start_us = states[node, _FRAME_US] = now_us + phy.TURNAROUND_US
    end_us = int(start_us + round.airtimes_us[node])
    overlaps.announce(*air.state, air.marks, node, False, start_us, end_us, phy.DETECTION_SNR)
    _meet(radios, node, now_us, end_us)
    for link in range(edges.starts[node], edges.starts[node + 1]):
        if air.in_range[link]:
            _catch_up(edges, round, radios, tallies, int(edges.senders[link]), now_us)
            _meet(radios, int(edges.senders[link]), now_us, end_us)
    return end_us


@inlined
def _spread(
    edges: Edges, round: Round, losses: Losses, air: _Air, radios: _Radios, tallies: Tallies,
    sender: int, now_us: int,
) -> None:  # fmt: skip
    size, airtime_us, round.ends_us[sender] = round.sizes[sender], round.airtimes_us[sender], now_us
    count_sent(tallies, sender, size, airtime_us, False)
    for link in range(edges.starts[sender], edges.starts[sender + 1]):
        node, edge = int(edges.senders[link]), int(edges.links[link])
        if not edges.meant[edge]:
            continue
        _catch_up(edges, round, radios, tallies, node, now_us)
        if radios.states[node, _AWAKE_US] > now_us - airtime_us:
            fate = rows.DEAD if round.down[node] else rows.ASLEEP
        elif not gets_across(losses, round.loss_key, link, size, now_us):
            fate = rows.LOST
        elif air.marks[air.entries[link]] == overlaps.COLLIDED:
            fate = rows.COLLIDED
        else:
            fate = rows.RECEPTIONS
            _receive(round, radios, tallies, node, edge, now_us)
        count_fate(tallies, fate, sender, node, now_us - airtime_us, airtime_us, False)


@inlined
def _receive(round: Round, radios: _Radios, tallies: Tallies, node: int, edge: int, now_us: int) -> None:
    states, may_doze = radios.states, False
    radios.next_looks[edge] = -1
    if states[node, _EXPECTED]:
        states[node, _EXPECTED] -= radios.expected_in[edge] == states[node, _DOZES]
        may_doze = not states[node, _EXPECTED]
    if round.wanted[edge]:
        round.arrived[edge] = True
        states[node, _MISSING] -= 1
        if not states[node, _MISSING]:
            round.finish_us[node], states[node, _LOOK], may_doze = now_us, states[node, _LAST_LOOK], True
    if may_doze:
        _doze(radios, tallies, node, now_us)


@inlined
def _catch_up(edges: Edges, round: Round, radios: _Radios, tallies: Tallies, node: int, now_us: int) -> None:
    """Book the looks up to now."""
    states, moments_us, opens_us = radios.states, radios.moments_us, round.opens_us[node]
    while states[node, _LOOK] < states[node, _LAST_LOOK]:
        edge, moment = divmod(int(radios.looks[states[node, _LOOK]]), MOMENTS)
        sender = edges.senders[edge]
        from_us = opens_us + moments_us[sender, moment]
        if from_us > now_us:
            break
        states[node, _LOOK] += 1
        if radios.next_looks[edge] == moment:
            _listen_until(radios, tallies, node, from_us)
            if moment < SURE_LOOKS or states[node, _SENSED_US] > opens_us + moments_us[sender, moment - 1]:
                _look(radios, tallies, node, edge, from_us)
    _listen_until(radios, tallies, node, now_us)


@inlined
def _listen_until(radios: _Radios, tallies: Tallies, node: int, time_us: int) -> None:
    """Stay on for whatever is on air, and otherwise sleep when the last look is over."""
    states = radios.states
    if states[node, _AWAKE_US] != NEVER:
        until_us, air_until_us = states[node, _UNTIL_US], states[node, _AIR_UNTIL_US]
        if states[node, _AIR_FROM_US] < min(until_us, time_us) and air_until_us > states[node, _AWAKE_US]:
            states[node, _SENSED_US] = air_until_us
            states[node, _UNTIL_US] = max(until_us, air_until_us + radios.pause_us)
        if states[node, _UNTIL_US] < time_us:
            _doze(radios, tallies, node, states[node, _UNTIL_US])


@inlined
def _look(radios: _Radios, tallies: Tallies, node: int, edge: int, from_us: int) -> None:
    states = radios.states
    radios.next_looks[edge] += 1
    states[node, _EXPECTED] += radios.expected_in[edge] != states[node, _DOZES]
    radios.expected_in[edge] = states[node, _DOZES]
    if states[node, _AWAKE_US] == NEVER:
        states[node, _AWAKE_US], states[node, _UNTIL_US] = from_us, from_us + radios.look_us
        _turn_on(radios, tallies, node, from_us)
    else:
        states[node, _UNTIL_US] = max(states[node, _UNTIL_US], from_us + radios.look_us)


@inlined
def _meet(radios: _Radios, node: int, now_us: int, end_us: int) -> None:
    """A frame is about to be on air here."""
    states = radios.states
    if states[node, _AIR_UNTIL_US] < now_us:
        states[node, _AIR_FROM_US] = now_us + phy.TURNAROUND_US
    states[node, _AIR_UNTIL_US] = max(states[node, _AIR_UNTIL_US], end_us)


@inlined
def _doze(radios: _Radios, tallies: Tallies, node: int, time_us: int) -> None:
    states = radios.states
    states[node, _EXPECTED], states[node, _UNTIL_US], states[node, _AWAKE_US] = 0, NEVER, NEVER
    states[node, _DOZES] += 1
    _turn_off_if_idle(radios, tallies, node, time_us)


@inlined
def _turn_on(radios: _Radios, tallies: Tallies, node: int, time_us: int) -> None:
    states = radios.states
    if states[node, _ON_US] == NEVER:
        states[node, _ON_US] = time_us - cross_gap(
            tallies, node, time_us - states[node, _OFF_US], radios.waking
        )


@inlined
def _turn_off_if_idle(radios: _Radios, tallies: Tallies, node: int, time_us: int) -> None:
    states = radios.states
    if states[node, _AWAKE_US] == NEVER and not states[node, _CONTENDS] and states[node, _ON_US] != NEVER:
        tallies.table[rows.ON_US, node] += max(time_us - states[node, _ON_US], 0)
        states[node, _ON_US], states[node, _OFF_US] = NEVER, time_us
