"""Scores what the nodes publish, step by step, in memory that does not grow with time."""

from dataclasses import dataclass

import numpy as np

from netsim.network.costs.ledger import Ledger, bytes_per_value
from netsim.scoring.history import History
from netsim.scoring.intervals import Intervals, Remote
from netsim.scoring.kernels import StepValues, Totals, enter_nodes, enter_on_threads
from netsim.scoring.replay import LARGEST_REPLAY, Replay
from netsim.world.world import World
from predictors.arrays import Bools, Floats, Ints

_THREADED_NODES = 10_000
INTERVALS = "intervals"


@dataclass(eq=False)
class Published:
    """What the nodes made known in one step; NaN where they did not."""

    forecasts: Floats
    """(node, horizon)."""
    present: Floats
    latency_us: Floats
    remote: Remote | None = None
    """The forecasts that one node has published about another."""

    @classmethod
    def nothing(cls, nodes: int, horizon: int) -> "Published":
        return cls(np.full((nodes, horizon), np.nan), np.full(nodes, np.nan), np.full(nodes, np.nan))


@dataclass(frozen=True, eq=False)
class Excerpt:
    """The forecasts that are kept: for some nodes, over the first test steps, by the time forecast for."""

    nodes: Ints
    first_step: int
    forecasts: Floats
    """(step, node, horizon)."""
    half_widths: Floats
    present: Floats
    """(step, node)."""
    down: Bools


class Recorder:
    """A node that publishes nothing is scored on the last forecast it had for that time, or on its mean."""

    def __init__(
        self,
        world: World,
        half_widths: Floats,
        kept_nodes: Ints,
        kept_steps: int,
        replay: bool = False,
        widening: Floats | None = None,
    ) -> None:
        """`half_widths` is (node, horizon), and `widening` is (age, horizon) where the nodes take turns."""
        nodes, horizon = half_widths.shape
        self._world, self._widening = world, widening
        self._intervals = intervals = Intervals(half_widths)
        # [target step modulo horizon, node, how far ahead it was forecast]
        self._due = np.array(np.broadcast_to(world.means[:, None], (horizon, nodes, horizon)), order="C")
        self._due_widths = np.array(np.broadcast_to(half_widths, (horizon, nodes, horizon)), order="C")
        self.squared_errors, self.covered = np.zeros((2, nodes, horizon))
        self.squared_truths, self.truths, self.tracking_errors = np.zeros((3, nodes))
        self.latency_sums_us, self.publications = np.zeros((2, nodes))
        self._totals = Totals(
            self._due, self._due_widths,
            intervals.half_widths, intervals.updates, intervals.booted, intervals.flops,
            self.squared_errors, self.covered, self.squared_truths, self.truths, self.tracking_errors,
            self.latency_sums_us, self.publications,
        )  # fmt: skip
        self.slowest_sum_us, self.steps_with_forecasts, self.steps = 0.0, 0, 0
        shape = (min(kept_steps, len(world.readings) - world.test_start), len(kept_nodes), horizon)
        self.excerpt = Excerpt(
            kept_nodes, world.test_start,
            np.empty(shape), np.empty(shape), np.empty(shape[:2]), np.empty(shape[:2], dtype=bool),
        )  # fmt: skip
        self.history = History(len(world.readings) - world.test_start, horizon)
        self.replay = Replay(world, self.history) if replay and world.nodes <= LARGEST_REPLAY else None

    def record(self, step: int, published: Published, readings: Floats, down: Bools) -> None:
        """Score what was forecast for `step`, and file what was published in it."""
        world, slot = self._world, step % len(self._due)
        readings = self._intervals.known_readings(step, readings, down, published.remote)
        kept, row = self.excerpt.nodes, step - world.test_start
        if 0 <= row < len(self.excerpt.forecasts):
            self.excerpt.forecasts[row] = self._due[slot, kept]
            self.excerpt.half_widths[row] = self._due_widths[slot, kept]
            self.excerpt.down[row] = down[kept]
            fallback = np.where(np.isnan(readings[kept]), self._due[slot, kept, 0], readings[kept])
            self.excerpt.present[row] = np.where(
                np.isfinite(published.present[kept]), published.present[kept], fallback
            )
        values = StepValues(
            step,
            published.forecasts,
            published.present,
            published.latency_us,
            readings,
            world.readings[step],
            world.means,
            world.true_means,
        )
        enter = enter_on_threads if world.nodes >= _THREADED_NODES else enter_nodes
        slowest_us = enter(
            self._totals, values, slot, row >= 0, world.scenario.interval_level, 0, world.nodes
        )
        if world.turns and self._widening is not None:
            for ahead, factors in enumerate(self._widening[world.turns.ages(step)].T):
                self._due_widths[(slot + ahead + 1) % len(self._due), :, ahead] *= factors
        if row >= 0:
            self.history.enter(
                row, world.nodes - int(np.count_nonzero(down)), self.squared_errors, self.truths
            )
        self.steps += 1
        self.steps_with_forecasts += slowest_us >= 0
        self.slowest_sum_us += max(slowest_us, 0)

    def post(self, ledger: Ledger) -> None:
        """Add what the intervals have cost the nodes to a ledger."""
        self._intervals.post(
            ledger.phase(INTERVALS), bytes_per_value(self._world.scenario.network.value_bits)
        )
