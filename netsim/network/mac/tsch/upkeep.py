"""What TSCH costs whatever the agents do: empty cells, beacons and keep-alives. None of them is an event.

Empty cells are counted from the slot numbers. Beacons and keep-alives are drawn one by one in compiled code.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from netsim.keyed import Concern, derive, stream, uniform
from netsim.network.channel.medium import Medium
from netsim.network.clocks import SYNC
from netsim.network.costs.ledger import Ledger
from netsim.network.mac.tsch.cells import (
    ACK_DELAY_US,
    ACK_LEAD_US,
    ACK_WAIT_US,
    LEAD_US,
    RECEIVE_WAIT_US,
    SLOT_US,
    TRANSMIT_OFFSET_US,
    Cells,
    beacon_asn,
    slot_terms,
)
from netsim.network.mac.tsch.shared import TschRadio
from netsim.network.observer import SyncFrame
from netsim.network.phy import BYTE_US, OVERHEAD_BYTES, TSCH
from netsim.network.routing import collection_tree
from predictors.arrays import Bools, Floats, Ints
from scenarios.network_settings import ClockSettings

IDLE = "idle"
BEACON_BYTES, _KEEP_ALIVE_BYTES, _ACK_BYTES = 38, OVERHEAD_BYTES, TSCH.ack_bytes
_KEEP_ALIVE_SLOTS = 6000
"""A node that has gone so long without a correction asks its time source for one."""
_MOST_TERMS = 7
_TALLIES = (
    "frames",
    "acks",
    "bytes",
    "receptions",
    "lost",
    "collided",
    "asleep",
    "dead",
    "receive_us",
    "listen_us",
    "wakes",
)
(
    _FRAMES,
    _ACKS,
    _BYTES,
    _RECEPTIONS,
    _LOST,
    _COLLIDED,
    _ASLEEP,
    _DEAD,
    _RECEIVE_US,
    _LISTEN_US,
    _WAKES,
    _USED,
) = range(12)
"""The last is the cells for listening that were not empty."""


class _Nodes(NamedTuple):
    """Who follows whom, and in which cells. Each array has a row for each node."""

    sources: Ints
    """The time source; negative for a root, or a node that has none left."""
    chances: Floats
    """That its source's beacon, its keep-alive, and the acknowledgement get across."""
    beacon_cells: Ints
    unicast_cells: Ints
    terms: Ints
    """`slot_terms` of the cells in which it listens."""


class Upkeep:
    """The `Timekeeper` of TSCH. Its guard times absorb the drift, so no node lags."""

    def __init__(self, settings: ClockSettings, medium: Medium) -> None:
        links, first = medium.links, medium.radios[0]
        self._medium, self._cells, self._tree = medium, Cells(links.settings), collection_tree(links)
        self._slots = first.slots if isinstance(first, TschRadio) else None
        self._tallies, self._empty = np.zeros((_USED + 1, links.graph.nodes)), np.zeros(links.graph.nodes)
        self._due_asn = np.zeros(links.graph.nodes, dtype=np.int64)
        self._was_down = np.ones(links.graph.nodes, dtype=bool)
        self._nodes: _Nodes | None = None
        self.sync_frames: list[SyncFrame] = []

    def _follow(self, usable: Bools) -> _Nodes:
        """Each node follows its parent in a tree, or if that has failed its best usable neighbour."""
        links, cells, parents = self._medium.links, self._cells, self._tree.parents
        chances = links.shared_delivery * np.column_stack(
            [
                links.quality(BEACON_BYTES)[links.reverse],
                links.quality(_KEEP_ALIVE_BYTES),
                links.quality(_ACK_BYTES)[links.reverse],
            ]
        )
        options = np.flatnonzero(usable & (parents[links.sources] >= 0) & (chances.prod(axis=1) > 0))
        merits = chances[options, 0] + 2 * (links.targets == parents[links.sources])[options]
        link = np.full(len(parents), -1)
        ranked = options[np.argsort(merits, kind="stable")]
        link[links.sources[ranked]] = ranked
        sources, nodes = np.append(links.targets, -1)[link], range(len(parents))
        if self._nodes and np.array_equal(sources, self._nodes.sources):
            return self._nodes
        terms = np.tile([0, 1, 0], (len(nodes), _MOST_TERMS, 1))
        for node, source in enumerate(sources.tolist()):
            if own := slot_terms(cells.listened(node, source)):
                terms[node, : len(own)] = own
        beacon_cells, unicast_cells = (
            np.array([of(node) for node in nodes]) for of in (cells.beacon, cells.unicast)
        )
        if not cells.is_shared:
            unicast_cells[:, :2] = 0, 1
        return _Nodes(sources, np.vstack([chances, np.zeros(3)])[link], beacon_cells, unicast_cells, terms)

    def advance(self, heard: Bools, down: Bools) -> Ints:
        medium, links = self._medium, self._medium.links
        start, end = (-(-time_us // SLOT_US) for time_us in (medium.step_start_us, medium.step_end_us))
        usable = ~down[links.sources] & ~down[links.targets]
        usable = usable if medium.cut is None else usable & ~medium.cut
        # A node notices a failure only in the course of a step, so it changes its cells after that.
        nodes = self._nodes or self._follow(np.ones_like(usable))
        is_cut_off = np.ones(len(down), dtype=bool)
        is_cut_off[links.sources[usable & (links.targets == nodes.sources[links.sources])]] = False
        self._due_asn[heard | self._was_down] = start + _KEEP_ALIVE_SLOTS
        busy = np.array(self._slots.busy if self._slots else (), dtype=np.int64).reshape(-1, 3)
        self._tallies[_USED] = 0
        frames = _keep_time(
            (stream(links.seed, Concern.BEACON), stream(links.seed, Concern.CLOCK, medium.step)),
            (start, end, self._cells.beacon_slots, links.settings.tries),
            nodes._replace(chances=nodes.chances * ~is_cut_off[:, None]),
            (links.pattern.indptr, links.targets, usable & (links.strengths > 0)),
            (down, self._due_asn, busy),
            self._tallies,
            (self._cells.schedule == "minimal", medium.trace is not None),
        )
        self.sync_frames = list(map(SyncFrame._make, frames))
        slots, lengths, signs = nodes.terms.transpose(2, 0, 1)
        listened = (signs * ((slots - start) // lengths - (slots - end) // lengths)).sum(axis=1)
        self._empty += (listened - self._tallies[_USED]) * ~down
        self._nodes, self._was_down = self._follow(usable), down
        if self._slots:
            self._slots.busy.clear()
            if self._nodes is not nodes:
                self._slots.follow(self._nodes.sources.tolist())
        return np.zeros(len(down), dtype=np.int64)

    def post(self, ledger: Ledger) -> None:
        sync, idle, wake_us = ledger.phase(SYNC), ledger.phase(IDLE), self._medium.waking.wake_us
        for name, tally in zip(_TALLIES, self._tallies, strict=False):
            vars(sync)[name] += tally
        sync.transmit_us += BYTE_US * self._tallies[_BYTES]
        sync.waking_us += wake_us * self._tallies[_WAKES]
        idle.listen_us += RECEIVE_WAIT_US * self._empty
        idle.wakes += self._empty
        idle.waking_us += wake_us * self._empty


@njit(cache=True)
def _listens(terms: Ints, node: int, asn: int) -> bool:
    for term in range(_MOST_TERMS):
        if terms[node, term, 2] > 0 and asn % terms[node, term, 1] == terms[node, term, 0]:
            return True
    return False


@njit(cache=True)
def _send(tallies: Floats, node: int, size: int) -> None:
    tallies[_FRAMES, node] += 1
    tallies[_BYTES, node] += size


@njit(cache=True)
def _hear(tallies: Floats, node: int, size: int, arrived: bool) -> None:
    tallies[_RECEPTIONS if arrived else _LOST, node] += 1
    tallies[_RECEIVE_US if arrived else _LISTEN_US, node] += size * BYTE_US


@njit(cache=True)
def _keep_time(
    keys: tuple[int, int],
    limits: tuple[int, int, int, int],
    nodes: _Nodes,
    neighbours: tuple[Ints, Ints, Bools],
    state: tuple[Bools, Ints, Ints],
    tallies: Floats,
    flags: tuple[bool, bool],
) -> list[tuple[int, int, int, int]]:
    """One step's beacons and keep-alives, which it may list as `SyncFrame`s.

    A beacon is meant for the nodes that follow its sender. In a cell that all share, the others overhear it.
    """
    (beacon_key, loss_key), (start, end, beacon_slots, tries) = keys, limits
    (starts, targets, audible), (down, due_asn, busy), (is_overheard, lists_frames) = neighbours, state, flags
    count, frames = len(down), [(0, 0, 0, 0)][:0]
    sends = {-1: False}
    for row in range(len(busy)):
        sends[busy[row, 0] * count + busy[row, 1]] = busy[row, 2] > 0
        tallies[_USED, busy[row, 1]] += _listens(nodes.terms, busy[row, 1], busy[row, 0])
    last_busy = busy[:, 0].max() if len(busy) else -1
    asns, senders = np.empty(count, np.int64), np.zeros(beacon_slots, np.int64)
    for interval in range(start // beacon_slots, -(-end // beacon_slots)):
        base, key = interval * beacon_slots, derive(loss_key, interval)
        for node in range(count):
            cell = nodes.beacon_cells[node]
            asn = asns[node] = beacon_asn(beacon_key, node, interval, beacon_slots, cell[0], cell[1])
            if (
                down[node]
                or not start <= asn < end
                or (asn <= last_busy and sends.get(asn * count + node, False))
            ):
                asns[node] = -1
                continue
            _send(tallies, node, BEACON_BYTES)
            tallies[_WAKES, node] += 1
            tallies[_USED, node] += _listens(nodes.terms, node, asn)
            if lists_frames:
                frames.append((asn * SLOT_US + TRANSMIT_OFFSET_US, node, -1, 0))
        for node in range(count):
            if down[node]:
                continue
            source, near = nodes.sources[node], range(starts[node], starts[node + 1] if is_overheard else 0)
            wanted = asns[source] if source >= 0 else -1
            for link in near:
                if audible[link] and asns[targets[link]] >= 0:
                    senders[asns[targets[link]] - base] += 1
            if wanted >= 0:
                if wanted == asns[node] or (wanted <= last_busy and wanted * count + node in sends):
                    tallies[_ASLEEP if wanted == asns[node] else _COLLIDED, node] += 1
                else:
                    if senders[wanted - base] > 1:
                        tallies[_COLLIDED, node] += 1
                        tallies[_LISTEN_US, node] += BEACON_BYTES * BYTE_US
                    else:
                        arrived = uniform(key, node) < nodes.chances[node, 0]
                        _hear(tallies, node, BEACON_BYTES, arrived)
                        if arrived and due_asn[node] > wanted:
                            due_asn[node] = wanted + _KEEP_ALIVE_SLOTS
                    _wake_to_listen(tallies, node, 0)
                senders[wanted - base] = 0
            for link in near:
                asn = asns[targets[link]]
                if asn >= 0 and senders[asn - base]:
                    senders[asn - base] = 0
                    if asn != asns[node] and not (asn <= last_busy and asn * count + node in sends):
                        _wake_to_listen(tallies, node, BEACON_BYTES)
            while source >= 0 and due_asn[node] < min(base + beacon_slots, end):
                cell = nodes.unicast_cells[source]
                asn = max(due_asn[node], start)
                asn += (cell[0] - asn) % cell[1]
                for attempt in range(tries):
                    at_us = (asn + attempt * cell[1]) * SLOT_US + TRANSMIT_OFFSET_US
                    draws = derive(derive(key, count + node), asn + attempt)
                    arrived, answered = _keep_alive(tallies, nodes, node, down[source], draws)
                    if lists_frames:
                        frames.append((at_us, node, source, attempt))
                        if arrived:
                            frames.append(
                                (at_us + _KEEP_ALIVE_BYTES * BYTE_US + ACK_DELAY_US, source, node, -1)
                            )
                    if answered:
                        break
                due_asn[node] = asn + _KEEP_ALIVE_SLOTS
    return frames


@njit(cache=True)
def _wake_to_listen(tallies: Floats, node: int, overheard_bytes: int) -> None:
    tallies[_WAKES, node] += 1
    tallies[_USED, node] += 1
    tallies[_LISTEN_US, node] += LEAD_US + overheard_bytes * BYTE_US


@njit(cache=True)
def _keep_alive(tallies: Floats, nodes: _Nodes, node: int, is_dead: bool, key: int) -> tuple[bool, bool]:
    """One try: whether it arrived, and whether it was acknowledged. It meets loss, but no other frame."""
    source = nodes.sources[node]
    arrived = uniform(key, 0) < nodes.chances[node, 1]
    answered = arrived and uniform(key, 1) < nodes.chances[node, 2]
    _send(tallies, node, _KEEP_ALIVE_BYTES)
    tallies[_WAKES, node] += 1
    tallies[_LISTEN_US, node] += ACK_LEAD_US if arrived else ACK_WAIT_US
    if is_dead:
        tallies[_DEAD, source] += 1
        return False, False
    _hear(tallies, source, _KEEP_ALIVE_BYTES, arrived)
    _wake_to_listen(tallies, source, 0)
    # A dedicated schedule has no cell for it that would otherwise be empty.
    tallies[_USED, source] -= nodes.unicast_cells[source, 1] == 1
    if arrived:
        _send(tallies, source, _ACK_BYTES)
        tallies[_ACKS, source] += 1
        _hear(tallies, node, _ACK_BYTES, answered)
    return arrived, answered
