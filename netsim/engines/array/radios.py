"""All nodes' radios as arrays: who hears whom in a round, and what that costs.

With a MAC that has no contention, a frame's time follows from its round and its sender's slot.
"""

from typing import Any

import numpy as np
from numba import njit, prange
from numpy.typing import NDArray

from netsim.engines.array.waking import SlotWakes
from netsim.frames import payload_bytes
from netsim.keyed import crosses
from netsim.network import phy
from netsim.network.costs.ledger import Ledger
from netsim.network.schedule import Schedule
from netsim.world.world import World
from predictors.arrays import Bools, Floats, Ints
from predictors.graphs.channel import Heard
from predictors.graphs.graph import neighbour_lists
from predictors.records import Ragged
from predictors.rounding import round_to_single, round_value


class Radios:
    """Nodes are numbered as in `order`. Each phase of a step gets an `ArrayChannel` from `channel`."""

    def __init__(self, world: World, schedule: Schedule, order: Ints) -> None:
        self.world, self.schedule, self._order = world, schedule, order
        given = neighbour_lists(world.graph)
        self.neighbours = given.renumbered(order)
        self.links = world.links.reverse[given.places(order)[1]].astype(np.uint32)
        """For each node and neighbour, the number that keys the link's losses."""
        self._degrees = self.neighbours.sizes.astype(np.uint32)
        self._frame_bytes = phy.OVERHEAD_BYTES + payload_bytes(1, world.scenario.network.value_bits)
        self.frame_ends_us = np.full(world.nodes, float(self._frame_bytes * phy.BYTE_US))
        self.slot_wakes: SlotWakes | None = None
        self.step_start_us = 0
        if schedule.slots is not None:
            self.slot_wakes = SlotWakes(
                self.neighbours,
                schedule.slots[order],
                schedule,
                self._frame_bytes * phy.BYTE_US,
                world.profile.waking,
            )
            self.frame_ends_us += schedule.slots[order] * schedule.slot_us + phy.TURNAROUND_US
        self._spare_us = schedule.round_us - _largest(
            self.frame_ends_us[self.neighbours.values], self.neighbours, schedule.round_us
        )
        self._channels: list[ArrayChannel] = []
        self.rounds = 0
        """So far in this step."""
        self.heard_last = self._degrees
        self.power(np.zeros(world.nodes, dtype=bool))

    def channel(self, phase: str) -> "ArrayChannel":
        self._channels.append(ArrayChannel(self, phase))
        return self._channels[-1]

    def power(self, down: Bools) -> None:
        """Say which nodes are down from now on."""
        for channel in self._channels:
            channel.settle()
        self.down, self.down_count = down, int(down.sum())
        self.listening = ~down[self.neighbours.owners] if self.down_count else None
        self.last_end_us = float(self.frame_ends_us.max(initial=0, where=~down))

    def end_step(self) -> Floats:
        """Each node's latency. It finishes on hearing its last neighbour, or else at the last deadline."""
        for channel in self._channels:
            channel.end_step()
        rounds, self.rounds = self.rounds, 0
        self.step_start_us += self.world.period_us
        early_us: Floats = (self.heard_last == self._degrees) * self._spare_us
        return rounds * self.schedule.round_us - early_us if rounds else np.zeros(len(early_us))

    def post(self, ledger: Ledger) -> None:
        """Add the counts so far to a ledger."""
        world, size = self.world, self._frame_bytes
        for channel in self._channels:
            channel.settle()
            counts, restored = ledger.phase(channel.phase), np.empty_like(channel.counts)
            restored[:, self._order] = channel.counts
            counts.rounds, counts.frames, offered, counts.receptions, counts.dead = restored[:5]
            counts.wakes, counts.waking_us, stayed_on_us = restored[5:]
            counts.lost = offered - counts.receptions
            counts.bytes = size * counts.frames
            counts.transmit_us, counts.receive_us = (
                phy.BYTE_US * counts.bytes,
                phy.BYTE_US * size * counts.receptions,
            )
            counts.listen_us = counts.lost * (size * phy.BYTE_US) + stayed_on_us
            counts.listen_us += counts.rounds * world.graph.degrees * self.schedule.slot_wait_us
            if world.amplifier_j_per_byte is not None:
                furthest = _largest(world.amplifier_j_per_byte, neighbour_lists(world.graph), 0)
                counts.amplifier_j = counts.bytes * furthest
            if channel.rounds_on_air:
                ledger.rounds[channel.phase] = channel.rounds_on_air
                ledger.ends_us[channel.phase] = channel.ends_us


class ArrayChannel:
    """The `Channel` of one phase. Its user reports each round to `count`."""

    def __init__(self, radios: Radios, phase: str) -> None:
        self._radios, self.phase, world = radios, phase, radios.world
        self._network = world.scenario.network
        self._sent = np.empty(world.nodes, np.float32 if self._network.value_bits == 32 else np.float64)
        self._arrived = np.empty(len(radios.links), dtype=bool)
        self.counts = np.zeros((8, world.nodes))
        """Rounds, frames, frames offered, heard, and met while dead; wakes, time waking, and time stayed
        on."""
        self.rounds_on_air, self.ends_us = 0, 0.0
        self._end_us = 0.0
        self._full_rounds = self._first_rounds = 0

    def rounded(self, values: Floats) -> NDArray[Any]:
        _put_on_air(
            values, self._radios.down, self._network.value_bits, self._radios.world.full_scale, self._sent
        )
        return self._sent

    def arrived(self, step: int, round: int) -> Bools:
        radios = self._radios
        key = radios.world.links.round_key(step, self.phase, round)
        _draw(key, radios.links, 1 - self._network.loss, self._arrived)
        if radios.listening is not None:
            self._arrived &= radios.listening
        return self._arrived

    def count(self, round: int, sent: Floats, heard: Heard) -> None:
        radios, silent = self._radios, np.isnan(sent)
        self.counts[3] += heard
        if np.count_nonzero(silent) == radios.down_count:
            # Rounds in which every live node sends all cost the same, so they are booked together.
            self._full_rounds += 1
            last_end_us = radios.last_end_us
        else:
            self._book(1, ~silent)
            last_end_us = float(radios.frame_ends_us.max(initial=0, where=~silent))
        if radios.slot_wakes:
            start_us = radios.step_start_us + radios.rounds * radios.schedule.round_us
            radios.slot_wakes.count(start_us, silent, radios.down, self.counts[5:])
        elif not radios.rounds:
            # The ideal MAC wakes each radio once a step.
            self._first_rounds += 1
        if last_end_us:
            self.rounds_on_air += 1
            self._end_us = radios.rounds * radios.schedule.round_us + last_end_us
        radios.rounds, radios.heard_last = radios.rounds + 1, heard

    def end_step(self) -> None:
        self.ends_us, self._end_us = self.ends_us + self._end_us, 0.0

    def settle(self) -> None:
        if self._first_rounds:
            wakes = self._first_rounds * ~self._radios.down
            self.counts[5] += wakes
            self.counts[6] += wakes * self._radios.world.profile.waking.wake_us
            self._first_rounds = 0
        if self._full_rounds:
            self._book(self._full_rounds, ~self._radios.down)
            self._full_rounds = 0

    def _book(self, rounds: int, senders: Bools) -> None:
        neighbours, down = self._radios.neighbours, self._radios.down
        offered = rounds * neighbours.sums(senders[neighbours.values])
        for row, amounts in (
            (0, rounds * ~down),
            (1, rounds * senders),
            (2, offered * ~down),
            (4, offered * down),
        ):
            self.counts[row] += amounts


def _largest(by_edge: Floats, neighbours: Ragged, alone: float) -> Floats:
    largest, linked = np.full(len(neighbours.sizes), float(alone)), neighbours.sizes > 0
    if linked.any():
        largest[linked] = np.maximum.reduceat(by_edge, neighbours.starts[:-1][linked])
    return largest


@njit(cache=True, parallel=True)
def _draw(key: int, links: NDArray[np.uint32], chance: float, arrived: Bools) -> None:
    for edge in prange(len(links)):
        arrived[edge] = crosses(key, links[edge], chance)


@njit(cache=True)
def _put_on_air(values: Floats, down: Bools, bits: int, full_scale: float, sent: NDArray[Any]) -> None:
    """What each node broadcasts; NaN is silence."""
    if bits == 32:
        for node in range(len(values)):
            sent[node] = round_to_single(values[node])
    else:
        for node in range(len(values)):
            sent[node] = round_value(values[node], bits, full_scale)
    for node in range(len(values)):
        if down[node]:
            sent[node] = np.nan
