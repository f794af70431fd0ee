"""Notes on keys that a scenario sets, and that can have no effect in it.

They are not errors: a sweep may vary a key across methods that it does not concern, and an earlier release
accepted them.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from netsim.methods.fitting import Fit
from netsim.methods.resolved import Method
from netsim.network.costs.ledger import Ledger
from netsim.world.world import World
from predictors.gaps import has_gaps
from predictors.trackers.registry import CENTRAL_TRACKERS, SILENT_TRACKERS, TRACKERS
from scenarios.method_settings import MethodSettings
from scenarios.schema import Scenario
from scenarios.section import Section

Rule = tuple[object, Iterable[str], str]
"""Whether the rule applies, its dotted keys or tables, and the words that follow "no effect"."""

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
_PLAIN = Scenario()
_EXACT_READINGS = ", as every node has an exact reading at every in-sample step"
_TREE_KEYS = ("sink.mains_powered", "sink.repair", "sink.standby")


def idle_method_keys(given: Method, settled: MethodSettings, always_tracks: bool = False) -> list[str]:
    """`given` is as the scenario has it, and `settled` has the choices made.

    A stored model `always_tracks`, since any later reading may be missing.
    """
    if given.settings.agent:
        return []
    plain = MethodSettings.model_validate(given.settings.model_dump(include={"model", "placement"}))
    rules = _method_rules(given, settled.tracker or "none", always_tracks or given.needs_tracker)
    return _notes(given.settings, plain, rules)


def idle_scenario_keys(world: World, runs: Sequence[tuple[Fit, Ledger]]) -> list[str]:
    methods, uses_radio = [fit.settings for fit, _ in runs], any(ledger.rounds for _, ledger in runs)
    rules = [
        *_placement_rules(world, methods, uses_radio),
        *_stack_rules(world),
        *_data_rules(world, methods),
    ]
    return _notes(world.scenario, _PLAIN, rules)


def idle_fitting_keys(given: Method, settled: MethodSettings) -> list[str]:
    """For `netsim fit`, which simulates nothing."""
    scenario, unused = given.world.scenario, ["faults", "energy", *_TREE_KEYS]
    if not (given.on_nodes or scenario.graph.min_delivery):
        unused += ["network", "clock"]
    notes = _notes(scenario, _PLAIN, [(True, unused, ", as nothing is simulated")])
    if given.settings.tracker in CENTRAL_TRACKERS:
        notes.append(
            f'A model file cannot hold tracker = "{given.settings.tracker}", so it has the local one.'
        )
    return notes + idle_method_keys(given, settled, always_tracks=True)


def _method_rules(method: Method, tracker: str, tracks: bool) -> list[Rule]:
    world, settings = method.world, method.settings
    never_tracks = method.on_nodes and not tracks and settings.tracker not in SILENT_TRACKERS
    has_all = settings.placement == "offline" and not (tracks or world.faults or has_gaps(world.readings))
    return [
        (never_tracks, ("tracker", *_TRACKER_KEYS), _EXACT_READINGS),
        (has_all, _TRACKER_KEYS, ", as no reading is ever missing"),
        (
            True,
            set(_TRACKER_KEYS) - set(TRACKERS[tracker].keys),
            f', as tracker = "{tracker}" does not use it',
        ),
        (
            settings.fit == "network",
            ["loss_aware"],
            " beyond the choice of orders, as a fit in the network meets the real losses",
        ),
        (
            not method.on_nodes,
            ["basis"],
            ", as no values are exchanged, and every basis gives the same model",
        ),
        (
            method.shifts and not settings.has_hops,
            ("basis", "loss_aware", "send_threshold", "patience", "per_edge", "sources"),
            ", as with no hops, no values are exchanged",
        ),
        (world.scenario.horizon == 1, ["multistep"], ", as the horizon is one step"),
        (all(settings.grid().get("ma", [0])), ["stable"], ", as a fit with MA terms is always held stable"),
    ]


def _placement_rules(world: World, methods: list[MethodSettings], uses_radio: bool) -> list[Rule]:
    scenario, placements = world.scenario, {method.placement for method in methods}
    # The links can still decide the graph, and the sinks can still be struck by a fault.
    links = () if scenario.graph.min_delivery or not scenario.graph.relays else ("network",)
    sinks = () if any(fault.kind == "sink" for fault in scenario.faults.values()) else ("sink",)
    used_for = "set-up and the graph" if scenario.graph.min_delivery else "set-up"
    cuts = [f"faults.{name}" for name, one in scenario.faults.items() if one.kind in ("link", "partition")]
    has_sink = any(map(scenario.uses_sink, methods))
    unicasts = has_sink or any(method.agent or method.fit == "network" for method in methods)
    return [
        (
            placements == {"offline"},
            ("engine", "forecasts_at", "clock", "energy", "sensing.period_s", *links, *sinks),
            ", as every method is offline",
        ),
        (not uses_radio, _RADIO_KEYS, f" beyond {used_for}, as no method uses the radio"),
        (not uses_radio, cuts, ", as no method uses the radio"),
        (not has_sink, _TREE_KEYS, ", as no method runs at a sink"),
        (not unicasts, ("network.retries", "network.resends"), ", as no method sends unicasts"),
        (
            "network" not in placements,
            ["network.round_s"],
            " beyond the beacons of a tree under repair, as no method runs rounds",
        ),
    ]


def _stack_rules(world: World) -> list[Rule]:
    stack = world.stack
    has_gateways = stack.is_star and not stack.has_server
    return [
        (has_gateways, ["sink.mains_powered"], ", as gateways always have mains power"),
        (
            has_gateways,
            ("sink.repair", "network.retries", "network.resends"),
            f", as {stack.title}'s uplinks are sent only once",
        ),
        (not stack.radio.has_duty_cycle, ["network.lora"], ", as the radio is not LoRa"),
        (
            not (has_gateways and world.scenario.network.environment),
            ["network.lora.gateway_height_m"],
            ", as it needs LoRaWAN and network.environment",
        ),
        (stack.has_server, ("sink.nodes", "sink.mains_powered", "sink.repair"), ", as the sink is a server"),
        (
            stack.keeps_time == "itself",
            ["clock"],
            ", as the nodes need no common time"
            if stack.is_star
            else f', as mac = "{stack.mac}" has guard times of its own',
        ),
        (
            stack.keeps_time == "beacons",
            ["clock.sync_s"],
            f", as {stack.radio.title} nodes keep time by beacons",
        ),
        (
            not world.scenario.clock.drift_ppm,
            ["clock.sync_s", "clock.residual_ppm"],
            ", as the clocks do not drift; see clock.drift_ppm",
        ),
    ]


def _data_rules(world: World, methods: list[MethodSettings]) -> list[Rule]:
    graph, sensing = world.scenario.graph, world.scenario.sensing
    has_own_graph = world.dataset.adjacency is not None and not graph.min_delivery
    only_filters = all(method.kind.own_tracker for method in methods if not method.agent)
    return [
        (has_own_graph, ("graph.neighbours", "graph.radius"), ", as the data brings its own graph"),
        (
            graph.radius or graph.min_delivery,
            ["graph.neighbours"],
            ", as another key of [graph] decides the edges",
        ),
        (
            world.links.planned is None or graph.min_delivery,
            ["graph.relays"],
            ", as no edge could need a relay; see network.environment",
        ),
        (sensing.fraction == 1, ["sensing.schedule"], ", as every node samples; see sensing.fraction"),
        (world.survey_is_logged, ["sensing.survey_steps"], ", as the log shows how long its survey was"),
        (only_filters, ["sensing.history"], ", as no method carries its estimates forward"),
        (not world.imperfect_sensing, ["sensing.history"], _EXACT_READINGS),
    ]


def _notes(given: Section, plain: Section, rules: Iterable[Rule]) -> list[str]:
    """A key at its default is passed over, since a stored summary spells out every key."""
    defaults = dict(_flat(plain.model_dump()))
    changed = [
        key for key, value in _flat(given.model_dump()) if key not in defaults or value != defaults[key]
    ]
    notes = []
    for applies, names, reason in rules:
        idle = [key for key in changed if any(f"{key}.".startswith(f"{name}.") for name in names)]
        if applies and idle:
            changed = [key for key in changed if key not in idle]
            notes.append(f"{', '.join(idle)} {'have' if len(idle) > 1 else 'has'} no effect{reason}.")
    return notes


def _flat(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if isinstance(value, Mapping):
            yield from _flat(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value
