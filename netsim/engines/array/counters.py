"""The array engine's counts and times. With an ideal MAC or TDMA, a frame's time follows from its round."""

from dataclasses import dataclass

import numpy as np
from numba import njit

from netsim.engines.array.kernels import Unsigned, Wiring
from netsim.frames import payload_bytes
from netsim.network import phy
from netsim.network.costs.ledger import Ledger
from netsim.network.schedule import Schedule
from netsim.world.world import World
from predictors.arrays import Bools, Floats, Ints


@dataclass(eq=False)
class _Phase:
    """Rows are rounds, frames, offered, heard and dead, for the nodes in their new order."""

    counts: Floats
    rounds_on_air: int = 0
    end_us: float = 0.0


class ArrayCounters:
    def __init__(self, world: World, schedule: Schedule, wiring: Wiring, order: Ints) -> None:
        self._world, self._schedule, self._order = world, schedule, order
        self._frame_bytes = phy.OVERHEAD_BYTES + payload_bytes(1, world.scenario.network.value_bits)
        self._phases: dict[str, _Phase] = {}
        self._degrees = np.diff(wiring.starts)
        self._frame_ends_us = np.full(world.nodes, float(self._frame_bytes * phy.BYTE_US))
        if schedule.slots is not None:
            self._frame_ends_us += schedule.slots[order] * schedule.slot_us + phy.TURNAROUND_US
        self._spare_us = schedule.round_us - self._largest_around(
            self._frame_ends_us[wiring.senders], wiring.starts, schedule.round_us
        )

    @staticmethod
    def _largest_around(by_edge: Floats, starts: Unsigned, alone: float) -> Floats:
        largest = np.full(len(starts) - 1, float(alone))
        linked = np.diff(starts) > 0
        if linked.any():
            largest[linked] = np.maximum.reduceat(by_edge, starts[:-1][linked].astype(np.int64))
        return largest

    def count(
        self, phase: str, rounds: range, alive: Bools, senders: Bools, offered: Unsigned, heard: Unsigned
    ) -> None:
        """Some rounds of one step, in each of which the same nodes sent. `heard` is summed over them."""
        if phase not in self._phases:
            self._phases[phase] = _Phase(np.zeros((5, len(alive))))
        book = self._phases[phase]
        last_end_us = _add_up(book.counts, len(rounds), alive, senders, offered, heard, self._frame_ends_us)
        if last_end_us:
            book.rounds_on_air += len(rounds)
            book.end_us += rounds[-1] * self._schedule.round_us + last_end_us

    def latency_us(self, rounds: int, heard_last: Unsigned) -> Floats:
        """A node finishes on hearing its last neighbour, or else at the last round's deadline."""
        if not rounds:
            return np.zeros(len(heard_last))
        early_us: Floats = (heard_last == self._degrees) * self._spare_us
        return rounds * self._schedule.round_us - early_us

    def post(self, ledger: Ledger) -> None:
        world, size = self._world, self._frame_bytes
        for phase, book in self._phases.items():
            counts, restored = ledger.phase(phase), np.empty_like(book.counts)
            restored[:, self._order] = book.counts
            counts.rounds, counts.frames, offered, counts.receptions, counts.dead = restored
            counts.lost = offered - counts.receptions
            counts.bytes, counts.received_bytes = size * counts.frames, size * counts.receptions
            counts.listen_us = counts.lost * (size * phy.BYTE_US)
            if self._schedule.slots is not None:
                counts.listen_us += counts.rounds * world.graph.degrees * self._schedule.slot_wait_us
            if world.amplifier_j_per_byte is not None:
                furthest = self._largest_around(world.amplifier_j_per_byte, world.graph.adjacency.indptr, 0)
                counts.amplifier_j = counts.bytes * furthest
            if book.rounds_on_air:
                ledger.rounds[phase], ledger.ends_us[phase] = book.rounds_on_air, book.end_us


@njit(cache=True)
def _add_up(
    counts: Floats,
    rounds: int,
    alive: Bools,
    senders: Bools,
    offered: Unsigned,
    heard: Unsigned,
    ends_us: Floats,
) -> float:
    """Returns when in a round the last frame ends, or 0 if none was sent."""
    last_end_us = 0.0
    for node in range(len(alive)):
        counts[0, node] += rounds * alive[node]
        counts[1, node] += rounds * senders[node]
        counts[2 if alive[node] else 4, node] += rounds * offered[node]
        counts[3, node] += heard[node] * alive[node]
        last_end_us = max(last_end_us, ends_us[node] * senders[node])
    return last_end_us
