"""Fitting one method to the in-sample data."""

import hashlib
import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from netsim.deploy.network_fit import NetworkFit, TrackerPlan
from netsim.deploy.registry import program_of
from netsim.deploy.selection import Selection, depends_on_conditions, needs_tracker, select_method
from netsim.deploy.sensing import imperfect_sensing
from netsim.deploy.validation import Trial, tracker_inputs
from netsim.scoring.intervals import starting_widths
from netsim.world.world import World
from predictors import FitError, InputError, Model, Persistence, StabilityWarning
from predictors.arrays import Floats
from predictors.metrics import squared_errors
from predictors.records import Records
from predictors.trackers.base import TrackerInputs
from predictors.trackers.registry import NODE_TRACKERS, SILENT_TRACKERS
from scenarios.method_settings import MethodSettings

_ERROR_STEPS = 400
_ERROR_VALUES = 4_000_000
_SETTLING_MEMORIES = 5
_MOST_GROWTH = 100
_LEAST_SPREAD = 1e-3
"""Of a gate, as a share of the values' range: a node that was constant in its log must accept a change."""
# On a large network the last steps are enough, and all of them would double the memory.
_COVARIANCE_STEPS, _COVARIANCE_VALUES = 200, 10_000_000


@dataclass(frozen=True, eq=False)
class Fit:
    """All that a method has learned from the in-sample data."""

    settings: MethodSettings
    """With every choice made."""
    model: Model
    """For a user's own agent, persistence: its errors are where the intervals start from."""
    rms_errors: Floats
    """(node, horizon), over the last in-sample steps."""
    notes: tuple[str, ...] = ()
    tracker: Records[Any] | None = None
    """What each node holds of the tracker, if the nodes spend rounds on estimating the present."""
    in_network: NetworkFit | None = None
    selection: Selection | None = None
    window_share: float = 1.0
    """Of the CSMA window that follows from the density."""


def tracks_in_network(world: World, settings: MethodSettings) -> bool:
    """Whether the nodes spend rounds on a tracker beside their model."""
    if settings.agent or settings.placement != "network" or settings.kind.own_tracker:
        return False
    return settings.tracker not in SILENT_TRACKERS and needs_tracker(world, settings)


def check_samples(world: World, settings: MethodSettings) -> None:
    """Raise `InputError` unless the readings are long enough for some candidate."""
    candidates = [] if settings.agent else settings.candidates(world.scenario.horizon)
    choosing = len(candidates) > 1
    if choosing and world.train == world.test_start:
        keys = " and ".join(
            key if key in MethodSettings.model_fields else f"options.{key}"
            for key, values in settings.grid().items()
            if len(values) > 1
        )
        raise InputError(
            f"There are no validation steps to choose {keys} on; give one value, or change data.split."
        )
    if candidates:
        min(candidates, key=lambda model: model.least_samples).check_samples(
            world.train if choosing else world.test_start
        )


def fit_key(world: World, settings: MethodSettings) -> str:
    """The same for two runs exactly when one's fit can serve the other."""
    scenario = world.scenario
    digest = hashlib.sha256(
        f"{settings.model_dump_json()} {scenario.horizon} {world.train} {world.nodes}".encode()
    )
    adjacency = world.graph.adjacency
    for array in (world.log, adjacency.indptr, adjacency.indices, adjacency.data):
        digest.update(np.ascontiguousarray(array).data)
    if not settings.agent and (
        settings.loss_aware or settings.fit == "network" or depends_on_conditions(world, settings)
    ):
        digest.update(
            scenario.model_dump_json(
                include={"seed", "sensing", "network", "clock", "sink", "energy"}
            ).encode()
        )
        digest.update(f"{world.period_us} {world.links.phy}".encode())
        digest.update(np.ascontiguousarray(world.links.strengths).data)
    return digest.hexdigest()


def fit_method(world: World, settings: MethodSettings, storable: bool = False) -> Fit:
    """Choose on the validation steps, then fit to all in-sample steps. Raises `FitError` if it cannot."""
    if settings.agent:
        model: Model = Persistence().fit(world.log)
        return Fit(settings, model, _rms_errors(world, model))
    selection = select_method(world, settings, storable)
    settled = settings.settled_on(selection.model)
    # Nodes that expect no gaps have had no tracker to choose.
    if needs_tracker(world, settings) or settings.placement != "network":
        settled = settled.model_copy(update={"tracker": selection.tracker})
    if settings.fit == "network":
        return _fit_in_network(world, settled, selection, chosen=len(settings.candidates(1)) > 1)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", StabilityWarning)
        model = replace(selection.model).fit(world.log, world.graph)
    # Unless some forecast is fed back, an unstable root does no harm.
    feeds_back = world.scenario.horizon > 1 or imperfect_sensing(world)
    notes = [
        str(warning.message) for warning in caught if warning.category is StabilityWarning and feeds_back
    ]
    fit = Fit(settled, model, _rms_errors(world, model), tuple(notes), selection=selection)
    if tracks_in_network(world, settled):
        fit = replace(fit, tracker=fit_node_tracker(world, fit, selection.tracker))
    if settings.placement == "network" and imperfect_sensing(world):
        fit = replace(fit, rms_errors=rms_errors_on_nodes(world, fit))
    return fit


def _fit_in_network(world: World, settings: MethodSettings, selection: Selection, chosen: bool) -> Fit:
    plan, fit_in_network = TrackerPlan(), program_of(settings.model).fit_in_network
    assert fit_in_network
    if tracks_in_network(world, settings):
        plan = TrackerPlan(None if selection.subgraph else settings.tracker_neighbours, selection.subgraph)
    learned = fit_in_network(world, selection.model, plan)
    notes = []
    if chosen:
        notes.append(
            "Its orders or shrinkage were chosen beforehand, in one place and at no cost; "
            "give them in the scenario to keep every reading in its neighbourhood."
        )
    if plan.subgraph:
        notes.append("The size of its nodes' filters was chosen beforehand, in one place and at no cost.")
    return Fit(settings, learned.model, learned.rms_errors, tuple(notes), learned.tracker, learned, selection)


def rms_errors_on_nodes(world: World, fit: Fit) -> Floats:
    """`fit.rms_errors`, raised to what the validation steps show under the scenario's sampling and loss."""
    assert fit.selection
    trial, (_, choice, tracker, subgraph) = Trial(world), fit.selection
    try:
        measured = trial.rms_errors(
            fit.settings, choice, tracker if fit.tracker or tracker == "none" else "hold", subgraph
        )
    except FitError:
        return fit.rms_errors
    typical = np.sqrt(np.mean(fit.rms_errors[trial.nodes] ** 2, axis=0))
    growth = np.nan_to_num(measured / np.maximum(typical, 1e-300), nan=1.0).clip(1, _MOST_GROWTH)
    raised: Floats = fit.rms_errors * growth
    return raised


def _rms_errors(world: World, model: Model) -> Floats:
    horizon = world.scenario.horizon
    steps = min(_ERROR_STEPS, max(20, _ERROR_VALUES // world.nodes))
    first = max(world.test_start - steps, min(model.memory + horizon, world.test_start // 2))
    offset = max(0, first - horizon - _SETTLING_MEMORIES * model.memory)
    with np.errstate(over="ignore", invalid="ignore"):
        sums, counts = squared_errors(model, world.log[offset:], horizon, first - offset, offset)
    if not np.isfinite(sums).all():
        raise FitError("Its in-sample forecasts overflow; lower the orders.")
    typical = sums.sum(axis=1, keepdims=True) / np.maximum(counts.sum(axis=1, keepdims=True), 1)
    rms_errors: Floats = np.sqrt(np.where(counts > 0, sums / np.maximum(counts, 1), typical)).T
    return rms_errors


def tracker_inputs_of(world: World, fit: Fit, first: int = 0) -> TrackerInputs:
    """For a tracker that learns from the in-sample steps from `first` on."""
    anomalies = fit.model.anomalies(world.log[first:], first)
    return tracker_inputs(world, fit.model, fit.settings, anomalies, fit.selection and fit.selection.subgraph)


def fit_node_tracker(world: World, fit: Fit, name: str) -> Records[Any]:
    first = max(0, world.test_start - max(_COVARIANCE_STEPS, _COVARIANCE_VALUES // world.nodes))
    return NODE_TRACKERS[name].fit(tracker_inputs_of(world, fit, first))


def gates_for(world: World, fit: Fit) -> Floats | None:
    """Each node's largest believable innovation."""
    if fit.settings.gate is None:
        return None
    spreads = fit.rms_errors[:, 0]
    gates: Floats = fit.settings.gate * spreads.clip(_LEAST_SPREAD * world.full_scale)
    return gates


def half_widths_for(world: World, fit: Fit) -> Floats:
    """(node, horizon): where the prediction intervals start."""
    return starting_widths(fit.rms_errors, world.scenario.interval_level, world.full_scale)
