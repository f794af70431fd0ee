"""Which radio stacks a network's distances allow, and so a plan compares."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from netsim.world.distances import LORA_RANGE_M, RANGE_M, edge_lengths_m, gateway_distances_m
from netsim.world.faults import find_nodes
from netsim.world.stacks import STACKS, Stack, stack_name
from netsim.world.world import World
from predictors.arrays import Floats

_SHARE_IN_RANGE = 0.9
_NOT_COMPARED = "tsch-minimal"
"""It is meant for joining a network, and listens more than Orchestra."""


def _is_within(lengths_m: Floats, range_m: float) -> bool:
    return bool(lengths_m.size and np.mean(lengths_m <= range_m) >= _SHARE_IN_RANGE)


def allows(world: World, stack: Stack) -> bool:
    """Where the scenario gives its own links, or no positions, they stand for any mesh on the same radio."""
    network = world.scenario.network
    if stack.mac == "lorawan":
        named = find_nodes("sink.nodes", world.scenario.sink.nodes, world.node_ids)
        return not network.links and _is_within(gateway_distances_m(world, named), LORA_RANGE_M)
    if stack.is_lora == network.is_lora and (network.links or network.path_loss or world.layout is None):
        return True
    return not network.links and _is_within(edge_lengths_m(world), LORA_RANGE_M if stack.is_lora else RANGE_M)


def other_stacks(world: World) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each that the distances allow, with the keys that turn the scenario into it."""
    scenario, network = world.scenario, world.scenario.network
    for name, stack in STACKS.items():
        if name in (stack_name(network), _NOT_COMPARED) or not allows(world, stack):
            continue
        keys = stack.keys | dict.fromkeys(["network.send_jitter_s", "network.round_s"])
        if stack.is_lora != network.is_lora:
            radio = ["profile", "transmit_w", "receive_w", "listen_w", "sleep_w", "wake_s", "wake_j"]
            keys |= dict.fromkeys(["network.lora", *(f"energy.{key}" for key in radio)])
            keys["network.path_loss"] = network.path_loss and {"shadowing_db": network.path_loss.shadowing_db}
        if stack.mac == "lorawan":
            keys |= dict.fromkeys(["graph.min_delivery", "sink.standby"])
        elif network.mac == "lorawan":
            keys["sink.mains_powered"] = True
            keys["sink.nodes"] = list(scenario.sink.nodes[:1])
        yield name, keys
