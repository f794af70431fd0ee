"""Fitting one method to the in-sample data."""

import hashlib
import warnings
from dataclasses import dataclass, replace

import numpy as np

from netsim.deploy.channel import LinkChannel
from netsim.deploy.network_fit import NetworkFit, fit_in_network
from netsim.world.world import World
from predictors import GPVAR, FitError, InputError, Model, Persistence, StabilityWarning, select
from predictors.arrays import Floats
from predictors.metrics import squared_errors
from scenarios.method_settings import MethodSettings

_ERROR_STEPS = 400
_ERROR_VALUES = 4_000_000
_SETTLING_MEMORIES = 5


@dataclass(frozen=True, eq=False)
class Fit:
    settings: MethodSettings
    """With every choice made."""
    model: Model
    """For a user's own agent, persistence: its errors are where the intervals start from."""
    rms_errors: Floats
    """(node, horizon), over the last in-sample steps."""
    notes: tuple[str, ...] = ()
    in_network: NetworkFit | None = None


def tracks_in_network(world: World, settings: MethodSettings) -> bool:
    """Whether the nodes spend rounds on estimating the present."""
    return settings.tracker != "none" and (world.imperfect_sensing or settings.gate is not None)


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
    digest.update(bytes([scenario.horizon > 1 or world.imperfect_sensing]))
    adjacency = world.graph.adjacency
    for array in (world.in_sample, adjacency.indptr, adjacency.indices, adjacency.data):
        digest.update(np.ascontiguousarray(array).data)
    if settings.loss_aware or settings.fit == "network":
        digest.update(
            scenario.model_dump_json(include={"seed", "network", "clock", "sink", "energy"}).encode()
        )
        digest.update(f"{world.period_us} {tracks_in_network(world, settings)}".encode())
        digest.update(np.ascontiguousarray(world.links.strengths).data)
    return digest.hexdigest()


def fit_method(world: World, settings: MethodSettings) -> Fit:
    """Choose on the validation steps, then fit to all in-sample steps. Raises `FitError` if it cannot."""
    horizon = world.scenario.horizon
    notes, in_network = [], None
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", StabilityWarning)
        if settings.agent:
            model: Model = Persistence().fit(world.in_sample)
        else:
            model = _chosen(world, settings)
        if settings.fit == "network":
            assert isinstance(model, GPVAR)
            neighbours = settings.tracker_neighbours if tracks_in_network(world, settings) else None
            in_network = fit_in_network(world, replace(model, channel=None), neighbours)
            model = in_network.model
            if settings.settled_on(model) != settings:
                notes.append(
                    "Its orders or shrinkage were chosen beforehand, in one place and at no cost; "
                    "give them in the scenario to keep every reading in its neighbourhood."
                )
    if horizon > 1 or world.imperfect_sensing:
        # Otherwise no forecast is ever fed back, and an unstable root does no harm.
        notes += [str(warning.message) for warning in caught if warning.category is StabilityWarning]
    steps = min(_ERROR_STEPS, max(20, _ERROR_VALUES // world.nodes))
    first = max(world.test_start - steps, min(model.memory + horizon, world.test_start // 2))
    offset = max(0, first - horizon - _SETTLING_MEMORIES * model.memory)
    with np.errstate(over="ignore", invalid="ignore"):
        sums, counts = squared_errors(model, world.in_sample[offset:], horizon, first - offset, offset)
    if not np.isfinite(sums).all():
        raise FitError("Its in-sample forecasts overflow; lower the orders.")
    typical = sums.sum(axis=1, keepdims=True) / np.maximum(counts.sum(axis=1, keepdims=True), 1)
    rms_errors = np.sqrt(np.where(counts > 0, sums / np.maximum(counts, 1), typical)).T
    return Fit(
        settings if settings.agent else settings.settled_on(model),
        model,
        rms_errors,
        tuple(notes),
        in_network,
    )


def _chosen(world: World, settings: MethodSettings) -> Model:
    horizon = world.scenario.horizon
    candidates = settings.candidates(horizon)
    model = candidates[0]
    if settings.fit == "network" and len(candidates) == 1:
        return model
    if settings.loss_aware:
        assert isinstance(model, GPVAR)
        model = replace(model, channel=LinkChannel(world))
    return select(model, settings.grid(), world.in_sample, world.graph, train=world.train, horizon=horizon)
