"""One round of broadcasts on a MAC without contention, where a frame's time follows from its sender's
slot."""

from typing import NamedTuple, Protocol

import numpy as np
from numba import prange
from numpy.typing import NDArray

from netsim.engines.array.tallies import ASLEEP, DEAD, IDLE_US, ROUNDS, count_heard, count_sent, cross_gap
from netsim.keyed import crosses
from netsim.network.costs.waking import LONG_AGO
from netsim.network.phy import BYTE_US, TURNAROUND_US
from netsim.network.schedule import Schedule
from netsim.world.world import World
from predictors.arrays import Bools, Ints
from predictors.compiled import kernel
from predictors.records import Ragged


class Neighbours(NamedTuple):
    """Each node's neighbours, as in a CSR matrix."""

    starts: Ints
    senders: NDArray[np.uint32]
    links: NDArray[np.uint32]
    """The number that keys the losses of each."""
    wanted: Bools
    """Whether the node wakes for that neighbour."""


class Round(NamedTuple):
    """One round of all nodes. A MAC fills in the last three."""

    start_us: int
    length_us: int
    is_first: bool
    loss_key: int
    chance: float
    sizes: Ints
    """Each node's bytes on air; 0 if it is silent."""
    down: Bools
    arrived: Bools
    """For each edge, whether it brought a frame that was wanted."""
    finish_us: Ints
    """When each node had heard all that it wanted, or else the round's length."""
    tallies: Ints


class Rounds(Protocol):
    """A MAC on the array engine."""

    def run(self, step: int, phase: str, number: int, round: Round) -> int:
        """Returns when the last frame ended, from the start of the round; 0 if none was sent."""


class PlannedRounds:
    """The ideal MAC, on which all frames start at once, and TDMA."""

    def __init__(self, world: World, schedule: Schedule, edges: Neighbours, order: Ints) -> None:
        self._edges, self._waking, nodes = edges, world.profile.waking, np.arange(world.nodes)
        self._starts_us, self._off_since_us = np.zeros(world.nodes, np.int64), np.full(world.nodes, LONG_AGO)
        self._watched: Ragged | None = None
        if world.stack.has_slots:
            assert schedule.slots is not None
            slots = schedule.slots[order]
            self._starts_us = slots * schedule.slot_us + TURNAROUND_US
            owners = np.r_[np.repeat(nodes, np.diff(edges.starts))[edges.wanted], nodes]
            members = np.r_[edges.senders[edges.wanted], nodes]
            self._watched = Ragged(
                members[np.lexsort((slots[members], owners))], np.r_[0, np.bincount(owners).cumsum()]
            )

    def run(self, step: int, phase: str, number: int, round: Round) -> int:
        ends_us = (self._starts_us + BYTE_US * round.sizes) * (round.sizes > 0)
        _deliver(self._edges, round, ends_us, round.arrived, round.finish_us, round.tallies)
        if watched := self._watched:
            _watch_slots(
                watched.starts, watched.values, self._starts_us, round, self._waking, self._off_since_us
            )
        elif round.is_first:
            _wake_all(round.down, round.tallies, self._waking)
        return int(ends_us.max())


@kernel(parallel=True)
def _deliver(
    edges: Neighbours, round: Round, ends_us: Ints, arrived: Bools, finish_us: Ints, tallies: Ints
) -> None:
    """The results are arguments of their own, as Numba's parallel loops may drop a write to a tuple's
    array."""
    (starts, senders, links, wanted), sizes, down = edges, round.sizes, round.down
    loss_key, chance, length_us = round.loss_key, round.chance, round.length_us
    for node in prange(len(sizes)):
        last_us, misses = 0, False
        tallies[ROUNDS, node] += not down[node]
        if sizes[node]:
            count_sent(tallies, node, sizes[node])
        for edge in range(starts[node], starts[node + 1]):
            size, arrived[edge] = sizes[senders[edge]], False
            if size and (down[node] or not wanted[edge]):
                tallies[DEAD if down[node] else ASLEEP, node] += 1
            elif size:
                arrived[edge] = crosses(loss_key, links[edge], chance)
                count_heard(tallies, node, size, arrived[edge])
                last_us = max(last_us, ends_us[senders[edge]])
            misses |= wanted[edge] and not arrived[edge]
        finish_us[node] = length_us if misses or not last_us else last_us


@kernel
def _wake_all(down: Bools, tallies: Ints, waking: tuple[int, int]) -> None:
    """The ideal MAC wakes each radio once a step."""
    for node in range(len(down)):
        if not down[node]:
            cross_gap(tallies, node, -LONG_AGO, waking)


@kernel
def _watch_slots(
    starts: Ints, members: Ints, frames_us: Ints, round: Round, waking: tuple[int, int], off_since_us: Ints
) -> None:
    """A radio works in the slots of the neighbours that it wants and, if it sends, in its own."""
    sizes, tallies = round.sizes, round.tallies
    for node in range(len(sizes)):
        off_us, idle_us = off_since_us[node], 0
        for member in members[starts[node] : starts[node + 1] if not round.down[node] else 0]:
            if member != node or sizes[node]:
                frame_us, wait_us = round.start_us + frames_us[member], TURNAROUND_US * (member != node)
                idle_us += wait_us + cross_gap(tallies, node, frame_us - wait_us - off_us, waking)
                off_us = frame_us + BYTE_US * sizes[member]
        off_since_us[node] = off_us
        tallies[IDLE_US, node] += idle_us
