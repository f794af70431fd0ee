"""A `[methods.NAME]` table: a model, where it runs, and how."""

from collections.abc import Callable, Iterator, Mapping, Set
from itertools import product
from typing import Annotated, Any, Literal, NamedTuple, Self, TypeAlias, TypeVar, Union

from pydantic import Field, model_validator

from predictors import InputError, Model
from predictors.model import require_choice
from predictors.trackers.registry import CENTRAL_TRACKERS, SILENT_TRACKERS, TRACKERS
from scenarios.models import MODELS, ModelKind
from scenarios.section import Section

T = TypeVar("T")
Choice: TypeAlias = Union[T, Annotated[tuple[T, ...], Field(min_length=1)], None]  # noqa: UP007
"""A value, a list to choose from on the validation data, or nothing."""

Lags = Annotated[int, Field(ge=1, le=1000)]
Order = Annotated[int, Field(ge=0, le=32)]
Count = Annotated[int, Field(ge=1)]
Amount = Annotated[float, Field(ge=0)]
Positive = Annotated[float, Field(gt=0)]
Share = Annotated[float, Field(gt=0, le=1)]

_ANY_METHOD = {"enabled", "model", "placement"}
_ANY_MODEL = {
    "tracker",
    "tracker_neighbours",
    "tracker_rounds",
    "gate",
    "return_forecasts",
    "fallback",
    "batch",
    "code",
}
_SET_BY_THE_RUN = {"horizon", "channel", "samplers", "noise_std", "causal_fill"}
_SHIFTS = {"loss_aware", "fit", "send_threshold", "patience"}
_SPECTRAL = {"estimator", "covariance", "smooth_graph", "smooth_time"}


class MethodSettings(Section):
    """One way to forecast. Where a key takes a list, the best entry is chosen on the validation data."""

    enabled: bool | Literal["auto"] = True
    """Whether the method is run; `false` switches off one of a preset's. With `auto`, `netsim run` includes
    it where the engine and the data allow, and `sweep` and `fit` only if it is named."""
    model: str = "gpvar"
    """`gpvar`, `rgpvar`, `subgraph`, `gvarma`, `arma`, `var`, `lms`, `rls` or `persistence`; `agent` with
    `agent`."""
    placement: Literal["network", "sink", "offline"] = "network"
    """`network`: nodes forecast for themselves. `sink`: a real node collects and forecasts; the default for
    models that need every reading. `offline`: all data for free, no costs."""
    lags: Choice[Lags] = None
    """P. If left out, it is chosen from a few values up to 6."""
    hops: Choice[Order] = None
    """L, for `gpvar`. If left out, it is chosen from 1 to 4."""
    hops_per_lag: Annotated[tuple[Order, ...], Field(min_length=1)] | None = None
    """L_p for each lag, in place of `lags` and `hops`."""
    ma: Choice[Order] = None
    """Q, for `gvarma` and `arma`; 0 if left out."""
    season: Annotated[float, Field(ge=2)] | Literal["auto"] | None = None
    """Period in steps of a cycle that each node removes before forecasting and adds back after. `auto` looks
    for one in the in-sample readings."""
    harmonics: Choice[Count] = None
    """Sinusoids in the season; 2 if left out."""
    multistep: Literal["recursive", "direct"] = "recursive"
    """`direct` fits coefficients for each horizon, so that all horizons take L rounds, not H·L."""
    per_node: bool = False
    """Whether each node refits the shared coefficients on its own data."""
    shrinkage: Choice[Positive] = None
    """How hard `per_node` pulls toward the shared fit. If left out, it is chosen from 0.1 to 10."""
    per_edge: bool = False
    """Whether each node heard gets coefficients of its own, beside those of the shift. It adds no message."""
    sources: Choice[Count] | Literal["all"] = None
    """How many of its neighbours a node listens to: those that explain most. A node that nobody listens to
    stays silent. `all`, at a sink or `offline`, gives every node coefficients on every other."""
    loss_aware: bool = False
    """Whether to fit on shifts computed under the scenario's own loss and rounding."""
    fit: Literal["central", "network"] = "central"
    """`network`: nodes learn the model among themselves, and no reading leaves its neighbourhood."""
    forgetting: Choice[Share] = None
    """For `gpvar`, turns on online adaptation with this forgetting factor, such as 0.98. For `rls`, its β."""
    basis: Literal["chebyshev", "power"] = "chebyshev"
    """The polynomials that nodes exchange. `power` is the paper's; it suffers more from loss and rounding."""
    send_threshold: Amount = 0.0
    """A node stays silent while what its listeners take its value to be is this close, in the readings' unit.
    Neighbours hold the last value sent; a sink predicts it."""
    batch: Annotated[int, Field(ge=1, le=200)] = 1
    """Readings go to a sink once in this many steps, together. The forecasts in between are the older."""
    patience: Count | None = None
    """Steps of silence after which a neighbour's last value is no longer used. By default, from the loss."""
    tracker: str | None = None
    """How nodes without a reading are estimated: `subgraph`, `local`, `iterative`, `hold` or `none`; at a
    sink or `offline`, also `exact`, `kalman`, `wiener` or `kernel`. If left out, it is chosen on the
    validation data, but `persistence`, and `arma` in the network, have `none`."""
    tracker_neighbours: Annotated[int, Field(ge=1, le=64)] = 16
    """The most neighbours in a local update."""
    tracker_rounds: Annotated[int, Field(ge=1, le=10_000)] = 8
    """Rounds of the iterative tracker."""
    gate: Positive | None = None
    """A reading further than this many typical one-step errors from its forecast is treated as missing."""
    return_forecasts: bool = True
    """Whether a sink sends forecasts back to the nodes. If not, they are scored at the sink. If left out, it
    follows `forecasts_at`."""
    fallback: bool = False
    """Whether a node that gets no forecasts from its sink repeats its own last reading, with the season."""
    estimator: Literal["least-squares", "mse", "yule-walker"] = "least-squares"
    """How `gpvar` is fitted."""
    covariance: Literal["sample", "ledoit-wolf", "tyler"] = "sample"
    """The autocorrelation estimate behind the `mse` and `yule-walker` estimators."""
    smooth_graph: Choice[Amount] = None
    """σ_g: width of the spectral smoothing along the graph; none if left out."""
    smooth_time: Choice[Amount] = None
    """Width of the spectral smoothing along time; none if left out."""
    stable: bool = False
    """Whether to force the fitted recursion to be stable, instead of warning."""
    penalty: Choice[Amount] = None
    """γ: the ℓ2 penalty of `gvarma`, `arma` and `var`; none if left out. For `subgraph` it is then chosen."""
    rank: Choice[Count] = None
    """Low-rank `gvarma`: how many graph frequencies to model, strongest first. For `subgraph`, how many
    values of each step a node's state holds; chosen if left out."""
    ignored_power: Choice[Annotated[float, Field(ge=0, lt=1)]] = None
    """Low-rank `gvarma`: the share of power to leave unmodelled."""
    frequencies: Count | None = None
    """For `gvarma` on a large graph: compute only this many eigenvectors."""
    bandwidth: Choice[Count] = None
    """Graph frequencies used by `lms` and `rls`; chosen if left out."""
    step_size: Choice[Positive] = None
    """μ of `lms`; chosen if left out."""
    code: Literal["python", "c"] = "python"
    """`c` compiles what `netsim export` writes with this machine's compiler, and runs it on every node."""
    agent: str | None = None
    """Your own agent, as `file.py:Class` or `module:Class`. Running the scenario runs that code."""
    options: dict[str, Any] = Field(default_factory=dict)
    """Keyword arguments for your own agent, or the settings of a model that have no key here."""

    @model_validator(mode="wrap")
    @classmethod
    def _fill_defaults(cls, given: Any, build: Callable[[Any], Self]) -> Self:
        """The default placement and tracker depend on the model."""
        if not isinstance(given, dict):
            return build(given)
        model = str(given.get("model", "agent" if given.get("agent") else "gpvar"))
        kind = MODELS.get(model)
        placement = given.get("placement", "sink" if kind and not kind.in_network else "network")
        tracker = kind and kind.own_tracker
        if kind and not tracker and (not kind.learns or (placement == "network" and not kind.shifts)):
            tracker = "none"
        settings = build({"model": model, "placement": placement, "tracker": tracker, **given})
        # They still count as unset, so that they follow a later change of the model or the placement.
        settings.model_fields_set.intersection_update(given)
        return settings

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.model not in (*MODELS, "agent"):
            raise InputError(f"model is {self.model!r}", f"give one of {', '.join(MODELS)}")
        if (self.model == "agent") != (self.agent is not None):
            raise InputError("your own agent takes the place of a model", "give agent and leave model out")
        require_choice("tracker", self.tracker or "none", tuple(TRACKERS))
        for cause, cure in self._conflicts():
            raise InputError(cause, cure)
        if self.agent is None:
            self.candidates(horizon=1)
        return self

    def _conflicts(self) -> Iterator[tuple[str, str]]:
        """The cause and the cure of each key that does not suit the others."""
        changed = self.model_dump(exclude_defaults=True).keys()
        for key in sorted(changed - self._applicable()):
            yield f"{key} does not apply to {'your own agent' if self.agent else self.model}", "leave it out"
        if self.agent:
            if self.placement != "network":
                yield "your own agent runs on the nodes", 'use placement = "network"'
            return
        for key in sorted(self.options.keys() - self._option_names()):
            yield f"{self.model} has no option {key}", "leave it out"
        for applies, cause, cure, keys in _CONFLICTS:
            for key in sorted(changed & keys - self._sink_keys()) if keys else [""]:
                if applies(self):
                    yield cause.format(key=key, **vars(self)), cure

    def _applicable(self) -> set[str]:
        if self.agent:
            return _ANY_METHOD | {"agent", "options"}
        keys = _ANY_METHOD | _ANY_MODEL | self.kind.keys | (_SHIFTS if self.kind.shifts else set())
        keys |= self._sink_keys()
        keys |= {"options"} if self._option_names() else set()
        return keys | {"hops_per_lag"} if "hops" in keys else keys

    def _sink_keys(self) -> set[str]:
        """Keys that the nodes' models have too, but that at a sink concern the way there."""
        return {"send_threshold"} if self.placement == "sink" else set()

    def _option_names(self) -> frozenset[str]:
        """The model's settings that are no scenario keys, and that the run does not set."""
        return self.kind.keys - type(self).model_fields.keys() - _SET_BY_THE_RUN

    @property
    def kind(self) -> ModelKind:
        return MODELS[self.model]

    @property
    def has_hops(self) -> bool:
        """Whether any of the orders that it may take reaches a neighbour."""
        return any(any(hops) if isinstance(hops, tuple) else hops for hops in self.grid().get("hops", [1]))

    @property
    def filters_alone(self) -> bool:
        """Whether each node runs a Kalman filter on its own readings only, and so takes no round."""
        return self.model == "subgraph" and self.options.get("members") == 0 and self.code == "python"

    @property
    def talks_to_neighbours(self) -> bool:
        """Whether it runs on the nodes and is sure to exchange frames there."""
        if self.filters_alone:
            return False
        exchanges = self.agent or self.kind.own_tracker or (self.kind.shifts and self.has_hops)
        tracks = self.tracker is not None and self.tracker not in SILENT_TRACKERS
        return self.placement == "network" and bool(exchanges or tracks or self.fit == "network")

    def grid(self, defaults: bool = True) -> dict[str, tuple[Any, ...]]:
        """The values to try for each of the model's settings. `defaults` adds those of keys left out."""
        grid: dict[str, tuple[Any, ...]] = dict(self.kind.grid) if defaults else {}
        if defaults:
            grid |= self.kind.further_grid(dict(self))
        for key, value in self:
            if key in self.kind.keys - self._sink_keys() and value not in (None, "auto"):
                grid[key] = value if isinstance(value, tuple) else (value,)
        for key, value in self.options.items():
            grid[key] = tuple(value) if isinstance(value, list | tuple) else (value,)
        if self.hops_per_lag:
            grid |= {"lags": (len(self.hops_per_lag),), "hops": (self.hops_per_lag,)}
        return grid

    def candidates(self, horizon: int) -> list[Model]:
        """An unfitted model for each combination of settings."""
        grid = self.grid() | ({"horizon": (horizon,)} if "horizon" in self.kind.keys else {})
        choices = (dict(zip(grid, values, strict=True)) for values in product(*grid.values()))
        return [self.kind.build(**choice) for choice in choices if self.worth_trying(choice)]

    def worth_trying(self, choice: Mapping[str, Any]) -> bool:
        """A model may rule out some combinations of its defaults, but never a value that the scenario
        names."""
        named = vars(self) | self.options
        return self.kind.worth_trying({key: value for key, value in choice.items() if named.get(key) is None})

    def settled_on(self, model: Model) -> Self:
        """These settings with every choice replaced by what `model` uses."""
        chosen = {key: getattr(model, key) for key, values in self.grid().items() if len(values) > 1}
        options = {key: chosen.pop(key) for key in self._option_names() & chosen.keys()}
        return self.model_copy(update=chosen | ({"options": self.options | options} if options else {}))


class _Conflict(NamedTuple):
    """Settings that cannot go together. With `keys`, the cause is given for each of those that is set."""

    applies: Callable[[MethodSettings], object]
    cause: str
    cure: str
    keys: Set[str] = frozenset()


_ON_NODES = 'leave it out or use placement = "network"'
_AT_A_SINK = 'leave it out or use placement = "sink"'
_CONFLICTS = (
    _Conflict(
        lambda m: m.placement == "network" and not m.kind.in_network,
        "{model} needs every reading in one place",
        'use placement = "sink" or "offline"',
    ),
    _Conflict(
        lambda m: m.placement == "network" and m.tracker in CENTRAL_TRACKERS,
        "the {tracker} tracker needs every reading in one place",
        'use "subgraph" or "local"',
    ),
    _Conflict(
        lambda m: m.placement != "network", "{key} concerns exchanges between neighbours", _ON_NODES, _SHIFTS
    ),
    _Conflict(
        lambda m: m.placement != "sink", "{key} concerns a sink", _AT_A_SINK, {"return_forecasts", "batch"}
    ),
    _Conflict(
        lambda m: m.code == "c" and m.placement != "network", 'code = "c" runs on the nodes', _ON_NODES
    ),
    _Conflict(
        lambda m: m.batch > 1 and m.send_threshold,
        "batch sends every reading late, and send_threshold some at once",
        "keep one of them",
    ),
    _Conflict(
        lambda m: m.fallback and not (m.placement == "sink" and m.return_forecasts),
        "fallback stands in for forecasts that a sink returns",
        "leave it out or have them returned",
    ),
    _Conflict(
        lambda m: m.hops_per_lag and (m.hops is not None or m.lags not in (None, len(m.hops_per_lag))),
        "hops_per_lag sets both orders",
        "leave out lags and hops",
    ),
    _Conflict(
        lambda m: m.shrinkage is not None and not m.per_node,
        "shrinkage needs per_node = true",
        "set that, or leave shrinkage out",
    ),
    _Conflict(
        lambda m: m.harmonics is not None and m.season is None,
        "harmonics needs a season",
        "give its period, or leave harmonics out",
    ),
    _Conflict(
        lambda m: m.tracker == "kalman" and m.forgetting and m.kind.shifts,
        "the kalman tracker needs fixed coefficients",
        'leave out forgetting or use tracker = "exact"',
    ),
    _Conflict(
        lambda m: m.loss_aware,
        "{key} fits to the spectrum, which knows no lost values",
        "leave it or loss_aware out",
        _SPECTRAL,
    ),
    _Conflict(
        lambda m: m.kind.own_tracker not in (None, m.tracker),
        "{model} is its own tracker",
        "leave tracker out",
    ),
    _Conflict(
        lambda m: m.placement == "network" and m.sources == "all",
        'sources = "all" needs every reading in one place',
        'give a number, or use placement = "sink"',
    ),
    _Conflict(
        lambda m: m.placement == "network" and m.sources and m.tracker == "iterative",
        "the iterative tracker needs every link both ways",
        'leave out sources, or use tracker = "subgraph"',
    ),
    _Conflict(
        lambda m: m.options and m.kind.shifts and not (m.per_edge or m.sources == "all"),
        "these options concern the coefficients of single edges",
        "set per_edge = true",
    ),
    _Conflict(
        lambda m: m.fit == "network",
        "{key} needs all readings or the whole spectrum in one place",
        'use fit = "central"',
        _SPECTRAL | {"stable", "per_edge", "sources"},
    ),
    _Conflict(
        lambda m: m.fit == "network" and m.tracker == "iterative",
        "the iterative tracker's precision matrix and its bounds are fitted in one place",
        'use tracker = "subgraph" or fit = "central"',
    ),
)
