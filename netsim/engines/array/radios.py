"""All nodes' radios as arrays: who hears whom in a round, and what that costs."""

from typing import Any

import numpy as np
from numba import prange
from numpy.typing import NDArray

from netsim.agents.forecast.agent import TRACK
from netsim.frames import payload_bytes
from netsim.keyed import crosses
from netsim.network import phy
from netsim.network.channel.state import ChannelState
from netsim.network.costs import tallies as rows
from netsim.network.mac.registry import MAC_PROGRAMS
from netsim.network.schedule import Schedule
from netsim.world.world import World
from predictors.arrays import Bools, Floats, Ints
from predictors.compiled import kernel
from predictors.graphs.channel import Heard
from predictors.graphs.graph import neighbour_lists
from predictors.records import Ragged
from predictors.rounding import round_to_single, round_value
from predictors.threads import THREADED_NODES
from predictors.turns import Turns

_CUTS = ("link", "partition")


class Radios:
    """Nodes are numbered as in `order`. Each phase of a step gets an `ArrayChannel` from `channel`.

    With `sources`, each node wakes only for those neighbours, and one that nobody wakes for is silent.
    With `turns`, it wakes in the tracker's round only for those that have sampled.
    """

    def __init__(
        self,
        world: World,
        schedule: Schedule,
        order: Ints,
        sources: Ragged | None = None,
        turns: Turns | None = None,
    ) -> None:
        self.world, self.schedule, self._turns = world, schedule, turns
        self.state = ChannelState(
            world.links, schedule, world.profile.waking, world.amplifier_j_per_byte, order
        )
        rounds = MAC_PROGRAMS[world.stack.mac].rounds
        assert rounds
        self.mac = mac = rounds(self.state)
        self.listened = sources or (
            neighbour_lists(world.graph).renumbered(order) if world.links.reach else mac.incoming
        )
        """For each node, those that it wakes for. A channel has an entry for each."""
        self.wanted = mac.edges.meant if self.listened is mac.incoming else mac.wanting(self.listened)
        self._mute = np.bincount(sources.values, minlength=world.nodes) == 0 if sources else False
        self._channels: list[ArrayChannel] = []
        self.elapsed_us = self.round_start_us = 0
        self.power(np.zeros(world.nodes, dtype=bool))

    def channel(self, phase: str, reports_heard: bool = False) -> "ArrayChannel":
        """With `reports_heard`, its user calls `count` after each round, which allows a quicker channel."""
        world, is_timed = self.world, self.schedule.guard_us or self.schedule.sync.interval_us
        links_differ = world.links.settings.bursts or any(one.settings.kind in _CUTS for one in world.faults)
        is_plain = world.stack.listens_for_free and self.listened is self.mac.incoming
        is_plain = is_plain and not (is_timed or links_differ or self._turns)
        self._channels.append((PlainChannel if reports_heard and is_plain else ArrayChannel)(self, phase))
        return self._channels[-1]

    def awaited(self, phase: str) -> Bools:
        """For each edge, whether its node waits for that sender in this step."""
        if self._turns is None or phase != TRACK:
            return self.wanted
        return self.wanted & self._turns.are_due(self.state.step)[self.mac.edges.senders]

    def power(self, down: Bools) -> None:
        """Say which nodes are down from now on."""
        self.settle()
        self.down, self.up, self.silent, self.down_count = down, ~down, down | self._mute, int(down.sum())

    def begin_round(self, phase: str) -> None:
        self.round_start_us = self.elapsed_us
        self.elapsed_us += self.mac.schedule_of(phase).round_us

    def end_step(self) -> Floats:
        """Each node's latency. It finishes on hearing its last neighbour, or else at the last deadline."""
        for channel in self._channels:
            channel.end_step()
        start_us, self.elapsed_us = self.state.step_start_us if self.elapsed_us else 0, 0
        return np.subtract(self.mac.finish_us, start_us, dtype=float)

    def settle(self) -> None:
        """Bring the counters up to date."""
        for channel in self._channels:
            channel.settle()


class ArrayChannel:
    """The `Channel` of one phase. A round's frames are those last `rounded`, or those in `sizes`."""

    def __init__(self, radios: Radios, phase: str) -> None:
        self._radios, self.phase, world = radios, phase, radios.world
        self._network = world.scenario.network
        self._size = world.links.phy.overhead_bytes + payload_bytes(1, self._network.value_bits)
        self._sent = np.empty(world.nodes, np.float32 if self._network.value_bits == 32 else np.float64)
        self.sizes: Ints | None = None

    def rounded(self, values: Floats) -> NDArray[Any]:
        _put_on_air(
            values, self._radios.silent, self._network.value_bits, self._radios.world.full_scale, self._sent
        )
        return self._sent

    def arrived(self, step: int, round: int) -> Bools:
        radios = self._radios
        radios.begin_round(self.phase)
        self._run(round)
        return (
            radios.mac.arrived
            if radios.listened is radios.mac.incoming
            else radios.mac.arrived[radios.wanted]
        )

    def _run(self, round: int) -> None:
        radios = self._radios
        sizes = self._size * ~np.isnan(self._sent) if self.sizes is None else self.sizes * ~radios.silent
        radios.mac.run(
            self.phase,
            round,
            radios.round_start_us,
            sizes,
            radios.up,
            radios.down,
            radios.awaited(self.phase),
        )

    def count(self, round: int, sent: Floats, heard: Heard) -> None:
        """`arrived` has counted already."""

    def end_step(self) -> None:
        """All rounds of the step are over."""

    def settle(self) -> None:
        """Bring the counters up to date."""


class PlainChannel(ArrayChannel):
    """The ideal MAC, with one value a frame, every neighbour wanted, and all links and clocks alike.

    Rounds in which every live node sends all cost the same but for their losses, so they are booked together.
    """

    def __init__(self, radios: Radios, phase: str) -> None:
        super().__init__(radios, phase)
        self._degrees = radios.listened.sizes.astype(np.uint32)
        self._heard, self._last_heard = np.zeros(len(self._degrees), dtype=np.uint32), self._degrees
        self._full_rounds = self._first_rounds = 0
        self._last_round_us = -1
        self._airtime_us, self._table = self._size * phy.BYTE_US, radios.state.counters.tables[phase]
        self._listening: Bools | None = None

    def arrived(self, step: int, round: int) -> Bools:
        radios, arrived = self._radios, self._radios.mac.arrived
        if radios.state.log:
            return super().arrived(step, round)
        radios.begin_round(self.phase)
        if self._network.loss:
            key, chance = radios.world.links.round_key(step, self.phase, round), 1 - self._network.loss
            (_draw_on_threads if len(self._degrees) >= THREADED_NODES else _draw)(
                key, radios.mac.edges.links, chance, arrived
            )
        else:
            arrived[:] = True
        if radios.down_count:
            self._listening = (
                radios.up[radios.listened.owners] if self._listening is None else self._listening
            )
            arrived &= self._listening
        return arrived

    def count(self, round: int, sent: Floats, heard: Heard) -> None:
        radios, silent = self._radios, np.isnan(sent)
        if radios.state.log:
            return
        np.add(self._heard, heard, out=self._heard, casting="unsafe")
        if (silences := np.count_nonzero(silent)) == radios.down_count:
            self._full_rounds += 1
        else:
            self._book(1, ~silent)
        self._first_rounds += not radios.round_start_us
        self._last_heard, self._last_round_us = heard, radios.round_start_us
        if silences < len(sent):
            end_us = radios.state.step_start_us + radios.round_start_us + self._airtime_us
            radios.state.counters.note_on_air(self.phase, (round,), end_us, self._airtime_us)

    def end_step(self) -> None:
        radios = self._radios
        if self._last_round_us == radios.round_start_us:
            start_us = radios.state.step_start_us + radios.round_start_us
            ends_us = start_us + self._airtime_us, start_us + radios.schedule.round_us
            _finish(self._last_heard, self._degrees, *ends_us, radios.mac.finish_us)
        self._last_round_us = -1

    def settle(self) -> None:
        radios, table = self._radios, self._table
        wakes = self._first_rounds * radios.up
        table[rows.WAKES] += wakes
        table[rows.WAKING_US] += wakes * radios.world.profile.waking.wake_us
        if self._full_rounds:
            self._book(self._full_rounds, radios.up)
        table[rows.RECEPTIONS] += self._heard
        table[rows.LOST] -= self._heard
        table[rows.BYTES] = self._size * table[rows.FRAMES]
        table[rows.TRANSMIT_US] = self._airtime_us * table[rows.FRAMES]
        table[rows.RECEIVE_US] = self._airtime_us * table[rows.RECEPTIONS]
        table[rows.LISTEN_US] = self._airtime_us * table[rows.LOST]
        self._heard[:] = self._first_rounds = self._full_rounds = 0
        self._listening = None

    def _book(self, rounds: int, senders: Bools) -> None:
        """Every frame counts as lost until `settle` takes off those that were heard."""
        radios, neighbours = self._radios, self._radios.listened
        offered = rounds * (
            self._degrees.astype(np.int64) if senders.all() else neighbours.sums(senders[neighbours.values])
        )
        self._table[rows.ROUNDS] += rounds * radios.up
        self._table[rows.FRAMES] += rounds * senders
        self._table[rows.LOST] += offered * radios.up
        if radios.down_count:
            self._table[rows.DEAD] += offered * radios.down


@kernel
def _finish(heard: Heard, degrees: Heard, heard_us: int, closes_us: int, finish_us: Ints) -> None:
    for node in range(len(heard)):
        finish_us[node] = heard_us if 0 < heard[node] == degrees[node] else closes_us


@kernel
def _draw(key: int, links: NDArray[np.uint32], chance: float, arrived: Bools) -> None:
    for edge in range(len(links)):
        arrived[edge] = crosses(key, links[edge], chance)


@kernel(parallel=True)
def _draw_on_threads(key: int, links: NDArray[np.uint32], chance: float, arrived: Bools) -> None:
    for edge in prange(len(links)):
        arrived[edge] = crosses(key, links[edge], chance)


@kernel
def _put_on_air(values: Floats, silent: Bools, bits: int, full_scale: float, sent: NDArray[Any]) -> None:
    """What each node broadcasts; NaN is silence."""
    if bits == 32:
        for node in range(len(values)):
            sent[node] = round_to_single(values[node])
    else:
        for node in range(len(values)):
            sent[node] = round_value(values[node], bits, full_scale)
    for node in range(len(values)):
        if silent[node]:
            sent[node] = np.nan
