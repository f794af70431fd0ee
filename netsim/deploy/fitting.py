"""Fitting one method to the in-sample data."""

import hashlib
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from netsim.deploy.channel import LinkChannel
from netsim.deploy.network_fit import NetworkFit
from netsim.deploy.registry import program_of
from netsim.deploy.sensing import imperfect_sensing, reveals_history
from netsim.scoring.intervals import starting_widths
from netsim.world.world import World
from predictors import FitError, InputError, Model, Persistence, StabilityWarning, select
from predictors.arrays import Floats
from predictors.metrics import squared_errors
from predictors.model import with_settings
from predictors.records import Records
from predictors.trackers.base import TrackerInputs
from predictors.trackers.registry import NODE_TRACKERS
from scenarios.method_settings import MethodSettings

_ERROR_STEPS = 400
_ERROR_VALUES = 4_000_000
_SETTLING_MEMORIES = 5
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


def tracks_in_network(world: World, settings: MethodSettings) -> bool:
    """Whether the nodes spend rounds on estimating the present."""
    needed = imperfect_sensing(world) or settings.gate is not None
    return (
        settings.placement == "network"
        and settings.tracker in NODE_TRACKERS
        and needed
        and not settings.agent
    )


def check_samples(world: World, settings: MethodSettings) -> None:
    """Raise `InputError` unless the readings are long enough for some candidate."""
    candidates = [] if settings.agent else settings.candidates(world.scenario.horizon)
    choosing = len(candidates) > 1
    if choosing and world.train == world.test_start:
        keys = " and ".join(key for key, values in settings.grid().items() if len(values) > 1)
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
    digest.update(
        bytes([scenario.horizon > 1 or imperfect_sensing(world), tracks_in_network(world, settings)])
    )
    adjacency = world.graph.adjacency
    for array in (world.log, adjacency.indptr, adjacency.indices, adjacency.data):
        digest.update(np.ascontiguousarray(array).data)
    if settings.loss_aware or settings.fit == "network":
        digest.update(
            scenario.model_dump_json(include={"seed", "network", "clock", "sink", "energy"}).encode()
        )
        digest.update(str(world.period_us).encode())
        digest.update(np.ascontiguousarray(world.links.strengths).data)
    return digest.hexdigest()


def fit_method(world: World, settings: MethodSettings) -> Fit:
    """Choose on the validation steps, then fit to all in-sample steps. Raises `FitError` if it cannot."""
    horizon = world.scenario.horizon
    notes, tracker, in_network = [], None, None
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", StabilityWarning)
        if settings.agent:
            model: Model = Persistence().fit(world.log)
        else:
            model = _chosen(world, settings)
        if settings.fit == "network":
            fit_in_network = program_of(settings.model).fit_in_network
            assert fit_in_network
            neighbours = settings.tracker_neighbours if tracks_in_network(world, settings) else None
            in_network = fit_in_network(world, model, neighbours)
            model, tracker = in_network.model, in_network.blocks
            if settings.settled_on(model) != settings:
                notes.append(
                    "Its orders or shrinkage were chosen beforehand, in one place and at no cost; "
                    "give them in the scenario to keep every reading in its neighbourhood."
                )
    if horizon > 1 or imperfect_sensing(world):
        # Otherwise no forecast is ever fed back, and an unstable root does no harm.
        notes += [str(warning.message) for warning in caught if warning.category is StabilityWarning]
    rms_errors = _rms_errors(world, model) if in_network is None else in_network.rms_errors
    if in_network is None and tracks_in_network(world, settings):
        tracker = fit_node_tracker(world, model, settings)
    settled = settings if settings.agent else settings.settled_on(model)
    return Fit(settled, model, rms_errors, tuple(notes), tracker, in_network)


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


def tracker_inputs(world: World, model: Model, settings: MethodSettings, first: int = 0) -> TrackerInputs:
    """For a tracker that learns from the in-sample steps from `first` on."""
    sensing = world.scenario.sensing
    return TrackerInputs(
        model,
        model.anomalies(world.log[first:], first),
        sensing.noise_std,
        settings.tracker_neighbours,
        settings.tracker_rounds,
        fraction=sensing.fraction if world.samplers is None else len(world.samplers) / world.nodes,
        observed_history=reveals_history(world),
        logged_noise_std=sensing.noise_std,
    )


def fit_node_tracker(world: World, model: Model, settings: MethodSettings) -> Records[Any]:
    if settings.forgetting and settings.kind.shifts:
        # Adaptation begins with the simulation, so the in-sample errors are those of the fitted weights.
        model = with_settings(model, forgetting=None)
    first = max(0, world.test_start - max(_COVARIANCE_STEPS, _COVARIANCE_VALUES // world.nodes))
    return NODE_TRACKERS[settings.tracker].fit(tracker_inputs(world, model, settings, first))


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


def _chosen(world: World, settings: MethodSettings) -> Model:
    horizon = world.scenario.horizon
    candidates = settings.candidates(horizon)
    model = candidates[0]
    if settings.fit == "network" and len(candidates) == 1:
        return model
    if settings.loss_aware:
        model = with_settings(model, channel=LinkChannel(world))
    return select(model, settings.grid(), world.log, world.graph, train=world.train, horizon=horizon)
