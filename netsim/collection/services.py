"""What a tree carries: readings for a sink to forecast from, or the forecasts that the nodes have made.

Each service builds the two ends of the tree, for one node at a time and for the array engine.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from netsim.agents.collection.delivery import ForecastCollector, ForecastReporter, ForecastStore
from netsim.agents.collection.reporter import DualPrediction, Reporter
from netsim.agents.collection.sink import CentralModel, Sink, SinkModel
from netsim.agents.collection.timetable import Timetable
from netsim.engines.array.reporters import ForecastReporters, Reporters
from netsim.frames import Port
from netsim.methods.fitting import Fit
from netsim.methods.placements import follower_maker
from netsim.scoring.recorder import Published
from netsim.world.nodes import baseline_of
from netsim.world.world import World
from predictors.arrays import Bools, Floats
from predictors.dual_prediction import fit_copies


def _members(world: World, address: int) -> Sequence[int]:
    """The nodes that a sink serves. Under a server each is the root of its own tree, and it serves all."""
    roots = world.tree.roots
    return range(world.nodes) if world.stack.has_server else np.flatnonzero(roots == roots[address]).tolist()


class ReadingService:
    """Readings go up to a model at the sink, and its forecasts may come back."""

    def __init__(self, fit: Fit, first_step: int) -> None:
        world, settings = fit.world, fit.settings
        self.baseline, self._fit, self._horizon = fit.model.baseline_, fit, world.scenario.horizon
        self._make_follower, self._dual = follower_maker(fit, first_step), None
        if settings.send_threshold:
            coefficients = fit_copies(fit.model.anomalies(world.log), settings.send_threshold)
            self._dual = DualPrediction(settings.send_threshold, coefficients, world.full_scale)
        self.batch = self.values_up = settings.batch
        ahead = self._horizon + settings.batch - 1
        self.values_down = ahead + world.imperfect_sensing if settings.return_forecasts else 0
        self.has_silences = bool(settings.send_threshold or world.imperfect_sensing)
        self.roll_call, self.fallback = world.reveals_history, settings.fallback
        self.turns = None if self.roll_call else world.turns

    def reporter(self, timetable: Timetable, address: int, port: Port) -> Reporter:
        own = self._dual and replace(self._dual, coefficients=self._dual.coefficients[[address]])
        return Reporter(port, self._horizon, baseline_of(self.baseline, address), timetable, own)

    def reporters(self, timetable: Timetable) -> Reporters:
        return Reporters(self._horizon, self.baseline, timetable, self._dual)

    def sink(self, timetable: Timetable, address: int, port: Port, rebooted: bool) -> Sink:
        return Sink(port, self._horizon, timetable, self._central(address, rebooted))

    def sink_model(self, timetable: Timetable, root: int, count: Callable[[str, int], None]) -> SinkModel:
        return SinkModel(count, self._horizon, timetable, self._central(root, False))

    def _central(self, address: int, rebooted: bool) -> CentralModel:
        world = self._fit.world
        is_root = world.tree.parents[address] < 0
        return CentralModel(
            partial(self._make_follower, False),
            self._make_follower(True) if is_root and not rebooted else None,
            not is_root,
            self._fit.model.memory,
            self.baseline,
            _members(world, address),
            self._dual,
            self._true_anomalies if world.reveals_history else None,
        )

    def _true_anomalies(self, step: int) -> Floats:
        anomalies: Floats = self._fit.world.readings[step] - self.baseline.at(step)[0]
        return anomalies


class ForecastService:
    """The nodes' own forecasts go up at every step, and nothing comes back."""

    batch, values_down, turns = 1, 0, None
    has_silences = roll_call = fallback = False

    def __init__(self, fit: Fit) -> None:
        self.baseline, self._world, self._horizon = fit.model.baseline_, fit.world, fit.world.scenario.horizon
        self.values_up = self._horizon + self._world.imperfect_sensing + 1
        self._records = np.full((self.values_up, self._world.nodes), np.nan)
        """A column for each node, which only that node's reporter reads."""

    def take(self, step: int, published: Published, readings: Floats, is_in_time: Bools) -> None:
        """Keep each node's results as its record, if it has made them in time."""
        levels = self.baseline.at(step, self._horizon + 1)
        present = [published.present - levels[0]] if self._world.imperfect_sensing else []
        self._records[:] = np.vstack([published.forecasts.T - levels[1:], *present, readings - levels[0]])
        self._records[:, ~is_in_time] = np.nan

    def reporter(self, timetable: Timetable, address: int, port: Port) -> Reporter:
        own = baseline_of(self.baseline, address)
        return ForecastReporter(port, self._horizon, own, timetable, self._records[:, address].tolist)

    def reporters(self, timetable: Timetable) -> Reporters:
        return ForecastReporters(self._horizon, self.baseline, timetable, self._records)

    def sink(self, timetable: Timetable, address: int, port: Port, rebooted: bool) -> ForecastCollector:
        members = len(_members(self._world, address))
        return ForecastCollector(port, self._horizon, timetable, self.baseline, members)

    def sink_model(self, timetable: Timetable, root: int, count: Callable[[str, int], None]) -> ForecastStore:
        return ForecastStore(self._horizon, self.baseline, len(_members(self._world, root)))


Service = ReadingService | ForecastService
