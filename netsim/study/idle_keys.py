"""Notes on keys that a scenario sets, and that can have no effect in it.

They are not errors: a sweep may vary a key across methods that it does not concern, and an earlier release
accepted them.
"""

from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from typing import Any

from netsim.deploy.fitting import Fit
from netsim.deploy.selection import needs_tracker
from netsim.deploy.sensing import imperfect_sensing
from netsim.network.costs.ledger import Ledger
from netsim.network.mac.registry import MACS
from netsim.world.world import World
from predictors.gaps import has_gaps
from predictors.trackers.registry import CENTRAL_TRACKERS, SILENT_TRACKERS, TRACKERS
from scenarios.method_settings import MethodSettings
from scenarios.schema import Scenario
from scenarios.section import Section

Reasons = Iterator[tuple[Iterable[str], str]]
"""Dotted keys or tables, and why they are idle."""

_TRACKER_KEYS = sorted({key for tracker in TRACKERS.values() for key in tracker.keys})
_RADIO_KEYS = (
    "network",
    "clock",
    "energy.transmit_w",
    "energy.receive_w",
    "energy.listen_w",
    "energy.wake_s",
    "energy.wake_j",
)


@cache
def _plain_scenario() -> Scenario:
    return Scenario()


def idle_method_keys(
    world: World, settings: MethodSettings, settled: MethodSettings, always_tracks: bool = False
) -> list[str]:
    """`settings` are as the scenario gives them, and `settled` have the choices made.

    A stored model `always_tracks`, since any later reading may be missing.
    """
    plain = MethodSettings.model_validate(settings.model_dump(include={"model", "placement", "agent"}))
    return _notes(
        settings,
        plain,
        _method_reasons(
            world, settings, settled.tracker or "none", always_tracks or needs_tracker(world, settings)
        ),
    )


def idle_scenario_keys(world: World, runs: Iterable[tuple[Fit, Ledger]]) -> list[str]:
    return _notes(world.scenario, _plain_scenario(), _scenario_reasons(world, list(runs)))


def idle_fitting_keys(world: World, settings: MethodSettings, settled: MethodSettings) -> list[str]:
    """For `netsim fit`, which simulates nothing."""
    unused = ["faults", "energy", "sink.mains_powered", "sink.repair", "sink.standby"]
    unused += (
        [] if settings.placement == "network" or world.scenario.graph.min_delivery else ["network", "clock"]
    )
    notes = _notes(world.scenario, _plain_scenario(), iter([(unused, "nothing is simulated")]))
    if settings.tracker in CENTRAL_TRACKERS:
        notes.append(f'A model file cannot hold tracker = "{settings.tracker}", so it has the local one.')
    return notes + idle_method_keys(world, settings, settled, always_tracks=True)


def _method_reasons(world: World, settings: MethodSettings, tracker: str, tracks: bool) -> Reasons:
    if settings.agent:
        return
    in_network = settings.placement == "network"
    if not tracks and in_network and settings.tracker not in SILENT_TRACKERS:
        yield ("tracker", *_TRACKER_KEYS), "every node has an exact reading at every in-sample step"
    if settings.placement == "offline" and not (tracks or world.faults or has_gaps(world.readings)):
        yield _TRACKER_KEYS, "no reading is ever missing"
    yield (
        set(_TRACKER_KEYS) - set(TRACKERS[tracker].keys),
        f'tracker = "{tracker}" does not use it',
    )
    if settings.fit == "network":
        yield ["loss_aware"], "beyond the choice of orders, as a fit in the network meets the real losses"
    if not in_network:
        yield ["basis"], "no values are exchanged, and every basis gives the same model"
    if in_network and settings.kind.shifts and not settings.has_hops:
        yield (
            ("basis", "loss_aware", "send_threshold", "patience", "per_edge", "sources"),
            "with no hops, no values are exchanged",
        )
    if world.scenario.horizon == 1:
        yield ["multistep"], "the horizon is one step"
    if all(settings.grid().get("ma", [0])):
        yield ["stable"], "a fit with MA terms is always held stable"


def _scenario_reasons(world: World, runs: list[tuple[Fit, Ledger]]) -> Reasons:
    scenario, methods = world.scenario, [fit.settings for fit, _ in runs]
    placements = {method.placement for method in methods}
    if placements == {"offline"}:
        # The links can still decide the graph, and the sinks can still be struck by a fault.
        links = () if scenario.graph.min_delivery else ("network",)
        sinks = () if any(fault.kind == "sink" for fault in scenario.faults.values()) else ("sink",)
        yield ("engine", "clock", "energy", "sensing.period_s", *links, *sinks), "every method is offline"
    if not any(ledger.rounds for _, ledger in runs):
        yield (
            _RADIO_KEYS,
            (
                "beyond "
                f"set-up{' and the graph' * bool(scenario.graph.min_delivery)}, as no method uses the radio"
            ),
        )
        cuts = [
            f"faults.{name}" for name, fault in scenario.faults.items() if fault.kind in ("link", "partition")
        ]
        yield cuts, "no method uses the radio"
    if "sink" not in placements:
        yield ("sink.mains_powered", "sink.repair", "sink.standby"), "no method runs at a sink"
        if not any(method.agent or method.fit == "network" for method in methods):
            yield ("network.retries", "network.resends"), "no method sends unicasts"
    if "network" not in placements:
        yield ["network.round_s"], "beyond the beacons of a tree under repair, as no method runs rounds"
    if world.links.gateways:
        yield ["sink.mains_powered"], "gateways always have mains power"
        yield ("sink.repair", "network.retries", "network.resends"), "LoRaWAN's uplinks are sent only once"
    if MACS[scenario.network.mac].sets_own_time:
        yield ["clock"], f'mac = "{scenario.network.mac}" has guard times of its own'
    if scenario.network.is_lora:
        yield ["clock.sync_s"], "LoRa nodes send no keep-alives"
    if not scenario.clock.drift_ppm:
        yield ["clock.sync_s"], "the clocks do not drift; see clock.drift_ppm"
    if world.dataset.adjacency is not None and not scenario.graph.min_delivery:
        yield ("graph.neighbours", "graph.radius"), "the data brings its own graph"
    if scenario.graph.radius or scenario.graph.min_delivery:
        yield ["graph.neighbours"], "another key of [graph] decides the edges"
    if scenario.sensing.fraction == 1:
        yield ["sensing.schedule"], "every node samples; see sensing.fraction"
    if all(method.kind.own_tracker for method in methods if not method.agent):
        yield ["sensing.history"], "no method carries its estimates forward"
    if not imperfect_sensing(world):
        yield ["sensing.history"], "every node has an exact reading at every in-sample step"


def _notes(given: Section, plain: Section, reasons: Reasons) -> list[str]:
    """A key at its default is passed over, since a stored summary spells out every key."""
    defaults = dict(_flat(plain.model_dump()))
    changed = [
        key for key, value in _flat(given.model_dump()) if key not in defaults or value != defaults[key]
    ]
    notes = []
    for names, reason in reasons:
        if idle := [key for key in changed if any(f"{key}.".startswith(f"{name}.") for name in names)]:
            changed = [key for key in changed if key not in idle]
            joint = " " if reason.startswith("beyond") else ", as "
            notes.append(f"{', '.join(idle)} {'have' if len(idle) > 1 else 'has'} no effect{joint}{reason}.")
    return notes


def _flat(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if isinstance(value, Mapping):
            yield from _flat(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value
