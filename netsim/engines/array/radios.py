"""All nodes' radios as arrays: who hears whom in a round, and what that costs."""

from typing import Any

import numpy as np
from numba import prange
from numpy.typing import NDArray

from netsim.engines.array import tallies as rows
from netsim.engines.array.contention import ContendedRounds
from netsim.engines.array.rounds import Neighbours, PlannedRounds, Round, Rounds
from netsim.frames import payload_bytes
from netsim.keyed import crosses
from netsim.network import phy
from netsim.network.costs.counters import post_listening
from netsim.network.costs.ledger import Ledger
from netsim.network.schedule import Schedule
from netsim.world.world import World
from predictors.arrays import Bools, Floats, Ints
from predictors.compiled import kernel
from predictors.graphs.channel import Heard
from predictors.graphs.graph import neighbour_lists
from predictors.records import Ragged
from predictors.rounding import round_to_single, round_value


class Radios:
    """Nodes are numbered as in `order`. Each phase of a step gets an `ArrayChannel` from `channel`.

    With `sources`, each node wakes only for those neighbours, and one that nobody wakes for is silent.
    """

    def __init__(self, world: World, schedule: Schedule, order: Ints, sources: Ragged | None = None) -> None:
        self.world, self.schedule, self._order = world, schedule, order
        given = neighbour_lists(world.graph)
        self._neighbours = every = given.renumbered(order)
        self.listened = sources or every
        """For each node, those that it wakes for. A channel has an entry for each."""
        wanted, self.mute = np.ones(len(every.values), dtype=bool), np.zeros(world.nodes, dtype=bool)
        if sources:
            wanted = np.isin(*(lists.owners * world.nodes + lists.values for lists in (every, sources)))
            self.mute = np.bincount(sources.values, minlength=world.nodes) == 0
        links = world.links.reverse[given.places(order)[1]].astype(np.uint32)
        self.edges = Neighbours(every.starts.astype(np.int64), every.values.astype(np.uint32), links, wanted)
        self.mac: Rounds = (ContendedRounds if world.stack.contends else PlannedRounds)(
            world, schedule, self.edges, order
        )
        self._channels: list[ArrayChannel] = []
        self.step_start_us = self.elapsed_us = self.round_start_us = 0
        self.finish_us = np.zeros(world.nodes, dtype=np.int64)
        """In the last round."""
        self.power(np.zeros(world.nodes, dtype=bool))

    def channel(self, phase: str, reports_heard: bool = False) -> "ArrayChannel":
        """With `reports_heard`, its user calls `count` after each round, which allows a quicker channel."""
        is_plain = self.world.stack.listens_for_free and self.listened is self._neighbours
        self._channels.append((PlainChannel if reports_heard and is_plain else ArrayChannel)(self, phase))
        return self._channels[-1]

    def power(self, down: Bools) -> None:
        """Say which nodes are down from now on."""
        for channel in self._channels:
            channel.settle()
        self.down, self.silent, self.down_count = down, down | self.mute, int(down.sum())
        self.listening = ~down[self._neighbours.owners] if self.down_count else None

    def begin_step(self, step: int) -> None:
        self.step_start_us, self.elapsed_us = step * self.world.period_us, 0

    def begin_round(self, phase: str) -> int:
        """Returns its length."""
        length_us = self.schedule.by_phase.get(phase, self.schedule).round_us
        self.round_start_us, self.elapsed_us = self.elapsed_us, self.elapsed_us + length_us
        return length_us

    def end_step(self) -> Floats:
        """Each node's latency. It finishes on hearing its last neighbour, or else at the last deadline."""
        for channel in self._channels:
            channel.end_step()
        return np.add(self.finish_us, self.round_start_us, dtype=float)

    def post(self, ledger: Ledger) -> None:
        """Add the counts so far to a ledger."""
        world, on_us = self.world, {}
        for channel in self._channels:
            channel.settle()
            counts = ledger.phase(channel.phase)
            rows.post_tallies(channel.tallies, counts, self._order)
            on_us[channel.phase] = channel.tallies[rows.ON_US]
            if world.amplifier_j_per_byte is not None:
                counts.amplifier_j = counts.bytes * _largest(
                    world.amplifier_j_per_byte, neighbour_lists(world.graph)
                )
            if channel.rounds_on_air:
                ledger.rounds[channel.phase] = channel.rounds_on_air
                ledger.ends_us[channel.phase] = channel.ends_us
        if self.world.stack.contends and on_us:
            post_listening(ledger, on_us)


class ArrayChannel:
    """The `Channel` of one phase. A round's frames are those last `rounded`, or those in `sizes`."""

    def __init__(self, radios: Radios, phase: str) -> None:
        self._radios, self.phase, world = radios, phase, radios.world
        self._network = world.scenario.network
        self._size = phy.OVERHEAD_BYTES + payload_bytes(1, self._network.value_bits)
        self._sent = np.empty(world.nodes, np.float32 if self._network.value_bits == 32 else np.float64)
        self._arrived = np.empty(len(radios.edges.links), dtype=bool)
        self.sizes: Ints | None = None
        self.tallies = rows.new_tallies(world.nodes)
        self.rounds_on_air = self.ends_us = self._end_us = 0

    def rounded(self, values: Floats) -> NDArray[Any]:
        _put_on_air(
            values, self._radios.silent, self._network.value_bits, self._radios.world.full_scale, self._sent
        )
        return self._sent

    def arrived(self, step: int, round: int) -> Bools:
        radios, length_us = self._radios, self._radios.begin_round(self.phase)
        sizes = self._size * ~np.isnan(self._sent) if self.sizes is None else self.sizes * ~radios.silent
        whole = Round(
            radios.step_start_us + radios.round_start_us, length_us, not radios.round_start_us,
            radios.world.links.round_key(step, self.phase, round), 1 - self._network.loss,
            sizes, radios.down, self._arrived, radios.finish_us, self.tallies,
        )  # fmt: skip
        self._note_end(radios.mac.run(step, self.phase, round, whole))
        return (
            self._arrived
            if len(radios.listened.values) == len(self._arrived)
            else self._arrived[radios.edges.wanted]
        )

    def _note_end(self, last_end_us: int) -> None:
        if last_end_us:
            self.rounds_on_air += 1
            self._end_us = self._radios.round_start_us + last_end_us

    def count(self, round: int, sent: Floats, heard: Heard) -> None:
        """`arrived` has counted already."""

    def end_step(self) -> None:
        self.ends_us, self._end_us = self.ends_us + self._end_us, 0

    def settle(self) -> None:
        """Bring `tallies` up to date."""


class PlainChannel(ArrayChannel):
    """The ideal MAC, with one value a frame and every neighbour wanted.

    Rounds in which every live node sends all cost the same but for their losses, so they are booked together.
    """

    def __init__(self, radios: Radios, phase: str) -> None:
        super().__init__(radios, phase)
        self._degrees = radios.listened.sizes.astype(np.uint32)
        self._heard, self._last_heard = np.zeros(len(self._degrees), dtype=np.uint32), self._degrees
        self._full_rounds = self._first_rounds = self._last_round_us = 0

    def arrived(self, step: int, round: int) -> Bools:
        radios = self._radios
        radios.begin_round(self.phase)
        if self._network.loss or radios.listening is not None or not self._arrived.all():
            key = radios.world.links.round_key(step, self.phase, round)
            _draw(key, radios.edges.links, 1 - self._network.loss, self._arrived)
        if radios.listening is not None:
            self._arrived &= radios.listening
        return self._arrived

    def count(self, round: int, sent: Floats, heard: Heard) -> None:
        radios, silent = self._radios, np.isnan(sent)
        np.add(self._heard, heard, out=self._heard, casting="unsafe")
        if (silences := np.count_nonzero(silent)) == radios.down_count:
            self._full_rounds += 1
        else:
            self._book(1, ~silent)
        self._first_rounds += not radios.round_start_us
        self._last_heard, self._last_round_us = heard, radios.round_start_us
        self._note_end(self._size * phy.BYTE_US if silences < len(sent) else 0)

    def end_step(self) -> None:
        super().end_step()
        radios = self._radios
        if self._last_round_us == radios.round_start_us:
            _finish(
                self._last_heard,
                self._degrees,
                self._size * phy.BYTE_US,
                radios.schedule.round_us,
                radios.finish_us,
            )

    def settle(self) -> None:
        radios, tallies = self._radios, self.tallies
        wakes = self._first_rounds * ~radios.down
        tallies[rows.WAKES] += wakes
        tallies[rows.WAKING_US] += wakes * radios.world.profile.waking.wake_us
        if self._full_rounds:
            self._book(self._full_rounds, ~radios.down)
        tallies[rows.RECEPTIONS] += self._heard
        tallies[rows.LOST] -= self._heard
        for row, frames in (
            (rows.BYTES, rows.FRAMES),
            (rows.RECEIVED_BYTES, rows.RECEPTIONS),
            (rows.WASTED_BYTES, rows.LOST),
        ):
            tallies[row] = self._size * tallies[frames]
        self._heard[:] = self._first_rounds = self._full_rounds = 0

    def _book(self, rounds: int, senders: Bools) -> None:
        """Every frame counts as lost until `settle` takes off those that were heard."""
        neighbours, down = self._radios.listened, self._radios.down
        offered = rounds * (
            self._degrees.astype(np.int64) if senders.all() else neighbours.sums(senders[neighbours.values])
        )
        self.tallies[rows.ROUNDS] += rounds * ~down
        self.tallies[rows.FRAMES] += rounds * senders
        self.tallies[rows.LOST] += offered * ~down
        if self._radios.down_count:
            self.tallies[rows.DEAD] += offered * down


@kernel
def _finish(heard: Heard, degrees: Heard, frame_us: int, round_us: int, finish_us: Ints) -> None:
    for node in range(len(heard)):
        finish_us[node] = frame_us if 0 < heard[node] == degrees[node] else round_us


def _largest(by_edge: Floats, neighbours: Ragged) -> Floats:
    largest, linked = np.zeros(len(neighbours.sizes)), neighbours.sizes > 0
    if linked.any():
        largest[linked] = np.maximum.reduceat(by_edge, neighbours.starts[:-1][linked])
    return largest


@kernel(parallel=True)
def _draw(key: int, links: NDArray[np.uint32], chance: float, arrived: Bools) -> None:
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
