"""What each engine can run, and how large. Everything here is refused before any long work."""

from collections.abc import Iterator

from netsim.deploy.registry import MODEL_PROGRAMS, TRACKER_PROGRAMS
from netsim.network.mac.registry import MACS
from predictors import InputError
from predictors.trackers.registry import size_complaint
from scenarios.method_settings import MethodSettings
from scenarios.schema import Scenario

EVENT_NODES = 50_000
ARRAY_NODES = 5_000_000
MEMORY_BYTES = 16e9


def check_limits_before_loading(scenario: Scenario) -> None:
    """Generated data can be large, and its size is known beforehand."""
    _check_engine(scenario.without_optional_methods())
    if scenario.data.readings is None and scenario.data.dataset in (None, "field"):
        check_limits(scenario, scenario.data.size, gappy=False, steps=scenario.data.steps)


def check_limits(scenario: Scenario, nodes: int, gappy: bool, steps: int = 0) -> None:
    """Optional methods are not held to them here, since a run leaves out those that are over a limit."""
    scenario = scenario.without_optional_methods()
    _check_engine(scenario)
    methods = scenario.enabled_methods
    simulated = any(method.placement != "offline" for method in methods.values())
    if scenario.engine == "event" and simulated and nodes > EVENT_NODES:
        raise InputError(
            f"The event engine is limited to {EVENT_NODES:,} nodes, not {nodes:,}; for in-network GP-VAR use "
            'engine = "array", as the field-large preset does.'
        )
    if nodes > ARRAY_NODES:
        raise InputError(
            f"The array engine is limited to {ARRAY_NODES:,} nodes, not {nodes:,}; simulate a part."
        )
    # Readings and their anomalies, the forecasts that await their time, and the graph with its held values.
    needed = nodes * (16 * steps + 16 * scenario.horizon**2 + 200 * scenario.horizon + 1500)
    if needed > MEMORY_BYTES:
        raise InputError(
            f"{nodes:,} nodes need about {needed / 1e9:,.0f} GB here, and the limit is "
            f"{MEMORY_BYTES / 1e9:.0f} GB; use fewer nodes, fewer steps or a shorter horizon."
        )
    for name, method in methods.items():
        try:
            _check_method(scenario, method, nodes, gappy)
        except InputError as error:
            raise InputError(
                f"methods.{name}: {error} To skip it: --set methods.{name}.enabled=false."
            ) from None


def _check_engine(scenario: Scenario) -> None:
    if scenario.engine == "array":
        for key in _beyond_the_array_engine(scenario):
            raise InputError(
                f'The array engine does not simulate {key}; leave that out or use engine = "event".'
            )


def _check_method(scenario: Scenario, method: MethodSettings, nodes: int, gappy: bool) -> None:
    if scenario.network.mac == "lorawan" and method.talks_to_neighbours:
        raise InputError(
            "LoRaWAN nodes cannot hear each other, so a method in the network cannot run. Give it "
            'placement = "sink", or use network.radio = "lora" with network.mac = "tdma".'
        )
    sensing = scenario.sensing
    imperfect = gappy or sensing.fraction < 1 or sensing.nodes or sensing.noise_std
    tracks = imperfect or scenario.faults or method.gate or method.placement == "sink"
    tracker = method.tracker or ("none" if method.placement == "network" else "exact")
    for candidate in () if method.agent else method.candidates(scenario.horizon):
        candidate.check_size(nodes)
        if tracks and (complaint := size_complaint(tracker, candidate, nodes)):
            raise InputError(complaint)


def _beyond_the_array_engine(scenario: Scenario) -> Iterator[str]:
    network = scenario.network
    if MACS[network.mac].contends:
        yield f'network.mac = "{network.mac}"'
    if network.is_lora:
        yield "the LoRa radio"
    yield from (
        f"network.{key}"
        for key in ("delay_s", "jitter_s", "round_s", "links", "bursts", "path_loss")
        if getattr(network, key)
    )
    yield from (f"clock.{key}" for key in ("drift_ppm", "guard_s") if getattr(scenario.clock, key))
    for name, fault in scenario.faults.items():
        if fault.kind in ("link", "partition"):
            yield f'faults.{name}.kind = "{fault.kind}"'
        if fault.kind in ("crash", "sink") and fault.duration:
            yield f"reboots (faults.{name}.duration)"
    for name, method in scenario.enabled_methods.items():
        if method.placement == "sink":
            yield f'methods.{name}.placement = "sink" (--set methods.{name}.enabled=false skips the method)'
        if method.placement == "network":
            yield from (
                f"methods.{name}.{key}"
                for key in ("agent", "forgetting", "gate", "send_threshold", "per_edge", "sources")
                if getattr(method, key)
            )
            programs = {
                "model": MODEL_PROGRAMS.get(method.model),
                "tracker": TRACKER_PROGRAMS.get(method.tracker or "none"),
            }
            for key, program in programs.items():
                if program and not program.on_arrays:
                    yield f'methods.{name}.{key} = "{getattr(method, key)}"'
            if method.fit == "network":
                yield f'methods.{name}.fit = "network"'
