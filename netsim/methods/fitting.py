"""Fitting one method to the in-sample data."""

import warnings
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from netsim.methods.fit_inputs import fit_inputs
from netsim.methods.network_fit import NetworkFit, TrackerPlan
from netsim.methods.registry import program_of
from netsim.methods.resolved import Method
from netsim.methods.selection import Selection, select_method
from netsim.methods.validation import Validator, node_tracker_records, pooled, tracker_inputs
from netsim.scoring.intervals import starting_widths
from netsim.world.world import World
from predictors import FitError, Model, Persistence, StabilityWarning
from predictors.arrays import Floats
from predictors.metrics import squared_errors
from predictors.records import Records
from predictors.trackers.base import TrackerInputs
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

    method: Method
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
    widening: Floats | None = None
    """(age, horizon), where nodes take turns: how their intervals grow between their readings."""

    @property
    def settings(self) -> MethodSettings:
        return self.method.settings

    @property
    def world(self) -> World:
        return self.method.world

    def under(self, **changes: Any) -> "Fit":
        """The same fit, for a method with these fields changed."""
        return replace(self, method=replace(self.method, **changes))

    @property
    def gates(self) -> Floats | None:
        """Each node's largest believable innovation."""
        if self.settings.gate is None:
            return None
        gates: Floats = self.settings.gate * self.rms_errors[:, 0].clip(_LEAST_SPREAD * self.world.full_scale)
        return gates

    @property
    def half_widths(self) -> Floats:
        """(node, horizon): where the prediction intervals start."""
        return starting_widths(self.rms_errors, self.world.scenario.interval_level, self.world.full_scale)


def fit_method(method: Method) -> Fit:
    """Choose on the validation steps, then fit to all in-sample steps. Raises `FitError` if it cannot."""
    inputs = fit_inputs(method)
    fit = method.fits.fit(inputs, method.world.in_sample, partial(_fit, inputs))
    return replace(fit, method=replace(method, settings=fit.settings))


def settled_settings(method: Method) -> MethodSettings:
    """Those of its fit, without the cost of that fit."""
    settings = method.settings
    is_open = len(method.trackers) > 1 or any(len(values) > 1 for values in settings.grid().values())
    if settings.agent or (settings.tracker and not is_open):
        return settings
    return _settled(method, select_method(fit_inputs(method)))


def _settled(method: Method, selection: Selection) -> MethodSettings:
    chosen = method.settings.settled_on(selection.model)
    # Nodes that expect no gaps have had no tracker to choose.
    if method.needs_tracker or not method.on_nodes:
        return chosen.model_copy(update={"tracker": selection.tracker})
    return chosen


def _fit(method: Method) -> Fit:
    world, settings = method.world, method.settings
    if settings.agent:
        model: Model = Persistence().fit(world.log)
        return Fit(method, model, _rms_errors(world, model))
    selection = select_method(method)
    settled = replace(method, settings=_settled(method, selection))
    if settings.fit == "network":
        return _fit_in_network(settled, selection, chosen=len(settings.candidates(1)) > 1)
    return _fit_centrally(settled, selection)


def _fit_centrally(method: Method, selection: Selection) -> Fit:
    world = method.world
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", StabilityWarning)
        model = replace(selection.model).fit(world.log, world.graph)
    # Unless some forecast is fed back, an unstable root does no harm.
    feeds_back = world.scenario.horizon > 1 or world.imperfect_sensing
    notes = [
        str(warning.message) for warning in caught if warning.category is StabilityWarning and feeds_back
    ]
    fit = Fit(method, model, _rms_errors(world, model), tuple(notes), selection=selection)
    if method.tracks_on_nodes:
        fit = replace(fit, tracker=fit_node_tracker(fit, selection.tracker))
    return with_validated_errors(fit) if (method.on_nodes and world.imperfect_sensing) or world.turns else fit


def _fit_in_network(method: Method, selection: Selection, chosen: bool) -> Fit:
    plan, fit_in_network = TrackerPlan(), program_of(method.settings.model).fit_in_network
    assert fit_in_network
    if method.tracks_on_nodes:
        neighbours = None if selection.subgraph else method.settings.tracker_neighbours
        plan = TrackerPlan(neighbours, selection.subgraph)
    learned = fit_in_network(method.world, selection.model, plan)
    notes = []
    if chosen:
        notes.append(
            "Its orders or shrinkage were chosen beforehand, in one place and at no cost; "
            "give them in the scenario to keep every reading in its neighbourhood."
        )
    if method.needs_relays:
        notes.append(
            "The fit in the network has no relays, so it missed far neighbours that the run hears. That can "
            "raise the error a lot; set graph.min_delivery = 0.9, or leave fit out."
        )
    if plan.subgraph:
        notes.append("The size of its nodes' filters was chosen beforehand, in one place and at no cost.")
    return Fit(method, learned.model, learned.rms_errors, tuple(notes), learned.tracker, learned, selection)


def validation_errors(fit: Fit) -> Floats:
    """At each horizon, under the scenario's sampling and loss."""
    return pooled(_squared_validation_errors(fit, Validator(fit.method)))


def _squared_validation_errors(fit: Fit, validator: Validator) -> Floats:
    assert fit.selection
    _, choice, tracker, subgraph = fit.selection
    tracker = tracker if fit.tracker or tracker == "none" or not fit.method.on_nodes else "hold"
    return validator.squared_errors(fit.settings, choice, tracker, subgraph)


def with_validated_errors(fit: Fit) -> Fit:
    """With `rms_errors` raised to what the validation steps show."""
    validator = Validator(fit.method)
    try:
        squared = _squared_validation_errors(fit, validator)
    except FitError:
        return fit
    typical = np.sqrt(np.mean(fit.rms_errors[validator.nodes] ** 2, axis=0))
    growth = np.nan_to_num(pooled(squared) / np.maximum(typical, 1e-300), nan=1.0).clip(1, _MOST_GROWTH)
    return replace(fit, rms_errors=fit.rms_errors * growth, widening=validator.widening(squared))


def _rms_errors(world: World, model: Model) -> Floats:
    horizon = world.scenario.horizon
    steps = min(_ERROR_STEPS, max(20, _ERROR_VALUES // world.nodes))
    first = max(world.test_start - steps, min(model.memory + horizon, world.test_start // 2))
    offset = max(0, first - horizon - _SETTLING_MEMORIES * model.memory)
    with np.errstate(over="ignore", invalid="ignore"):
        sums, counts = squared_errors(model, world.log[offset:], horizon, first - offset, offset)
    if not np.isfinite(sums).all():
        raise FitError("Its in-sample forecasts overflow", "lower the orders")
    typical = sums.sum(axis=1, keepdims=True) / np.maximum(counts.sum(axis=1, keepdims=True), 1)
    rms_errors: Floats = np.sqrt(np.where(counts > 0, sums / np.maximum(counts, 1), typical)).T
    return rms_errors


def tracker_inputs_of(fit: Fit, first: int = 0) -> TrackerInputs:
    """For a tracker that learns from the in-sample steps from `first` on."""
    world = fit.world
    anomalies = fit.model.anomalies(world.log[first:], first)
    return tracker_inputs(world, fit.model, fit.settings, anomalies, fit.selection and fit.selection.subgraph)


def fit_node_tracker(fit: Fit, name: str) -> Records[Any]:
    world = fit.world
    first = max(0, world.test_start - max(_COVARIANCE_STEPS, _COVARIANCE_VALUES // world.nodes))
    return node_tracker_records(name, tracker_inputs_of(fit, first), fit.method.fits)
