"""A simulation's running counts. Python adds to plain lists, and kernels add to tables."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from netsim.network.costs import tallies as rows
from netsim.network.costs.ledger import FAILURES, OUTCOMES, Ledger
from predictors.arrays import Floats, Ints

Kind = tuple[str, int, int, bool]
"""Phase, bytes on air, airtime in microseconds, and whether they are acknowledgements."""


class FrameCounts:
    """What became of the frames of one `Kind`, at each node."""

    __slots__ = ("amplifier_j", "last_end_us", "sent", *OUTCOMES)

    def __init__(self, nodes: int) -> None:
        self.sent = [0] * nodes
        self.receptions = [0] * nodes
        self.lost = [0] * nodes
        self.collided = [0] * nodes
        self.asleep = [0] * nodes
        self.dead = [0] * nodes
        self.amplifier_j: dict[int, float] = defaultdict(float)
        self.last_end_us = -1


class _FrameCountsByKind(dict[Kind, FrameCounts]):
    """`FrameCounts` by kind, made when first asked for."""

    def __init__(self, nodes: int) -> None:
        self._nodes = nodes

    def __missing__(self, key: Kind) -> FrameCounts:
        frames = self[key] = FrameCounts(self._nodes)
        return frames


@dataclass
class Counters:
    """What has been counted so far, in the forms that are quickest to add to."""

    nodes: int
    order: Ints | None = None
    """The node of each column of the tables, if the kernels number them otherwise."""
    broadcast_j_per_byte: Floats | None = None
    """What each node's amplifier spends on the frames that the tables count."""

    def __post_init__(self) -> None:
        self.frames = _FrameCountsByKind(self.nodes)
        self.rounds, self.flops, self.unsent, self.idle_us, self.on_us = (self._by_phase() for _ in range(5))
        self.wakes, self.waking_us = self._by_phase(), self._by_phase()
        self.tables: dict[str, Ints] = defaultdict(lambda: rows.new_table(self.nodes))
        self.rounds_on_air: set[tuple[str, int]] = set()
        self._columns = slice(None) if self.order is None else self.order
        self._network_rounds: dict[str, int] = defaultdict(int)
        self._last_ends_us: dict[str, int] = {}
        self._ends_us: dict[str, float] = defaultdict(float)
        self._longest_frame_us = 0

    def _by_phase(self) -> dict[str, list[int]]:
        return defaultdict(lambda: [0] * self.nodes)

    @property
    def radios_were_used(self) -> bool:
        return bool(
            self.frames or self.rounds or any(table[rows.ROUNDS].any() for table in self.tables.values())
        )

    def note_on_air(self, phase: str, rounds: Iterable[int], last_end_us: int, longest_us: int) -> None:
        """For frames in a table: their rounds, when the last ended, and the longest one's airtime."""
        self.rounds_on_air.update((phase, round) for round in rounds)
        self._last_ends_us[phase] = last_end_us
        self._longest_frame_us = max(self._longest_frame_us, longest_us)

    def close_step(self, start_us: int) -> None:
        for phase, _ in self.rounds_on_air:
            self._network_rounds[phase] += 1
        self.rounds_on_air.clear()
        ends_us, self._last_ends_us = self._last_ends_us, {}
        for (phase, *_), frames in self.frames.items():
            ends_us[phase] = max(ends_us.get(phase, start_us), frames.last_end_us)
        for phase, end_us in ends_us.items():
            self._ends_us[phase] += end_us - start_us

    def total(self, outcome: str) -> Ints:
        """For each node, how many frames have met this fate there so far."""
        counts = np.zeros(self.nodes, dtype=np.int64)
        for table in self.tables.values():
            counts[self._columns] += table[rows.NAMES.index(outcome)]
        for frames in self.frames.values():
            counts += getattr(frames, outcome)
        return counts

    def fates(self) -> tuple[float, float]:
        """The receptions so far, and the frames that failed to reach a node."""
        return float(self.total("receptions").sum()), float(sum(self.total(one).sum() for one in FAILURES))

    def post(self, ledger: Ledger) -> None:
        """Add everything counted so far to a ledger."""
        ledger.rounds, ledger.ends_us = dict(self._network_rounds), dict(self._ends_us)
        ledger.longest_frame_us = self._longest_frame_us
        self._post_frames(ledger)
        columns = {
            "rounds": self.rounds,
            "flops": self.flops,
            "unsent": self.unsent,
            "listen_us": self.idle_us,
            "wakes": self.wakes,
            "waking_us": self.waking_us,
        }
        for name, by_phase in columns.items():
            for phase, column in by_phase.items():
                vars(ledger.phase(phase))[name] += column
        on_us = {phase: np.array(column) for phase, column in self.on_us.items()}
        for phase, table in self.tables.items():
            if not table.any():
                continue
            rows.post_table(table, ledger.phase(phase), self._columns)
            if self.broadcast_j_per_byte is not None:
                sent = np.empty(self.nodes)
                sent[self._columns] = table[rows.BYTES]
                ledger.phase(phase).amplifier_j += sent * self.broadcast_j_per_byte
            if table[rows.ON_US].any():
                on_us.setdefault(phase, np.zeros(self.nodes, np.int64))[self._columns] += table[rows.ON_US]
        if on_us:
            _post_listening(ledger, on_us)

    def _post_frames(self, ledger: Ledger) -> None:
        for (phase, size, airtime_us, is_ack), frames in self.frames.items():
            counts, sent = ledger.phase(phase), np.array(frames.sent)
            ledger.longest_frame_us = max(ledger.longest_frame_us, airtime_us if sent.any() else 0)
            counts.frames += sent
            counts.acks += sent * is_ack
            counts.bytes += sent * size
            for outcome in OUTCOMES:
                vars(counts)[outcome] += getattr(frames, outcome)
            counts.transmit_us += sent * airtime_us
            counts.receive_us += np.array(frames.receptions) * airtime_us
            counts.amplifier_j[list(frames.amplifier_j)] += list(frames.amplifier_j.values())
            if not self.on_us:
                counts.listen_us += np.add(frames.lost, frames.collided) * airtime_us


def _post_listening(ledger: Ledger, on_by_phase_us: Mapping[str, Ints]) -> None:
    """A radio that stays on listens whenever it is not sending or receiving.

    A frame can reach a node that is in another phase, so the time is found for the node as a whole and
    shared among the phases by how long each kept the radio on.
    """
    on_us = np.sum(list(on_by_phase_us.values()), axis=0)
    listen_us = on_us - sum(counts.awake_us - counts.waking_us for counts in ledger.phases.values())
    for phase, column in on_by_phase_us.items():
        ledger.phase(phase).listen_us += listen_us * (column / np.maximum(on_us, 1))
