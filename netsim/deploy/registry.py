"""The models and trackers that can run on the nodes, and how. What is not registered here is refused."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from netsim.agents.forecast.agent import NodeModel, NodeRecord, NodeTracking
from netsim.agents.forecast.recursion import RecursionModel
from netsim.agents.forecast.tracking import TRACK, IterativeTracking, LocalTracking
from netsim.deploy import recursion
from netsim.deploy.network_fit import NetworkFit, fit_in_network
from netsim.engines.array.engine import ArrayPart
from netsim.engines.array.radios import Radios
from netsim.frames import Port
from netsim.world.world import World
from predictors import InputError
from predictors.model import Forecaster
from predictors.records import Records
from predictors.storage import MODEL_CLASSES
from predictors.trackers.base import Tracker
from predictors.trackers.local import LocalTracker, block_values, hearing
from scenarios.method_settings import MethodSettings
from scenarios.models import MODELS, ModelKind


@dataclass(frozen=True)
class ModelProgram:
    """How the nodes run a model."""

    records: Callable[[Any, MethodSettings], Records[Any]]
    """From the fitted model, what each node holds of it."""
    agent: Callable[[NodeRecord, Port], NodeModel]
    on_arrays: Callable[[Records[NodeRecord], Radios, int], ArrayPart[Forecaster]] | None = None
    """All nodes at once, from a first step. Without it the model runs on the event engine alone."""
    fit_in_network: Callable[[World, Any, int | None], NetworkFit] | None = None


@dataclass(frozen=True)
class TrackerProgram:
    """How the nodes run one of `predictors`' `NODE_TRACKERS`."""

    agent: Callable[[NodeRecord, Port], NodeTracking]
    on_arrays: Callable[[Records[NodeRecord], Radios, int], ArrayPart[Tracker]] | None = None


def _local_on_arrays(records: Records[NodeRecord], radios: Radios, first_step: int) -> ArrayPart[Tracker]:
    blocks, channel = records.columns["tracker"], radios.channel(TRACK)
    members = blocks.ragged("members")
    hear = hearing(members, radios.neighbours, channel, first_step, channel.count)
    tracker = LocalTracker(blocks, records[0].noise_std, hear)
    return ArrayPart(tracker, lambda steps: {TRACK: (tracker.node_flops, block_values(members.sizes))})


_GPVAR = ModelProgram(recursion.gpvar_records, RecursionModel, recursion.recursion_on_arrays, fit_in_network)
MODEL_PROGRAMS = {
    "gpvar": _GPVAR,
    "rgpvar": _GPVAR,
    "arma": ModelProgram(recursion.arma_records, RecursionModel),
    "persistence": ModelProgram(recursion.persistence_records, RecursionModel, recursion.recursion_on_arrays),
}
TRACKER_PROGRAMS = {
    "local": TrackerProgram(LocalTracking, _local_on_arrays),
    "iterative": TrackerProgram(IterativeTracking),
}


def register_model(name: str, kind: ModelKind, program: ModelProgram | None = None) -> None:
    """Make `model = name` a valid setting. With a program, the model can run on the nodes."""
    if name in MODELS or kind.in_network != (program is not None):
        raise ValueError(f"Give {name!r} a name of its own, and a program exactly if it is in_network.")
    MODELS[name] = kind
    MODEL_CLASSES[kind.build.__name__.lower()] = kind.build
    if program is not None:
        MODEL_PROGRAMS[name] = program


def program_of(model: str) -> ModelProgram:
    if model not in MODEL_PROGRAMS:
        raise InputError(
            f"{model} needs every reading in one place, so it has no firmware; "
            f"fit one of {', '.join(MODEL_PROGRAMS)}."
        )
    return MODEL_PROGRAMS[model]
