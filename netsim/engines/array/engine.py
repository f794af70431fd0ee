"""The array engine: the agents' synchronous rounds, for all nodes at once.

The mathematics is that of `predictors`, run over channels that count. Sensors, faults, keyed losses, rounding
and scoring are shared with the event engine, so the two give the same counts and, to rounding, the same
forecasts. Inside, nodes are renumbered so that neighbours lie close in memory.
"""

from collections.abc import Callable
from functools import partial
from typing import Generic, NamedTuple, Protocol, TypeVar

import numpy as np
from numba import prange
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.spatial import KDTree

from netsim.agents.baseline import baseline_flops, node_values
from netsim.agents.forecast.agent import FORECAST, NodeRecord, awaited_turns
from netsim.engines.array.radios import Radios
from netsim.engines.choice import NeedsEventsError
from netsim.network.channel.frame_log import FrameLog
from netsim.network.channel.state import ChannelState
from netsim.network.clocks import Timekeeping, clocks_for
from netsim.network.costs.ledger import Ledger, bytes_per_value
from netsim.network.costs.tallies import TRANSMIT_US
from netsim.network.duty_cycle import HOUR_US
from netsim.network.schedule import Schedule
from netsim.scoring.recorder import Published
from netsim.world.world import World
from predictors.arrays import Bools, Floats, Ints
from predictors.baseline import Baseline
from predictors.compiled import kernel
from predictors.model import Forecaster
from predictors.records import Records
from predictors.threads import BLOCK, THREADED_NODES
from predictors.trackers.base import Tracker
from predictors.trackers.follower import Follower

Runs = TypeVar("Runs", covariant=True)
PhaseCosts = dict[str, tuple[Floats, Ints | int]]


class ArrayPart(NamedTuple, Generic[Runs]):
    """A model or a tracker at work on all nodes."""

    run: Runs
    costs: Callable[[Floats], PhaseCosts]
    """From the steps that each node has lived, its flops so far and the values that it holds, by phase."""


ArrayProgram = Callable[
    [Records[NodeRecord], Radios, int], tuple[ArrayPart[Forecaster], ArrayPart[Tracker | None]]
]
"""Starts a method from its records, the radios and the first step."""


class ArrayNetwork(Protocol):
    """The nodes of one simulation."""

    channel: ChannelState

    def run_step(self, step: int, readings: Floats, down: Bools) -> Published: ...

    def settle(self) -> None:
        """Bring the channel's counters up to date."""

    def post(self, ledger: Ledger) -> None:
        """Add the flops and the state so far to a ledger."""


class RoundsNetwork:
    """Nodes that forecast for themselves, in rounds that take `busy_us` of each step."""

    def __init__(
        self,
        world: World,
        records: Records[NodeRecord],
        program: ArrayProgram,
        schedule: Schedule,
        busy_us: int,
        first_step: int,
    ) -> None:
        self._world, self._oracle, self._busy_us = world, world.reveals_history, busy_us
        self._order = np.arange(world.nodes) if world.stack.contends else local_order(world)
        records = records.renumbered(self._order)
        self._radios = Radios(
            world, schedule, self._order, records.columns["sources"], awaited_turns(records)
        )
        self.channel = self._radios.state
        self._parts = model, tracker = program(records, self._radios, first_step)
        self._record = record = records[0]
        self._baseline = Baseline(np.ascontiguousarray(records.array("baseline").T), record.season)
        self._follower = Follower(model.run, tracker.run, world.nodes, record.horizon, record.limit)
        self._published = Published.nothing(world.nodes, record.horizon)
        self._down = np.zeros(world.nodes, dtype=bool)

    def run_step(self, step: int, readings: Floats, down: Bools) -> Published:
        if not np.array_equal(down, self._down):
            self._down = down
            self._radios.power(down[self._order])
        require_regular_step(self.channel, down, self._busy_us)
        levels = self._baseline.at(step, self._record.horizon + 1)
        revealed = self._world.readings[step].take(self._order) - levels[0] if self._oracle else None
        present, forecasts = self._follower.step(readings.take(self._order) - levels[0], revealed)
        out = self._published.forecasts, self._published.present, self._published.latency_us
        anomalies = present, np.ascontiguousarray(forecasts)
        publish = _publish_on_threads if len(down) >= THREADED_NODES else _publish
        publish(self._order, self._radios.down, anomalies, levels, self._radios.end_step(), out, 0, len(down))
        return self._published

    def settle(self) -> None:
        self._radios.settle()

    def post(self, ledger: Ledger) -> None:
        steps, levels = ledger.alive_us[self._order] / self._world.period_us, len(self._record.baseline)
        horizon = self._record.horizon
        own: PhaseCosts = {
            FORECAST: (steps * baseline_flops(levels, horizon + 1), node_values(levels, horizon))
        }
        width = bytes_per_value(self._world.scenario.network.value_bits)
        for costs in (own, *(part.costs(steps) for part in self._parts)):
            for phase, (flops, values) in costs.items():
                ledger.phase(phase).flops[self._order] += flops
                ledger.phase(phase).state_bytes[self._order] += width * values


def require_regular_step(channel: ChannelState, down: Bools, busy_us: int) -> None:
    """Raise `NeedsEventsError` unless every frame of this step will keep to its planned time."""
    if not channel.fits_the_step(busy_us):
        period_us = channel.step_end_us - channel.step_start_us
        raise NeedsEventsError(
            f"A step's frames take {busy_us / 1e6:.3g} s and do not fit the sampling period of "
            f"{period_us / 1e6:g} s",
            "raise sensing.period_s",
        )
    if not channel.clocks_agree(down):
        raise NeedsEventsError("Some clocks differ by more than the guard time", "raise clock.guard_s")


class _DutyWatch:
    """Stops a run in which a duty cycle may have held a frame back."""

    def __init__(self, channel: ChannelState, period_us: int, steps: int) -> None:
        share, self._tables = channel.schedule.duty_share, channel.counters.tables
        self._is_limited, self._sent_us = share < 1, np.zeros(1, dtype=np.int64)
        self._most_in_a_step_us = share * HOUR_US / (HOUR_US // period_us + 2)
        self._most_us = share * steps * period_us

    def check(self) -> None:
        if self._is_limited and self._tables:
            before_us, self._sent_us = (
                self._sent_us,
                np.sum([one[TRANSMIT_US] for one in self._tables.values()], 0),
            )
            if (
                self._sent_us - before_us
            ).max() > self._most_in_a_step_us or self._sent_us.max() > self._most_us:
                raise NeedsEventsError(
                    "A node comes near the limit of its duty cycle", "raise sensing.period_s"
                )


class ArrayEngine:
    """Drives an `ArrayNetwork`, whose work begins `after_us` into each step."""

    def __init__(
        self, world: World, start: Callable[[], ArrayNetwork], first_step: int, after_us: int = 0
    ) -> None:
        self._world, self._network, self._after_us = world, start(), after_us
        self._channel = channel = self._network.channel
        self.clocks = Timekeeping(channel, partial(clocks_for, world.clock, channel), joins=False)
        self._duty = _DutyWatch(channel, world.period_us, len(world.readings) - first_step)
        self._down = np.zeros(world.nodes, dtype=bool)

    def apply_faults(self, down: Bools, cut: Bools | None) -> None:
        self._down = down
        self._channel.set_cut(cut)

    def run_step(self, step: int, readings: Floats, log: FrameLog | None = None) -> Published:
        channel, period_us = self._channel, self._world.period_us
        channel.set_step(step, step * period_us + self._after_us, period_us)
        channel.log = log
        published = self._network.run_step(step, readings, self._down)
        channel.counters.close_step(channel.step_start_us)
        self._duty.check()
        return published

    def keep_time(self) -> None:
        if self._world.clock.drift_ppm:
            self.clocks.advance(self._down)

    def fates(self) -> tuple[float, float]:
        self._network.settle()
        return self._channel.counters.fates()

    def post(self, ledger: Ledger) -> None:
        self._network.settle()
        for part in (self._channel.counters, self.clocks, self._network):
            part.post(ledger)

    def post_state(self, ledger: Ledger) -> None:
        """`post` has it."""


def local_order(world: World) -> Ints:
    """The nodes in spatial order where they have positions, and in breadth-first order where not."""
    if world.layout is not None:
        order = KDTree(world.layout.points, leafsize=64, balanced_tree=False).indices
    else:
        order = reverse_cuthill_mckee(world.graph.adjacency, symmetric_mode=True)
    # Within a block, equal degrees side by side let the processor foresee where each node's loop ends.
    by_degree = np.lexsort((world.graph.degrees[order], np.arange(len(order)) // BLOCK))
    return np.asarray(order[by_degree], dtype=np.int64)


@kernel
def _publish(
    order: Ints, down: Bools, anomalies: tuple[Floats, Floats], levels: Floats, latency_us: Floats,
    out: tuple[Floats, Floats, Floats], first: int, last: int,
) -> None:  # fmt: skip
    """Put the present and the (horizon, node) forecasts back into the readings' unit and the nodes' order."""
    present, forecasts = anomalies
    out_forecasts, out_present, out_latency_us = out
    for node in range(np.uint64(first), np.uint64(last)):
        given, blank = np.uint64(order[node]), np.nan if down[node] else 0.0
        out_present[given] = present[node] + levels[0, node] + blank
        out_latency_us[given] = latency_us[node] + blank
        for ahead in range(len(forecasts)):
            out_forecasts[given, ahead] = forecasts[ahead, node] + levels[ahead + 1, node] + blank


@kernel(parallel=True)
def _publish_on_threads(
    order: Ints, down: Bools, anomalies: tuple[Floats, Floats], levels: Floats, latency_us: Floats,
    out: tuple[Floats, Floats, Floats], first: int, last: int,
) -> None:  # fmt: skip
    for block in prange(-(-(last - first) // BLOCK)):
        start = first + int(block) * BLOCK
        _publish(order, down, anomalies, levels, latency_us, out, start, min(start + BLOCK, last))
