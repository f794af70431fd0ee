"""From a fitted model to each node's record, and from the records to agents, arrays or C."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from math import ceil, isnan, log
from typing import Any

import numpy as np

from netsim.agents.forecast.agent import ForecastingAgent, NodeRecord, awaited_turns
from netsim.engines.array.engine import ArrayEngine, ArrayPart, RoundsNetwork
from netsim.engines.array.radios import Radios
from netsim.engines.choice import Grain, NeedsEventsError
from netsim.engines.event.engine import Deployment, Network
from netsim.engines.simulation import Engine, simulate
from netsim.firmware.agent import in_c
from netsim.firmware.constants import NodeConstants
from netsim.frames import Port, payload_bytes
from netsim.methods.fitting import Fit
from netsim.methods.forwarding import mesh_for
from netsim.methods.own_agents import deploy_own_agent
from netsim.methods.placements import Placed
from netsim.methods.registry import TRACKER_PROGRAMS, program_of
from netsim.network.channel.links import TYPICAL_FRAME_BYTES, Links
from netsim.network.observer import Observer
from netsim.network.schedule import Schedule, Traffic
from netsim.world.nodes import describe_node
from netsim.world.world import World
from predictors import Model
from predictors.arrays import Floats
from predictors.graphs.graph import Graph, neighbour_lists
from predictors.graphs.shifts import HEARTBEAT_STEPS
from predictors.model import Forecaster, listening_graph
from predictors.records import PerNode, Ragged, Records
from predictors.trackers.base import HoldingTracker, NoTracker, Tracker
from predictors.trackers.registry import tracker_name
from predictors.turns import Turns
from scenarios.method_settings import MethodSettings
from scenarios.models import MODELS

_FALSE_ALARMS = 1e-4
_LONGEST_PATIENCE_STEPS = 24


def place_on_nodes(fit: Fit, first_step: int, trace: Observer | None, grain: Grain) -> Placed:
    world, settings = fit.world, fit.settings

    def placed(start: Callable[[], Engine], **facts: Any) -> Placed:
        return Placed(partial(simulate, world, start, (), first_step), start=start, **facts)

    if settings.agent:
        deployment = replace(
            deploy_own_agent(world, settings), rounds_us=0 if grain is Grain.ROUNDS else None
        )
        start = partial(Network, world, deployment, first_step, trace)
        return placed(start, notes=deployment.notes, schedule=deployment.schedule)
    records = node_records(
        fit.model,
        with_patience(settings, fit.model, world.scenario.horizon, world.links),
        fit.tracker,
        half_widths=fit.half_widths,
        gates=fit.gates,
        limit=world.estimate_limit,
        noise_std=world.scenario.sensing.noise_std,
        value_bits=world.scenario.network.value_bits,
        full_scale=world.full_scale,
        turns=world.turns,
    )
    rounds = rounds_per_step(records)
    traffic, sources = (
        traffic_of(settings.model, records),
        records.columns["sources"] or neighbour_lists(world.graph),
    )
    mesh = mesh_for(
        world,
        traffic,
        lambda node: sources[node].tolist() if rounds else (),
        lambda phase: phase not in traffic.larger_bytes,
        fit.method.window_share,
        awaited_turns(records),
    )
    schedule = mesh.rounds
    busy_us = rounds * schedule.round_us
    busy_us += sum(own.round_us - schedule.round_us for own in schedule.by_phase.values())
    if grain is not Grain.ARRAYS:
        deployment = deploy_agents(world, settings.model, records, schedule)
        deployment = replace(deployment, rounds_us=busy_us if grain is Grain.ROUNDS else None)
        if settings.code == "c":
            level = world.scenario.interval_level
            constants = node_constants(settings.model, records, world.node_ids, world.graph, level)
            deployment = in_c(world, deployment, constants)
        start = partial(Network, world, mesh.carrying(deployment), first_step, trace)
        return placed(start, records=records, busy_us=busy_us, notes=mesh.notes, schedule=schedule)
    if mesh.hops > 1:
        raise NeedsEventsError(
            "Some neighbours hear each other only through relays", "set graph.min_delivery"
        )
    program = partial(start_arrays, settings.model)
    network = partial(RoundsNetwork, world, records, program, schedule, busy_us, first_step)
    on_arrays = partial(ArrayEngine, world, network, first_step)
    return placed(on_arrays, records=records, busy_us=busy_us, schedule=schedule)


def node_records(
    model: Model,
    settings: MethodSettings,
    tracker: Records[Any] | None,
    *,
    half_widths: Floats,
    gates: Floats | None,
    limit: float,
    noise_std: float,
    value_bits: int,
    full_scale: float | None,
    turns: Turns | None = None,
) -> Records[NodeRecord]:
    """`half_widths` is (node, horizon). A node works out its baseline from its own log."""
    own = program_of(settings.model).records(model, settings)
    shared, each = own.values_to_send()
    # A node that can fit its model by itself can also measure that model's errors.
    sent = None if shared or each.any() else 0
    columns = {
        "baseline": PerNode(model.baseline_.coefficients.T, sent=0),
        "season": model.season,
        "horizon": half_widths.shape[1],
        "half_widths": PerNode(half_widths, sent),
        "limit": limit,
        "gate": PerNode(np.array([None]), sent=0) if gates is None else PerNode(gates, sent),
        "memory": model.memory,
        "holds": settings.tracker != "none",
        "noise_std": noise_std,
        "value_bits": value_bits,
        "full_scale": full_scale,
        **_listening(model),
        "model": own,
        "tracker": tracker,
    }
    if settings.filters_alone:
        columns["is_alone"] = True
    if turns:
        columns |= {"turn_steps": turns.steps, "turn": PerNode(turns.of_nodes, sent=1 / 4)}
        # The further rounds of the iterative tracker need every neighbour.
        if settings.tracker in ("subgraph", "local"):
            sources = neighbour_lists(listening_graph(model))
            columns["source_turns"] = Ragged(
                turns.of_nodes[sources.values], sources.starts, sources.sizes / 4
            )
    return Records(NodeRecord, model.graph_.nodes, columns)


def _listening(model: Model) -> dict[str, Any]:
    graph = listening_graph(model)
    if graph is model.graph_:
        return {"sources": None, "speaks": True}
    sources = neighbour_lists(graph)
    speaks = np.bincount(sources.values, minlength=graph.nodes) > 0
    # An address is a quarter as long as a coefficient.
    return {"sources": replace(sources, sent=sources.sizes / 4), "speaks": PerNode(speaks, sent=1 / 8)}


def with_patience(
    settings: MethodSettings, model: Model, horizon: int, links: Links | None = None
) -> MethodSettings:
    """The settings with `patience` filled in, if the nodes exchange shifts and the scenario gives none.

    Without `links` it is for a network that loses little.
    """
    if settings.patience or not settings.kind.shifts:
        return settings
    rounds = program_of(settings.model).records(model, settings)[0].rounds_per_step(horizon)
    return settings.model_copy(update={"patience": _patience(links, rounds, settings.send_threshold)})


def _patience(links: Links | None, rounds: int, send_threshold: float) -> int:
    """Long enough that ordinary loss hardly ever passes for a dead neighbour."""
    delivery = links.shared_delivery if links else 1
    if links and links.reach and links.graph.edges:
        delivery *= float(np.quantile(links.quality(TYPICAL_FRAME_BYTES)[links.of_edges], 0.25))
    loss = min(max(1 - delivery, 0.1), 0.999)
    # A burst takes a whole step's rounds at once.
    chances = 1 if links and links.settings.bursts else max(rounds, 1)
    steps = min(ceil(log(_FALSE_ALARMS) / log(loss) / chances - 1e-9), _LONGEST_PATIENCE_STEPS)
    return steps * HEARTBEAT_STEPS if send_threshold else steps


def rounds_per_step(records: Records[NodeRecord]) -> int:
    record = records[0]
    return (
        0
        if record.is_alone
        else sum(part.rounds_per_step(record.horizon) for part in (record.model, record.tracker) if part)
    )


def traffic_of(model: str, records: Records[NodeRecord]) -> Traffic:
    bits, tracker = records[0].value_bits, records.columns["tracker"]
    larger = dict(program_of(model).larger_frames(records.columns["model"], bits))
    if tracker:
        larger |= TRACKER_PROGRAMS[tracker_name(tracker)].larger_frames(tracker, bits)
    return Traffic(
        payload_bytes(1, bits), larger_bytes=larger, in_rounds=True, rounds=rounds_per_step(records)
    )


def deploy_agents(world: World, model: str, records: Records[NodeRecord], schedule: Schedule) -> Deployment:
    program, tracker, reveals = program_of(model), records.columns["tracker"], world.reveals_history

    def boot(address: int, port: Port, _: bool) -> ForecastingAgent:
        node, record = describe_node(world, schedule, address), records[address]
        forecasting: Any = program.agent(record, port)
        tracking = tracker and TRACKER_PROGRAMS[tracker_name(tracker)].agent(record, port)
        oracle = partial(_true_value, world.readings[:, address]) if reveals else None
        return ForecastingAgent(
            node, port, record, forecasting, forecasting if MODELS[model].own_tracker else tracking, oracle
        )

    return Deployment(schedule, boot, uses_radio=rounds_per_step(records) > 0)


def node_constants(
    model: str, records: Records[NodeRecord], node_ids: Sequence[str], graph: Graph, interval_level: float
) -> NodeConstants:
    """The records as the C library takes them."""
    tracker = records.columns["tracker"]
    builders = [program_of(model).in_c, tracker and TRACKER_PROGRAMS[tracker_name(tracker)].in_c]
    return NodeConstants(
        list(filter(None, builders)), records, node_ids, neighbour_lists(graph), interval_level
    )


def _true_value(series: Floats, step: int) -> float | None:
    return None if isnan(series[step]) else float(series[step])


def start_arrays(
    model: str, records: Records[NodeRecord], radios: Radios, first_step: int
) -> tuple[ArrayPart[Forecaster], ArrayPart[Tracker | None]]:
    """Start a model and its tracker on the array engine. Those that cannot run there have been refused."""
    forecasting, tracker = program_of(model).on_arrays, records.columns["tracker"]
    tracking = TRACKER_PROGRAMS[tracker_name(tracker)].on_arrays if tracker else _no_tracker
    assert forecasting and tracking
    if MODELS[model].own_tracker:
        return forecasting(records, radios, first_step), ArrayPart(None, lambda steps: {})
    return forecasting(records, radios, first_step), tracking(records, radios, first_step)


def _no_tracker(records: Records[NodeRecord], radios: Radios, first_step: int) -> ArrayPart[Tracker]:
    return ArrayPart(
        HoldingTracker(records.nodes, records[0].memory) if records[0].holds else NoTracker(),
        lambda steps: {},
    )
