"""Trying a method on the validation steps, under the scenario's own sampling, noise and loss.

The all-nodes forms in `predictors` stand in for the agents. A sink's retries hide loss, so its trial has
none. Faults are left out, since a designer does not know which will come.
"""

import warnings
from dataclasses import replace
from functools import cached_property, partial
from math import ceil
from typing import Any

import numpy as np
from scipy import sparse

from netsim.methods.channel import LinkChannel
from netsim.methods.registry import TRACKER_PROGRAMS, program_of
from netsim.methods.resolved import WHOLE_NODES, Method
from netsim.methods.sharing import Fits, digest
from netsim.network.routing import hops_from
from netsim.world.faults import FaultState
from netsim.world.sensors import Sensors
from netsim.world.world import World
from predictors import Graph, Model, StabilityWarning
from predictors.arrays import Floats, Ints
from predictors.dual_prediction import fit_copies, replay
from predictors.gaps import first_of_the_latest
from predictors.graphs.graph import neighbour_lists
from predictors.model import SharedLog, listening_graph, with_settings
from predictors.records import Records
from predictors.subgraph.model import SubgraphKalman
from predictors.trackers.base import Tracker, TrackerInputs
from predictors.trackers.follower import Follower
from predictors.trackers.registry import NODE_TRACKERS, TRACKERS
from predictors.turns import widening
from scenarios.method_settings import MethodSettings

_PART_NODES = 200
"""A network of over `WHOLE_NODES` is tried on a part of this many."""
_MOST_TRAINING_STEPS, _MOST_STEPS, _WARM_UP_STEPS = 8000, 400, 16


def tracker_inputs(
    world: World, model: Model, settings: MethodSettings, anomalies: Floats, subgraph: SubgraphKalman | None
) -> TrackerInputs:
    sensing = world.scenario.sensing
    if settings.forgetting and settings.kind.shifts:
        # Adaptation begins with the simulation, so the in-sample errors are those of the fitted weights.
        model = with_settings(model, forgetting=None)
    return TrackerInputs(
        model,
        anomalies,
        sensing.noise_std,
        settings.tracker_neighbours,
        settings.tracker_rounds,
        fraction=sensing.fraction if world.samplers is None else len(world.samplers) / world.nodes,
        observed_history=world.reveals_history,
        logged_noise_std=sensing.noise_std,
        subgraph=subgraph or SubgraphKalman(noise_std=sensing.noise_std),
    )


def node_tracker_records(name: str, inputs: TrackerInputs, fits: Fits) -> Records[Any]:
    """The filters are slow to fit, and take nothing from the model but whom its nodes hear."""
    fit, model = partial(NODE_TRACKERS[name].fit, inputs), inputs.model
    if name != "subgraph":
        return fit()
    given = inputs.subgraph, inputs.anomalies, model.graph_.adjacency, listening_graph(model).adjacency
    return fits.trial(given, model.graph_.nodes, fit)


def build_tracker(name: str, inputs: TrackerInputs, fits: Fits) -> Tracker:
    """For all nodes at once, with no channel between them."""
    if name in NODE_TRACKERS:
        return NODE_TRACKERS[name].start(node_tracker_records(name, inputs, fits), inputs.noise_std)
    return TRACKERS[name].build(inputs)


def build_model(
    world: World,
    settings: MethodSettings,
    choice: dict[str, Any],
    channel: LinkChannel | None,
    nodes: Ints | None = None,
) -> Model:
    """An unfitted model with the chosen settings, and those that the run decides, for some nodes or all."""
    samplers = (
        None
        if world.samplers is None
        else np.isin(np.arange(world.nodes) if nodes is None else nodes, world.samplers)
    )
    known: dict[str, Any] = {
        "horizon": world.scenario.horizon + settings.batch - 1,
        "channel": channel if settings.loss_aware else None,
        "samplers": samplers,
        "noise_std": world.scenario.sensing.noise_std,
    }
    return settings.kind.build(**choice, **{key: known[key] for key in known.keys() & settings.kind.keys})


class Validator:
    """Fits to the training steps, and follows the validation steps as they would be sampled and heard."""

    def __init__(self, method: Method) -> None:
        self._world = world = method.world
        self._window_share, self._fits = method.window_share, method.fits
        longest_season = max(method.settings.grid().get("season", (0,)))
        self._skipped = first_of_the_latest(
            world.log[: world.validation_start], max(_MOST_TRAINING_STEPS, ceil(2 * longest_season))
        )
        """The steps of a long log that it leaves out. Its own steps count from there."""
        self._train = world.validation_start - self._skipped
        self._first = max(0, self._train - world.scenario.horizon - _WARM_UP_STEPS)
        self.nodes, self._graph, self._entries = _part(world.graph)
        self._log = world.log[self._skipped : world.validation_start + _MOST_STEPS, self.nodes]

    @cached_property
    def _readings(self) -> Floats:
        sensors, nobody = Sensors(replace(self._world, faults=())), np.zeros(self._world.nodes, dtype=bool)
        steps = range(self._skipped + self._first, self._skipped + len(self._log))
        return np.array([sensors.read(step, FaultState(), nobody)[self.nodes] for step in steps])

    @cached_property
    def _channel(self) -> LinkChannel:
        return LinkChannel(self._world, self._window_share).for_entries(self._entries)

    def rms_errors(
        self,
        settings: MethodSettings,
        choice: dict[str, Any],
        tracker: str,
        subgraph: SubgraphKalman | None = None,
    ) -> Floats:
        """At each horizon, over all nodes. Raises `FitError` if the choice cannot be fitted."""
        return pooled(self.squared_errors(settings, choice, tracker, subgraph))

    def widening(self, squared_errors: Floats) -> Floats | None:
        """As `predictors.turns.widening`, if the nodes take turns."""
        if not (turns := self._world.turns):
            return None
        origins = self._skipped + self._first + np.arange(len(squared_errors))
        return widening(squared_errors, turns.ages(origins[:, None])[:, self.nodes], turns.steps)

    def squared_errors(
        self, settings: MethodSettings, choice: dict[str, Any], tracker: str, subgraph: SubgraphKalman | None
    ) -> Floats:
        """(origin, horizon, node), and NaN where the step that is forecast is not scored."""
        world, horizon = self._world, self._world.scenario.horizon
        channel = self._channel if settings.placement == "network" else None
        with warnings.catch_warnings(action="ignore", category=StabilityWarning), np.errstate(all="ignore"):
            model = self._fitted(settings, choice, channel)
            anomalies, readings = model.anomalies(self._log), model.anomalies(self._readings, self._first)
            if subgraph and subgraph.samplers is not None:
                subgraph = replace(subgraph, samplers=subgraph.samplers[self.nodes])
            inputs = tracker_inputs(world, model, settings, anomalies[: self._train], subgraph)
            run = (
                program_of(settings.model).over_channel(model, channel, self._first)
                if channel
                else model.start()
            )
            tracking = None if settings.kind.own_tracker else self._tracker(tracker, inputs, channel)
            follower = Follower(run, tracking, len(self.nodes), horizon, world.estimate_limit)
            tolerances: Any = [None] * len(readings)
            if settings.placement == "sink" and (threshold := settings.send_threshold):
                readings, sent = replay(fit_copies(anomalies[: self._train], threshold), readings, threshold)
                tolerances = threshold * ~sent
            forecasts = [
                follower.step(row, anomalies[step] if inputs.observed_history else None, None, own)[1].copy()
                for step, (row, own) in enumerate(zip(readings[:-1], tolerances, strict=False), self._first)
            ]
            return self._scored(np.array(forecasts).reshape(-1, horizon, len(self.nodes)), anomalies)

    def _scored(self, forecasts: Floats, anomalies: Floats) -> Floats:
        """From (origin, horizon, node) forecasts, the first made at the first step that was followed."""
        errors = np.full(forecasts.shape, np.nan)
        for ahead in range(forecasts.shape[1]):
            first = max(self._train, self._first + ahead + 1)
            truth, origin = anomalies[first:], first - self._first - ahead - 1
            misses = np.nan_to_num(forecasts[origin : origin + len(truth), ahead], nan=np.inf) - truth
            errors[origin : origin + len(truth), ahead] = misses**2
        return errors

    @cached_property
    def _training(self) -> SharedLog:
        return SharedLog(self._log[: self._train])

    @cached_property
    def _training_key(self) -> str:
        return digest((self._log[: self._train], self._graph.adjacency))

    def _fitted(self, settings: MethodSettings, choice: dict[str, Any], channel: LinkChannel | None) -> Model:
        """One that is fitted without a channel serves every radio, tracker and side."""
        model = build_model(self._world, settings, choice, channel, self.nodes)
        fit = partial(model.fit, self._training, self._graph)
        if getattr(model, "channel", None):
            return fit()
        # These are all that `build_model` has handed it.
        given = {key: getattr(model, key, None) for key in ("horizon", "samplers", "noise_std")}
        inputs = self._training_key, settings.model, repr(sorted(choice.items())), *given.values()
        return self._fits.trial(inputs, len(self.nodes), fit)

    def _tracker(self, name: str, inputs: TrackerInputs, channel: LinkChannel | None) -> Tracker:
        over_channel = TRACKER_PROGRAMS[name].over_channel if name in TRACKER_PROGRAMS else None
        if channel is None or over_channel is None:
            return build_tracker(name, inputs, self._fits)
        heard, every = neighbour_lists(listening_graph(inputs.model)), neighbour_lists(self._graph)
        keys = [lists.owners * len(self.nodes) + lists.values for lists in (every, heard)]
        channel = channel.for_entries(np.searchsorted(*keys))
        return over_channel(
            node_tracker_records(name, inputs, self._fits), inputs.noise_std, heard, channel, self._first
        )


def pooled(squared_errors: Floats) -> Floats:
    """The root mean squared error at each horizon."""
    counts = np.sum(~np.isnan(squared_errors), axis=(0, 2))
    errors: Floats = np.sqrt(np.nansum(squared_errors, axis=(0, 2)) / np.maximum(counts, 1))
    return errors


def _part(graph: Graph) -> tuple[Ints, Graph, Ints]:
    """Some nodes that lie together, their graph, and the place of each of its entries in the whole one's."""
    adjacency, nodes = graph.adjacency, np.arange(graph.nodes)
    if graph.nodes <= WHOLE_NODES:
        return nodes, graph, np.arange(adjacency.nnz)
    typical = np.argsort(graph.degrees, kind="stable")[graph.nodes // 2 :][:1]
    hops = hops_from(adjacency.indptr, adjacency.indices, typical)
    nodes = np.sort(np.argsort(np.where(hops < 0, np.inf, hops), kind="stable")[:_PART_NODES])
    numbered = sparse.csr_array(
        (np.arange(1, adjacency.nnz + 1), adjacency.indices, adjacency.indptr), adjacency.shape
    )
    part = numbered[nodes][:, nodes]
    part.sort_indices()
    entries = part.data - 1
    return (
        nodes,
        Graph(sparse.csr_array((adjacency.data[entries], part.indices, part.indptr), part.shape)),
        entries,
    )
