"""The models and trackers that can run on the nodes, and how. What is not registered here is refused."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from netsim.agents.forecast.agent import RELAY, TRACK, NodeModel, NodeRecord, NodeTracking
from netsim.agents.forecast.recursion import RecursionModel
from netsim.agents.forecast.subgraph import SubgraphModel, SubgraphTracking, relay_bytes, relay_room
from netsim.agents.forecast.tracking import IterativeTracking, LocalTracking
from netsim.engines.array.engine import ArrayPart
from netsim.engines.array.radios import Radios
from netsim.firmware.parts import Part, filter_part, local_part, recursion_part
from netsim.frames import Port
from netsim.methods import recursion
from netsim.methods.channel import LinkChannel
from netsim.methods.filters import filter_on_arrays
from netsim.methods.network_fit import NetworkFit, TrackerPlan, fit_in_network
from netsim.world.world import World
from predictors import GPVAR, InputError
from predictors.graphs.graph import neighbour_lists
from predictors.model import Forecaster
from predictors.records import Ragged, Records
from predictors.storage import MODEL_CLASSES
from predictors.subgraph.model import SubgraphRun, SubgraphTracker
from predictors.subgraph.relay import Relay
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
    fit_in_network: Callable[[World, Any, TrackerPlan], NetworkFit] | None = None
    over_channel: Callable[[Any, LinkChannel, int], Forecaster] = lambda model, channel, step: model.start()
    """The fitted model on all nodes at once, from a first step, for validation under loss."""
    larger_frames: Callable[[Records[Any], int], Mapping[str, int]] = lambda records, value_bits: {}
    """The largest payload of each phase whose broadcasts hold more than one value."""
    in_c: Callable[[NodeRecord], Part] | None = None
    """One node's constants for the C library. Without it the model cannot be exported."""


@dataclass(frozen=True)
class TrackerProgram:
    """How the nodes run one of `predictors`' `NODE_TRACKERS`."""

    agent: Callable[[NodeRecord, Port], NodeTracking]
    on_arrays: Callable[[Records[NodeRecord], Radios, int], ArrayPart[Tracker]] | None = None
    over_channel: Callable[[Records[Any], float, Ragged, LinkChannel, int], Tracker] | None = None
    """As for a model; it also takes the noise, and whom each node hears. Without it, loss is left out."""
    larger_frames: Callable[[Records[Any], int], Mapping[str, int]] = lambda records, value_bits: {}
    in_c: Callable[[NodeRecord], Part] | None = None


def _local_on_arrays(records: Records[NodeRecord], radios: Radios, first_step: int) -> ArrayPart[Tracker]:
    blocks, channel = records.columns["tracker"], radios.channel(TRACK, reports_heard=True)
    members = blocks.ragged("members")
    hear = hearing(members, radios.listened, channel, first_step, channel.count)
    tracker = LocalTracker(blocks, records[0].noise_std, hear)
    return ArrayPart(tracker, lambda steps: {TRACK: (tracker.node_flops, block_values(members.sizes))})


def _local_over_channel(
    blocks: Records[Any], noise_std: float, neighbours: Ragged, channel: LinkChannel, first_step: int
) -> Tracker:
    return LocalTracker(
        blocks,
        noise_std,
        hearing(blocks.ragged("members"), neighbours, channel.for_phases(TRACK), first_step),
    )


def _relay(filters: Records[Any], neighbours: Ragged, channel: LinkChannel, first_step: int) -> Relay:
    return Relay(
        filters, neighbours, channel.for_phases(TRACK, RELAY), first_step, relay_room(channel.value_bits)
    )


def _relay_frames(filters: Records[Any], value_bits: int) -> Mapping[str, int]:
    most = min(relay_room(value_bits), int(filters.ragged("members").sizes.max() - 1) * filters[0].ages)
    return {RELAY: relay_bytes(max(most, 1), value_bits)} if filters[0].relays else {}


_GPVAR = ModelProgram(
    recursion.gpvar_records,
    RecursionModel,
    recursion.recursion_on_arrays,
    fit_in_network,
    GPVAR.start_over,
    in_c=recursion_part,
)
MODEL_PROGRAMS = {
    "gpvar": _GPVAR,
    "rgpvar": _GPVAR,
    "subgraph": ModelProgram(
        lambda model, settings: model.filters_,
        SubgraphModel,
        partial(filter_on_arrays, "model"),
        over_channel=lambda model, channel, step: SubgraphRun(
            model.filters_, _relay(model.filters_, neighbour_lists(model.graph_), channel, step)
        ),
        larger_frames=_relay_frames,
        in_c=partial(filter_part, "model"),
    ),
    "arma": ModelProgram(recursion.arma_records, RecursionModel, in_c=recursion_part),
    "persistence": ModelProgram(
        recursion.persistence_records, RecursionModel, recursion.recursion_on_arrays, in_c=recursion_part
    ),
}
TRACKER_PROGRAMS = {
    "subgraph": TrackerProgram(
        SubgraphTracking,
        partial(filter_on_arrays, "tracker"),
        over_channel=lambda filters, _, *links: SubgraphTracker(filters, _relay(filters, *links)),
        larger_frames=_relay_frames,
        in_c=partial(filter_part, "tracker"),
    ),
    "local": TrackerProgram(LocalTracking, _local_on_arrays, _local_over_channel, in_c=local_part),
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
            f"{model} needs every reading in one place, so it has no firmware",
            f"fit one of {', '.join(MODEL_PROGRAMS)}",
        )
    return MODEL_PROGRAMS[model]
