"""What a plan tries on each side: the same number of models, and of ways to save energy on the radio."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

from pydantic import ValidationError

from netsim.answer.choice import SIDES, sides_on
from netsim.methods.resolved import Method
from netsim.methods.selection import select_method
from netsim.planning.defaults import Table, scenario_table
from netsim.planning.stacks import Radios, Survey
from netsim.scoring.summary import Side
from netsim.study.automatic import season_of
from netsim.wording import counted
from netsim.world.world import World
from predictors import InputError
from scenarios.method_settings import MethodSettings
from scenarios.schema import Scenario

METHOD_NAMES: dict[Side, str] = {"alone": "alone", "network": "in-network", "sink": "at-sink"}
_SAVINGS_TRIED, _SAVINGS_OF_THE_BEST = 12, 4
_BITS, _USUAL_BITS = "network.value_bits", 16
_FEW_EDGES = 0.1
_FEWEST_BATCHES = 12
"""In the validation steps. With fewer, the figures would depend on where the batches happen to fall."""
_DIRECT = {"model": "gpvar", "multistep": "direct", "per_node": True, "hops": 1}
_ALONE = _DIRECT | {"hops": 0, "tracker": "hold"}
_ADAPTIVE = {"forgetting": 0.995}
_WITH_RADIO: dict[str, Table] = {
    "direct GP-VAR": _DIRECT,
    "per-edge GP-VAR": _DIRECT | {"per_edge": True},
    "adaptive GP-VAR": _DIRECT | _ADAPTIVE,
    "sub-graph filter": {"model": "subgraph"},
}
_MODELS: dict[Side, dict[str, Table]] = {
    "alone": {
        "direct AR": _ALONE,
        "recursive AR": _ALONE | {"multistep": "recursive"},
        "shared AR": _ALONE | {"per_node": False},
        "adaptive AR": _ALONE | _ADAPTIVE,
        "ARMA": {"model": "arma", "ma": 1},
        "last reading": {"model": "persistence"},
    },
    "network": _WITH_RADIO
    | {
        "two-hop GP-VAR": _DIRECT | {"hops": 2},
        "recursive GP-VAR": _DIRECT | {"multistep": "recursive"},
    },
    "sink": _WITH_RADIO | {"all-nodes GP-VAR": _DIRECT | {"sources": "all"}, "G-VARMA": {"model": "gvarma"}},
}
# Bits, and keys of the method. A threshold is a multiple of the error one step ahead.
# Later entries stand in where earlier ones coincide, or are ruled out by the scenario.
_SAVINGS: dict[Side, list[tuple[int, Table]]] = {
    "alone": [(16, {}), (8, {})],
    "network": [
        (16, {}),
        (8, {}),
        *((16, {"sources": count}) for count in (1, 2, 4)),
        (8, {"sources": 2}),
        *((16, {"send_threshold": share}) for share in (0.5, 1)),
        (16, {"sources": 2, "send_threshold": 0.5}),
        *((16, {"sources": count}) for count in (6, 3)),
        (16, {"sources": 1, "send_threshold": 1}),
        (16, {"send_threshold": 0.25}),
        (16, {"sources": 4, "send_threshold": 0.5}),
        (16, {"send_threshold": 2}),
    ],
    "sink": [
        (16, {}),
        (8, {}),
        *((16, {"send_threshold": share}) for share in (0.25, 0.5, 1, 2)),
        (8, {"send_threshold": 0.5}),
        *((16, {"batch": steps}) for steps in (2, 4, 8)),
        *((16, {"send_threshold": share}) for share in (4, 0.75)),
        *((16, {"batch": steps}) for steps in (3, 6)),
        (16, {"send_threshold": 1.5}),
    ],
}


@dataclass(frozen=True)
class Setting:
    """One way to deploy a side."""

    side: Side
    name: str
    method: Table
    radios: Radios
    changes: Table = field(default_factory=dict)
    """Dotted keys of the scenario, beside those of its radios."""
    model: str = ""
    """The name of its model, which its own name begins with."""
    sends_less: bool = False
    """Whether it is meant to be cheaper than that model, by sending or hearing less."""
    relays: bool = False
    """Whether nodes in the network also hear the neighbours that only a relay reaches."""

    @property
    def identity(self) -> tuple[Side, str | None, str]:
        return self.side, self.radios.stack.name if self.radios.stack else None, self.name

    @property
    def turn_steps(self) -> int:
        """From one of a node's readings to the next, where the plan has the nodes take turns."""
        return round(1 / float(self.changes.get("sensing.fraction", 1)))

    @property
    def holds_back(self) -> bool:
        """Whether some readings are sent late, or not at all."""
        return bool(
            self.method.get("send_threshold") or self.method.get("batch", 1) > 1 or self.turn_steps > 1
        )

    @property
    def complications(self) -> int:
        """How many things it does that plainer firmware would not, and that only a saving can justify."""
        has_8_bits, adapts = self.changes.get(_BITS) == 8, "forgetting" in self.method
        return [self.holds_back, self.relays, has_8_bits, adapts].count(True)

    @property
    def keys(self) -> Table:
        graph, has_margin = self.radios.world.scenario.graph, self.radios.world.links.planned is not None
        is_open = has_margin and not ({"relays", "min_delivery"} & graph.model_fields_set)
        in_range = {"graph.relays": False} if is_open and self.side == "network" and not self.relays else {}
        return self.radios.keys | in_range | self.changes

    def table(self, base: Scenario) -> Table:
        """The scenario that runs it, with only the keys that matter."""
        return scenario_table(base, self.keys) | {"methods": {METHOD_NAMES[self.side]: self.method}}

    def scenario(self, base: Scenario) -> Scenario:
        return Scenario.model_validate(self.table(base))

    def on(self, radios: Radios) -> Self:
        """Where nothing repeats a lost frame, a node without forecasts falls back on its reading."""
        method = {key: value for key, value in self.method.items() if key != "fallback"}
        returns = self.changes.get("forecasts_at", radios.world.scenario.forecasts_at) == "nodes"
        if (
            self.side == "sink"
            and returns
            and radios.stack
            and radios.stack.is_star
            and radios.stack.contends
        ):
            method["fallback"] = True
        return replace(self, method=method, radios=radios)

    def with_keys(self, keys: Table) -> Self:
        return replace(self, changes=self.changes | keys)

    def settled_as(self, settings: MethodSettings) -> Self:
        """With the orders and the tracker that validation chose. `forecasts_at` still says what returns."""
        named = {"model": settings.model, "placement": settings.placement}
        own = settings.model_dump(mode="json", exclude_defaults=True, exclude={"return_forecasts"})
        return replace(self, method=named | own)

    def ready_for_loss(self) -> Self:
        shifts = self.side == "network" and MethodSettings.model_validate(self.method).kind.shifts
        return replace(self, method=self.method | {"loss_aware": True}) if shifts else self


def radios_for(site: Survey, side: Side) -> list[Radios]:
    """Those that a side can be deployed on."""
    if side == "alone" and site.scenario.forecasts_at == "nodes":
        return [site.silent]
    return [one for one in site.connecting if side in sides_on(one.world.stack)]


def shared_season(world: World, given: Scenario) -> Table:
    """The season and the harmonics that every side gets: the scenario's season, or else one that is found."""
    named = {method.season for method in given.enabled_methods.values()} - {None, "auto"}
    season = named.pop() if len(named) == 1 else season_of(world)
    if season is None:
        return {}
    harmonics = [count for count in (1, 2, 3, 4, 6) if 2 * count <= float(season)]
    table = _ALONE | {"season": season, "lags": (2, 3), "shrinkage": 1, "harmonics": harmonics}
    try:
        choice = select_method(Method(world, MethodSettings.model_validate(table))).choice
    except InputError:
        return {"season": season}
    return {"season": season, "harmonics": choice["harmonics"]}


def models(site: Survey, season: Table) -> Iterator[Setting]:
    """Each side's, on the stack that is quickest to simulate."""
    for side in SIDES:
        for radios in radios_for(site, side)[:1]:
            links = radios.world.links
            place = {"placement": "sink" if side == "sink" else "network"}
            for name, table in _MODELS[side].items():
                method = table | place | (season if table["model"] != "persistence" else {})
                setting = Setting(side, name, method, radios, model=name).on(radios)
                yield setting.ready_for_loss() if links.shared_delivery < 1 or links.reach else setting


def _with_saving(site: Survey, base: Setting, bits: int, keys: Table) -> Setting:
    """A width that the scenario gives is kept."""
    varies_bits = "value_bits" not in site.scenario.network.model_fields_set
    words = [*_in_words(keys, site.silent.world.dataset.unit), *([f"{bits} bits"] if varies_bits else [])]
    name, changes = ", ".join([base.name, *words]), {_BITS: bits} if varies_bits else {}
    return replace(base, name=name, method=base.method | keys, changes=changes, sends_less=bool(keys))


def with_fewer_bits(site: Survey, base: Setting) -> Setting:
    return _with_saving(site, base, _USUAL_BITS, {})


def with_relays(site: Survey, base: Setting) -> list[Setting]:
    """The same setting with its far neighbours too, if it has more than a few."""
    world = base.radios.world
    if "graph.relays" not in base.keys or len(world.links.detours) <= _FEW_EDGES * 2 * world.graph.edges:
        return []
    return [with_fewer_bits(site, replace(base, name=f"{base.name}, with relays", relays=True))]


def savings(site: Survey, accurate: Setting, frugal: Sequence[Setting], error: float) -> list[Setting]:
    """The first few ways to save for a side's most accurate model, and all for the first `frugal` that takes
    each.

    `error` is the side's least one-step error, which thresholds are multiples of.
    """
    world = accurate.radios.world
    ways = [([accurate], bits, keys) for bits, keys in _SAVINGS[accurate.side][:_SAVINGS_OF_THE_BEST]]
    ways += [(list(frugal), bits, keys) for bits, keys in _SAVINGS[accurate.side]]
    found: dict[str, Setting] = {}
    for bases, bits, keys in ways:
        if "send_threshold" in keys:
            keys = keys | {"send_threshold": float(f"{keys['send_threshold'] * error:.2g}")}
        base = next((one for one in bases if _is_valid(one.method | keys)), None)
        has_sources = keys.get("sources", 0) < max(world.graph.degrees.max(), 1)
        has_batches = _FEWEST_BATCHES * keys.get("batch", 0) <= world.test_start - world.train
        if (
            base
            and has_sources
            and has_batches
            and (saving := _with_saving(site, base, bits, keys)).name != base.name
        ):
            found[saving.name] = saving
    return list(found.values())[:_SAVINGS_TRIED]


def on_the_other_side(site: Survey, setting: Setting) -> Setting | None:
    """The same model at a sink, or in the network, if it can run there and saves nothing in its own side's
    way. Nodes that are alone give theirs to a sink only where they need a radio themselves."""
    side: Side = "network" if setting.side == "sink" else "sink"
    method = {
        key: value
        for key, value in setting.method.items()
        if key not in ("loss_aware", "tracker", "fallback")
    }
    method["placement"] = side
    suitable = radios_for(site, side)
    is_own = setting.relays or "send_threshold" in method or (side == "network" and method.get("hops") == 0)
    # Every side has had its own filter at every rate.
    is_own = is_own or setting.turn_steps > 1
    if is_own or not (suitable and setting.radios.stack and _is_valid(method)):
        return None
    radios = setting.radios if setting.radios in suitable else suitable[0]
    # The graph is part of the model.
    name, changes = setting.name, setting.changes
    if side == "sink" and "graph.relays" in setting.keys and radios.world.links.detours:
        name, changes = f"{name}, the mesh's graph", changes | {"graph.relays": False}
    return replace(setting, side=side, name=name, method=method, changes=changes, sends_less=False).on(radios)


def _is_valid(method: Table) -> bool:
    try:
        MethodSettings.model_validate(method)
    except ValidationError:
        return False
    return True


def _in_words(keys: Mapping[str, Any], unit: str) -> Iterator[str]:
    if "sources" in keys:
        yield counted(keys["sources"], "source")
    if "send_threshold" in keys:
        yield f"threshold {keys['send_threshold']:g} {unit}".rstrip()
    if "batch" in keys:
        yield f"batches of {keys['batch']}"
