"""The array engine: the agents' synchronous rounds, for all nodes at once.

The mathematics is that of `predictors`, run over channels that count. Sensors, faults, keyed losses, rounding
and scoring are shared with the event engine, so the two give the same counts and, to rounding, the same
forecasts. Inside, nodes are renumbered so that neighbours lie close in memory.
"""

from collections.abc import Callable, Sequence
from typing import Generic, NamedTuple, Protocol, TypeVar

import numpy as np
from numba import get_num_threads, prange, set_num_threads
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.spatial import KDTree

from netsim.agents.baseline import baseline_flops, node_values
from netsim.agents.forecast.agent import FORECAST, NodeRecord
from netsim.engines.array.radios import Radios
from netsim.network.costs.ledger import Ledger, bytes_per_value
from netsim.network.schedule import Schedule
from netsim.scoring.recorder import Published, Recorder
from netsim.world.power import PowerSupply
from netsim.world.world import World
from predictors.arrays import Bools, Floats, Ints
from predictors.baseline import Baseline
from predictors.compiled import kernel
from predictors.model import Forecaster
from predictors.records import Records
from predictors.threads import BLOCK, THREADED_NODES, one_blas_thread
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

    def run_step(self, step: int, readings: Floats, down: Bools) -> Published: ...

    def post(self, ledger: Ledger) -> None:
        """Add the counts so far to a ledger."""


class RoundsNetwork:
    """Nodes that forecast for themselves. With `oracle`, they are told the truth after each estimate."""

    def __init__(
        self,
        world: World,
        records: Records[NodeRecord],
        program: ArrayProgram,
        schedule: Schedule,
        oracle: bool,
        first_step: int,
    ) -> None:
        self._world, self._oracle = world, oracle
        self._order = np.arange(world.nodes) if world.stack.contends else local_order(world)
        records = records.renumbered(self._order)
        self._radios = Radios(world, schedule, self._order, records.columns["sources"])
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
        self._radios.begin_step(step)
        levels = self._baseline.at(step, self._record.horizon + 1)
        revealed = self._world.readings[step].take(self._order) - levels[0] if self._oracle else None
        present, forecasts = self._follower.step(readings.take(self._order) - levels[0], revealed)
        out = self._published.forecasts, self._published.present, self._published.latency_us
        anomalies = present, np.ascontiguousarray(forecasts)
        _publish(self._order, self._radios.down, anomalies, levels, self._radios.end_step(), out)
        return self._published

    def post(self, ledger: Ledger) -> None:
        self._radios.post(ledger)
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


def simulate_arrays(
    world: World,
    start: Callable[[], ArrayNetwork],
    mains_powered: Sequence[int],
    first_step: int,
    recorder: Recorder,
    on_step: Callable[[], None],
) -> Ledger:
    network = start()
    power = PowerSupply(world, (network.post, recorder.post), mains_powered)
    threads = get_num_threads()
    set_num_threads(min(threads, 1 + world.nodes // THREADED_NODES))
    try:
        with one_blas_thread():
            for step in range(first_step, len(world.readings)):
                faults, readings = power.begin_step(step)
                recorder.record(step, network.run_step(step, readings, power.down), readings, power.down)
                if recorder.replay:
                    recorder.replay.begin_step(step, power.down, faults)
                    recorder.replay.end_step(step, power, lambda: power.ledger().fates())
                on_step()
    finally:
        set_num_threads(threads)
    return power.ledger()


def local_order(world: World) -> Ints:
    """The nodes in spatial order where they have positions, and in breadth-first order where not."""
    if world.layout is not None:
        order = KDTree(world.layout.points, leafsize=64, balanced_tree=False).indices
    else:
        order = reverse_cuthill_mckee(world.graph.adjacency, symmetric_mode=True)
    # Within a block, equal degrees side by side let the processor foresee where each node's loop ends.
    by_degree = np.lexsort((world.graph.degrees[order], np.arange(len(order)) // BLOCK))
    return np.asarray(order[by_degree], dtype=np.int64)


@kernel(parallel=True)
def _publish(
    order: Ints,
    down: Bools,
    anomalies: tuple[Floats, Floats],
    levels: Floats,
    latency_us: Floats,
    out: tuple[Floats, Floats, Floats],
) -> None:
    """Put the present and the (horizon, node) forecasts back into the readings' unit and the nodes' order."""
    present, forecasts = anomalies
    out_forecasts, out_present, out_latency_us = out
    for block in prange(-(-len(order) // BLOCK)):
        first, last = block * BLOCK, min(len(order), (block + 1) * BLOCK)
        for node in range(np.uint64(first), np.uint64(last)):
            given, blank = np.uint64(order[node]), np.nan if down[node] else 0.0
            out_present[given] = present[node] + levels[0, node] + blank
            out_latency_us[given] = latency_us[node]
            for ahead in range(len(forecasts)):
                out_forecasts[given, ahead] = forecasts[ahead, node] + levels[ahead + 1, node] + blank
