"""Which stacks connect a plan's nodes, and where each has its sink or its gateways."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from netsim.answer.conditions import network_objections
from netsim.planning.defaults import (
    Table,
    keys_for,
    keys_without_radio,
    open_stacks,
    region_of,
    scenario_table,
)
from netsim.planning.gateways import place_gateways
from netsim.study.prepare import prepare
from netsim.sweeps.inputs import SweepInputs
from netsim.wording import counted
from netsim.world.faults import find_nodes
from netsim.world.margins import margins_db, thin_links
from netsim.world.world import World
from predictors import InputError
from scenarios.schema import Scenario
from scenarios.stacks import Stack

_DRAWS = 5
"""Of the shadowing, where links are modelled."""
DRAW_KEY = "network.path_loss.draw"
_FEW_LINKS, NODES_PER_GATEWAY = 0.05, 5
_LEAST_MARGIN_DB = 3
"""Of the few links that may lack the planned margin."""
_FAR = 5
"""Times the usual distance from a node to its nearest."""


class Effort(IntEnum):
    """How hard a deployment is to build, the simplest first."""

    NO_RADIO, GATEWAYS, SUBSCRIPTIONS, MESH = range(4)


@dataclass(frozen=True, eq=False)
class Radios:
    """A stack as it would be installed on the site, or with no stack, nodes that send nothing."""

    stack: Stack | None
    keys: Table
    """Dotted keys of the scenario."""
    world: World
    draws: dict[int, bool] = field(default_factory=dict)
    """Whether it connects the nodes in each draw of its links; empty if they are not drawn."""

    @property
    def effort(self) -> Effort:
        if self.stack is None:
            return Effort.NO_RADIO
        if self.stack.is_star:
            return Effort.SUBSCRIPTIONS if self.stack.has_server else Effort.GATEWAYS
        return Effort.MESH


class FarNode(NamedTuple):
    """A node that stands far from all the others."""

    id: str
    position: list[float]
    distance_m: float
    is_left_out: bool = False


@dataclass(frozen=True, eq=False)
class Survey:
    """What a plan finds out about its site before it simulates anything."""

    scenario: Scenario
    """The user's, less any node that is left out."""
    silent: Radios
    connecting: list[Radios] = field(default_factory=list)
    """The quickest to simulate first."""
    left_out: dict[Stack, str] = field(default_factory=dict)
    """Each other stack that the scenario allows, with the reason."""
    far_nodes: list[FarNode] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    whole: "Survey | None" = None
    """The same site with its far nodes, if they are left out."""

    def is_served_by(self, stack: Stack | None) -> bool:
        return stack is None or any(one.stack == stack for one in self.connecting)


def without_stacks(scenario: Scenario, inputs: SweepInputs) -> Survey:
    """The part of a survey that takes no time."""
    if scenario.engine == "array":
        raise InputError(
            "A plan simulates sinks and real MACs, some of which the array engine cannot", "leave engine out"
        )
    keys = keys_without_radio(scenario)
    # Several gateways may be named, which a mesh would refuse.
    keys |= {"sink.nodes": None} if scenario.sink.nodes and not scenario.network.stack.is_star else {}
    world = world_with(scenario, keys, inputs)
    find_nodes("sink.nodes", scenario.sink.nodes, world.node_ids)
    return Survey(scenario, Radios(None, keys, world))


def survey(site: Survey, inputs: SweepInputs) -> Survey:
    """Adds the stacks. A few nodes far from the rest are left out, if they alone would rule one out."""
    far = _far_nodes(site.silent.world)
    whole = replace(_with_stacks(site, inputs), far_nodes=far)
    if far and whole.left_out:
        data = site.scenario.data
        data = data.model_copy(update={"ignore": (*data.ignore, *(node.id for node in far))})
        # The scenario may name such a node, as a sink or in a fault, and then cannot do without it.
        with suppress(InputError):
            near = _with_stacks(
                without_stacks(site.scenario.model_copy(update={"data": data}), inputs), inputs
            )
            if len(near.connecting) > len(whole.connecting):
                return replace(
                    near,
                    far_nodes=[node._replace(is_left_out=True) for node in far],
                    notes=site.notes,
                    whole=whole,
                )
    return whole


def world_with(scenario: Scenario, keys: Table, inputs: SweepInputs) -> World:
    least = Scenario.model_validate(
        scenario_table(scenario, keys) | {"methods": {"any": {"model": "persistence"}}}
    )
    inputs.check(least)
    return prepare(least, inputs.dataset(least))


def _with_stacks(site: Survey, inputs: SweepInputs) -> Survey:
    stacks = open_stacks(site.scenario)
    found = {stack: _install(site.scenario, site.silent.world, stack, inputs, stacks) for stack in stacks}
    connecting = [one for one in found.values() if isinstance(one, Radios)]
    connecting.sort(key=lambda one: (not one.world.stack.on_arrays, one.world.stack.contends))
    left_out = {stack: cause for stack, cause in found.items() if isinstance(cause, str)}
    return replace(site, connecting=connecting, left_out=left_out)


def _install(
    scenario: Scenario, plain: World, stack: Stack, inputs: SweepInputs, stacks: list[Stack]
) -> Radios | str:
    """Its radios, or why it cannot take part. A radio that the scenario names need only connect the nodes."""
    is_named = all(one.radio == stack.radio for one in stacks)
    if not is_named and stack.radio.has_duty_cycle:
        if plain.layout is None:
            return "the nodes have no positions"
        if not region_of(scenario, plain.dataset):
            return "the nodes stand in neither of its simulated regions; network.lora.region names one"
    keys = keys_for(scenario, plain.dataset, stack)
    try:
        keys |= _sinks(scenario, keys, stack, inputs, is_named)
        worlds = dict(_drawn(scenario, keys, inputs))
    except InputError as error:
        if len(stacks) == 1:
            raise
        return error.cause
    faults = {draw: _shortcoming(world, is_named) for draw, world in worlds.items()}
    sound = [draw for draw, fault in faults.items() if not fault]
    if not sound or (2 * len(sound) <= len(faults) and not is_named):
        return next(filter(None, faults.values()))
    world = worlds[sound[0]]
    keys |= {DRAW_KEY: sound[0]} if sound[0] != next(iter(worlds)) else {}
    if not stack.has_server:
        keys["sink.nodes"] = [world.node_ids[sink] for sink in world.sinks.tolist()]
    return Radios(stack, keys, world, {draw: draw in sound for draw in worlds} if len(worlds) > 1 else {})


def _drawn(scenario: Scenario, keys: Table, inputs: SweepInputs) -> Iterator[tuple[int, World]]:
    world = world_with(scenario, keys, inputs)
    path_loss = world.scenario.network.path_loss
    first = path_loss.draw if path_loss else 0
    yield first, world
    for draw in range(first + 1, first + _DRAWS) if path_loss and path_loss.shadowing_db else ():
        yield draw, world_with(scenario, keys | {DRAW_KEY: draw}, inputs)


def _sinks(scenario: Scenario, keys: Table, stack: Stack, inputs: SweepInputs, is_named: bool) -> Table:
    """A mesh has its sink in its middle, or at the first node named. Gateways are placed unless they are
    named."""
    named = list(dict.fromkeys(scenario.sink.nodes))
    if not stack.is_star:
        return {"sink.nodes": named[:1]} if named[1:] and not is_named else {}
    if (
        stack.has_server
        or named
        or not (world := world_with(scenario, keys, inputs)).scenario.network.path_loss
    ):
        return {}
    most = world.nodes if is_named else max(1, world.nodes // NODES_PER_GATEWAY)
    gateways = place_gateways(world, _thin_links_allowed(world) / 2, most)
    if gateways is None:
        raise InputError(f"it would need more than {counted(most, 'gateway')}")
    return {"sink.nodes": [world.node_ids[gateway] for gateway in gateways]}


def _thin_links_allowed(world: World) -> float:
    return max(1, _FEW_LINKS * world.nodes)


def _shortcoming(world: World, is_named: bool) -> str | None:
    """It is judged by the links that work, whatever the graph of the forecasts."""
    if objection := next(network_objections(world), None):
        return objection[1] if is_named else objection[0]
    if is_named or world.stack.has_server:
        return None
    if len(world.tree.sinks) > 1:
        return "the radio does not connect the network"
    links = world.along_the_tree.links
    if len(thin := thin_links(links)) > _thin_links_allowed(world):
        return f"{len(thin):,} of its links would lack the margin"
    if (margins_db(links, links.sources[thin], links.targets[thin]) < _LEAST_MARGIN_DB).any():
        return f"one of its links would have a margin of under {_LEAST_MARGIN_DB} dB"
    return None


def _far_nodes(world: World) -> list[FarNode]:
    most, positions = max(1, int(_FEW_LINKS * world.nodes)), world.dataset.positions
    if world.layout is None or positions is None or world.nodes < 4:
        return []
    # A few nodes that are far away together are each other's nearest.
    others = KDTree(world.layout.points).query(world.layout.points, [most + 1])[1][:, 0]
    distances_m = world.layout.distances(np.arange(world.nodes), others)
    far = np.flatnonzero(distances_m > _FAR * np.median(distances_m)).tolist()
    found = [
        FarNode(world.node_ids[node], positions[node].tolist(), float(distances_m[node])) for node in far
    ]
    return found if len(found) <= most else []
