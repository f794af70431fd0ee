"""What the array engine can run, and where it is worth running."""

from collections.abc import Iterator

from netsim.deploy.tree_load import RESIDUAL_LOSS
from netsim.frames import HEADER_BYTES, LABEL_BYTES, MAX_PAYLOAD_BYTES
from scenarios.schema import Scenario

EVENT_NODES = 50_000
_ARRAY_MACS = ("ideal", "tdma", "csma")
_FEWEST_NODES, _FEWEST_NODE_STEPS = 20, 2000
"""With less, the array engine's fixed costs for each step and each run outweigh what it saves."""


def network_obstacles(scenario: Scenario) -> Iterator[str]:
    """The settings that keep every method off the array engine."""
    network = scenario.network
    if network.mac not in _ARRAY_MACS:
        yield f'network.mac = "{network.mac}"'
    if network.is_lora:
        yield "the LoRa radio"
    keys = "delay_s", "jitter_s", "round_s", "links", "bursts", "path_loss"
    yield from (f"network.{key}" for key in keys if getattr(network, key))
    yield from (f"clock.{key}" for key in ("drift_ppm", "guard_s") if getattr(scenario.clock, key))
    for name, fault in scenario.faults.items():
        if fault.kind in ("link", "partition"):
            yield f'faults.{name}.kind = "{fault.kind}"'
        if fault.kind in ("crash", "sink") and fault.duration:
            yield f"reboots (faults.{name}.duration)"


def sink_obstacles(scenario: Scenario, values: int) -> Iterator[str]:
    """Those that keep a sink off it. A node's record has so many `values`, up or down."""
    network, sink = scenario.network, scenario.sink
    most_values = (MAX_PAYLOAD_BYTES - HEADER_BYTES - LABEL_BYTES) * 8 // network.value_bits
    settings = {
        'network.mac = "csma"': network.mac == "csma",
        f"a network.loss above 0 but under {RESIDUAL_LOSS:g}": 0 < network.loss < RESIDUAL_LOSS,
        "sink.standby": sink.standby,
        "sink.repair = true": sink.repair,
        'sensing.history = "observed"': scenario.sensing.history == "observed",
        'energy.profile = "first-order"': scenario.energy.profile == "first-order",
        f"a returned horizon and a batch of over {most_values} steps together": values > most_values,
        **{f"faults.{name}": fault.kind in ("crash", "sink") for name, fault in scenario.faults.items()},
    }
    return (f"{setting} at a sink" for setting, holds in settings.items() if holds)


def saves_time(nodes: int, steps: int) -> bool:
    return nodes >= _FEWEST_NODES and nodes * steps >= _FEWEST_NODE_STEPS


def or_events(nodes: int, engine: str = "event") -> str:
    """The end of a message's cure, if the event engine can take so many nodes."""
    return f', or use engine = "{engine}"' if nodes <= EVENT_NODES else ""
