"""Which networks each engine can simulate, and where the array engine is worth starting."""

from collections.abc import Iterator
from enum import Enum

from predictors import InputError
from scenarios.schema import Scenario

EVENT_NODES, ARRAY_NODES = 50_000, 5_000_000
_WORTHWHILE = {False: (12, 2000), True: (4, 1000)}
"""In the network and at a sink: the nodes, and the readings to simulate, from which the array engine saves
more than its fixed costs for each step and each run."""


class Grain(Enum):
    """How finely a run is simulated. All give the same counts, and each is slower than the one before."""

    ARRAYS = "all nodes at once, on the array engine"
    ROUNDS = "an agent on each node, and their broadcasts a round at a time"
    FRAMES = "an agent on each node, and each frame by itself"


class NeedsEventsError(InputError):
    """A run has come to something that only the event engine simulates."""


class NeedsFramesError(Exception):
    """An agent has done something that does not fit its rounds."""


def network_obstacles(scenario: Scenario) -> Iterator[str]:
    """The settings that keep every method off the array engine."""
    network = scenario.network
    if not network.stack.on_arrays:
        yield network.stack.as_keys
    yield from (f"network.{key}" for key in ("delay_s", "jitter_s", "round_s") if getattr(network, key))
    for name, fault in scenario.faults.items():
        if fault.kind in ("crash", "sink") and fault.duration:
            yield f"reboots (faults.{name}.duration)"


def saves_time(nodes: int, steps: int, at_sink: bool) -> bool:
    fewest_nodes, fewest_readings = _WORTHWHILE[at_sink]
    return nodes >= fewest_nodes and nodes * steps >= fewest_readings
