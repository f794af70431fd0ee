"""Snapshots of a network at some of its test steps, in memory that does not grow with time."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from netsim.network.channel.frame_log import FrameLog
from netsim.network.routing import hops_from
from netsim.scoring.history import History
from netsim.world.faults import FaultState
from netsim.world.power import PowerSupply
from netsim.world.world import World
from predictors.arrays import Bools, Floats, Ints

LARGEST_REPLAY = 10_000
"""Nodes. Reading the batteries of more would slow a run noticeably."""
WATCHED_NODES = 300
_MOST_SNAPSHOTS, _ROUTINE_SNAPSHOTS = 30, 12
_STEP_RECEPTIONS, _ALL_RECEPTIONS = 8000, 16_000
_MOST_CHANGES = 100
_RECOVERY_STEPS = 6
_CHANGE_WEIGHT = 50


@dataclass(frozen=True, eq=False)
class Snapshot:
    """One step. Its arrays have an entry for each watched node."""

    step: int
    after_change: bool
    """Whether a node or a link has just failed or come back."""
    frames: FrameLog
    charge: Floats
    """The share that is left in each battery; NaN on mains power."""
    down: Bools
    empty: Bools
    bad_sensor: Bools
    cut_links: Ints


class Replay:
    """Takes snapshots at even intervals, when something fails or comes back, and a few steps after that."""

    def __init__(self, world: World, history: History) -> None:
        self._world, self._history = world, history
        self.nodes = _central_nodes(world)
        self._watched = np.isin(np.arange(world.nodes), self.nodes)
        self.snapshots: list[Snapshot] = []
        first, last = world.test_start, len(world.readings) - 1
        self._due = set(np.linspace(first, last, _ROUTINE_SNAPSHOTS).round().astype(int).tolist())
        self._least_spacing = (last - first) // _MOST_CHANGES
        self._state: list[bytes] | None = None
        self._next_change = first
        self._open: tuple[bool, FrameLog, FaultState] | None = None
        self._fates = 0.0, 0.0

    def begin_step(self, step: int, down: Bools, faults: FaultState) -> FrameLog | None:
        """The log for this step's frames, if it is to be a snapshot."""
        changed = False
        if step >= self._next_change:
            marks = down, faults.cut, faults.stuck, faults.spikes
            state = [b"" if one is None else np.flatnonzero(one).tobytes() for one in marks]
            changed, self._state = self._state not in (None, state), state
        if changed:
            self._next_change = step + self._least_spacing
            if len(self._due) < _MOST_CHANGES:
                self._due.add(step + _RECOVERY_STEPS)
        if not changed and step not in self._due:
            return None
        self._open = changed, FrameLog(self._watched, step * self._world.period_us, _STEP_RECEPTIONS), faults
        return self._open[1]

    def end_step(self, step: int, power: PowerSupply, fates: Callable[[], tuple[float, float]]) -> None:
        """`fates` gives the receptions so far, and the frames that failed to reach a node."""
        row = step - self._world.test_start
        if row == -1 or (row >= 0 and self._history.ends_point(row)):
            before, self._fates = self._fates, fates()
            delivered, failed = np.subtract(self._fates, before)
            if row >= 0 and delivered + failed:
                self._history.delivery[row // self._history.width] = delivered / (delivered + failed)
        if self._open is None:
            return
        (changed, frames, faults), self._open = self._open, None
        bad_sensor = np.zeros(self._world.nodes, dtype=bool)
        for marks in (faults.stuck, faults.spikes):
            bad_sensor |= False if marks is None else marks != 0
        down, empty, bad_sensor = (values[self.nodes] for values in (power.down, power.empty, bad_sensor))
        cut = np.zeros(0, dtype=np.int64) if faults.cut is None else np.flatnonzero(faults.cut)
        charge = power.charge(step + 1)[self.nodes]
        self.snapshots.append(Snapshot(step, changed, frames, charge, down, empty, bad_sensor, cut))
        self._thin()

    def _thin(self) -> None:
        """Drop the snapshots that leave the smallest gaps, but never the first or the latest."""
        kept = self.snapshots

        def worth(place: int) -> int:
            gap = kept[place + 1].step - kept[place - 1].step
            return gap * (_CHANGE_WEIGHT if kept[place].after_change else 1)

        while len(kept) > _MOST_SNAPSHOTS or (
            len(kept) > 3 and sum(len(one.frames.receptions) for one in kept) > _ALL_RECEPTIONS
        ):
            del kept[min(range(1, len(kept) - 1), key=worth)]


def _central_nodes(world: World) -> Ints:
    """All nodes of a small network; of a large one, those nearest to its main sink."""
    if world.nodes <= WATCHED_NODES:
        return np.arange(world.nodes)
    pattern, sink = world.links.pattern, np.bincount(world.tree.roots).argmax()
    hops = hops_from(pattern.indptr, pattern.indices, np.array([sink]))
    return np.sort(np.argsort(np.where(hops < 0, np.inf, hops), kind="stable")[:WATCHED_NODES])
