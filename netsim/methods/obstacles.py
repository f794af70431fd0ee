"""The settings that keep a method off the array engine, or out of the C library."""

from collections.abc import Iterator

from netsim.engines.choice import network_obstacles
from netsim.frames import HEADER_BYTES, LABEL_BYTES, MAX_PAYLOAD_BYTES
from netsim.methods.registry import MODEL_PROGRAMS, TRACKER_PROGRAMS
from netsim.network.deadlines import RESIDUAL_LOSS
from predictors import InputError
from scenarios.method_settings import MethodSettings
from scenarios.schema import Scenario


def array_obstacles(scenario: Scenario, name: str, method: MethodSettings) -> Iterator[str]:
    """The settings that keep a method off the array engine."""
    if method.placement == "offline":
        return
    yield from tree_obstacles(scenario, method) if scenario.uses_sink(method) else network_obstacles(scenario)
    if method.placement == "sink":
        return
    yield from (f"methods.{name}.{key}" for key in ("agent", "forgetting", "gate") if getattr(method, key))
    programs = {
        "model": MODEL_PROGRAMS.get(method.model),
        "tracker": TRACKER_PROGRAMS.get(method.tracker or "none"),
    }
    for key, program in programs.items():
        if program and not program.on_arrays:
            yield f'methods.{name}.{key} = "{getattr(method, key)}"'
    if method.code == "c":
        yield f'methods.{name}.code = "c"'
    if method.fit == "network":
        yield f'methods.{name}.fit = "network"'


def tree_obstacles(scenario: Scenario, method: MethodSettings) -> Iterator[str]:
    """The settings that keep a sink's tree off the array engine."""
    yield from network_obstacles(scenario)
    network, sink = scenario.network, scenario.sink
    # A node's record has at most so many values, up or down.
    values = scenario.horizon + 2
    if method.placement == "sink":
        values = method.batch + (scenario.horizon if method.return_forecasts else 0)
    most_values = (MAX_PAYLOAD_BYTES - HEADER_BYTES - LABEL_BYTES) * 8 // network.value_bits
    settings = {
        "sink.standby": sink.standby,
        "sink.repair = true": sink.repair,
        'sensing.schedule = "staggered"': scenario.sensing.turn_steps > 1 and method.placement == "sink",
        'sensing.history = "observed"': scenario.sensing.history == "observed",
        'energy.profile = "first-order"': scenario.energy.profile == "first-order",
        f"a horizon and a batch that make over {most_values} values for a node": values > most_values,
        **{f"faults.{name}": fault.kind not in ("stuck", "spike") for name, fault in scenario.faults.items()},
    }
    yield from (f"{setting} at a sink" for setting, holds in settings.items() if holds)
    under_the_ideal_mac = {
        f"a network.loss above 0 but under {RESIDUAL_LOSS:g}": 0 < network.loss < RESIDUAL_LOSS,
        "network.environment" if network.environment else "network.path_loss": network.path_loss,
        **{f"network.{key}": getattr(network, key) for key in ("links", "bursts")},
        **{f"clock.{key}": getattr(scenario.clock, key) for key in ("drift_ppm", "guard_s")},
    }
    if network.stack.on_arrays and network.stack.listens_for_free:
        yield from (
            f"{one} at a sink with the ideal MAC" for one, holds in under_the_ideal_mac.items() if holds
        )


def check_for_c(settings: MethodSettings, value_bits: int) -> None:
    """Raise `InputError`, naming the setting, for a method that the C library cannot run."""
    for setting, cure in _c_obstacles(settings, value_bits):
        raise InputError(f"The C library does not run {setting}", cure)


def _c_obstacles(settings: MethodSettings, value_bits: int) -> Iterator[tuple[str, str]]:
    models = [name for name, program in MODEL_PROGRAMS.items() if program.in_c]
    if settings.model not in models:
        yield f'model = "{settings.model}"', f"use one of {', '.join(models)}"
    if settings.placement != "network":
        yield f'placement = "{settings.placement}"', 'use placement = "network"'
    if (tracker := TRACKER_PROGRAMS.get(settings.tracker or "none")) and not tracker.in_c:
        yield f'tracker = "{settings.tracker}"', 'use "subgraph" or "local"'
    if settings.forgetting is not None:
        yield "forgetting", "leave it out"
    if value_bits == 64:
        yield "network.value_bits = 64", "it works in single precision, so use 32, 16 or 8"
