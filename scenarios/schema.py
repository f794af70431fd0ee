"""A scenario: everything that decides the result of a run."""

from typing import Any, Literal, Self

from pydantic import Field, model_validator

from predictors import InputError
from scenarios.clock_settings import ClockSettings
from scenarios.data_settings import DataSettings, Texts
from scenarios.method_settings import MethodSettings
from scenarios.network_settings import EnergySettings, FaultSettings, NetworkSettings, SinkSettings
from scenarios.section import Section

_NOISE_DBM = {"nrf52840": -100.5}
"""Of the profiles whose receiver is not the usual one for their radio."""
_TUNED = {"enabled": "auto", "model": "gpvar", "multistep": "direct", "per_node": True, "season": "auto"}
DEFAULT_METHODS: dict[str, dict[str, Any]] = {
    "gpvar": {"model": "gpvar", "season": "auto"},
    "gvarma": {"model": "gvarma", "season": "auto"},
    "persistence": {"model": "persistence"},
    "tuned-alone": _TUNED | {"hops": 0, "tracker": "hold"},
    "tuned-network": _TUNED | {"hops": 1, "per_edge": True, "loss_aware": True},
    "tuned-sink": _TUNED | {"hops": 1, "placement": "sink", "sources": "all"},
}


class GraphSettings(Section):
    """How the model's graph is built when the data brings none."""

    neighbours: int = Field(default=10, ge=1)
    """Two nodes are joined when either is among the other's nearest this many."""
    radius: float | None = Field(default=None, gt=0)
    """Join all nodes this close instead: in the unit of x and y, or in metres for latitude and longitude."""
    min_delivery: float | None = Field(default=None, gt=0, le=1)
    """Join instead the nodes whose radio link delivers this share of frames both ways.
    Needs `network.environment`, `network.path_loss` or `network.links`, and replaces the data's own graph."""
    relays: bool = True
    """Whether an edge that has no link with the planned margin is served by relays. If not, it is dropped."""


class SensingSettings(Section):
    """Which nodes take a reading, and how well."""

    fraction: float = Field(default=1.0, gt=0, le=1)
    """Share of the nodes that sample at each step."""
    schedule: Literal["random", "round-robin", "greedy", "staggered"] = "random"
    """Which they are. `random` draws them afresh at each step, `round-robin` goes through the columns in
    order, and `greedy` keeps the set that the closed-form error picks. With `staggered` and a fraction of
    1/k, each node samples at every k-th step, and nodes that are alike take different turns."""
    survey_steps: int | None = Field(default=None, ge=8)
    """The methods are fitted only to this many steps before the test steps, in which every node samples.
    Those readings are charged to the batteries. By default all in-sample steps serve, for free."""
    nodes: Texts = ()
    """Ids of the only nodes that sample, in place of `fraction` and `schedule`."""
    noise_std: float = Field(default=0.0, ge=0, le=1e15)
    """Standard deviation of Gaussian noise added to each simulated reading."""
    history: Literal["estimated", "observed"] = "estimated"
    """`estimated`: nodes carry their own estimates forward. `observed`: the paper's idealisation, in which
    the true values become known once the present has been estimated."""
    period_s: float | None = Field(default=None, ge=1e-3, le=1e9)
    """Time between steps. By default it comes from the time stamps, or is an hour where there are none."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.nodes and (self.fraction < 1 or self.schedule != "random"):
            raise InputError("nodes already says who samples", "leave out fraction and schedule")
        if self.schedule == "staggered" and abs(self.fraction * self.turn_steps - 1) > 0.02:
            raise InputError(
                f"a staggered schedule needs a fraction of 1/k, and {self.fraction:g} is none",
                f"give one such as {1 / max(self.turn_steps, 2):.4g}",
            )
        return self

    @property
    def says_who_samples(self) -> bool:
        return bool(self.model_fields_set & {"fraction", "schedule", "nodes"})

    @property
    def turn_steps(self) -> int:
        """The steps from one of a node's turns to the next; 1 unless the nodes take turns."""
        return round(1 / self.fraction) if self.schedule == "staggered" else 1


class Scenario(Section):
    """What to simulate. Every key has a default."""

    seed: int = Field(default=0, ge=0, lt=2**63)
    """Decides everything random; the same seed repeats a run exactly."""
    horizon: int = Field(default=5, ge=1, le=500)
    """H: how many steps ahead to forecast."""
    forecasts_at: Literal["nodes", "sink"] = "nodes"
    """Where the forecasts are needed, and so scored. With `sink`, a sink keeps its forecasts, and `nodes`
    that make their own must send them there."""
    engine: Literal["auto", "event", "array"] = "auto"
    """`event` simulates every frame and option. `array` runs the common ones, on up to millions of nodes.
    `auto` takes it for each method where it gives the same results sooner, and on over 50,000 nodes."""
    interval_level: float = Field(default=0.9, gt=0, lt=1)
    """Share of the readings that the prediction intervals should cover."""
    data: DataSettings = DataSettings()
    graph: GraphSettings = GraphSettings()
    sensing: SensingSettings = SensingSettings()
    network: NetworkSettings = NetworkSettings()
    clock: ClockSettings = ClockSettings()
    energy: EnergySettings = EnergySettings()
    sink: SinkSettings = SinkSettings()
    faults: dict[str, FaultSettings] = Field(default_factory=dict)
    methods: dict[str, MethodSettings] = Field(default=DEFAULT_METHODS, validate_default=True)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.enabled_methods:
            raise InputError("no method is enabled", "add a [methods.NAME] table or set enabled = true")
        if self.graph.min_delivery and not (self.network.links or self.network.path_loss):
            raise InputError(
                "graph.min_delivery needs links that differ", "add network.environment or network.links"
            )
        if self.graph.min_delivery and self.graph.radius:
            raise InputError("graph.min_delivery and graph.radius both define the graph", "keep one of them")
        stack = self.network.stack
        if self.energy.profile == EnergySettings().profile != stack.radio.profiles[0]:
            # The default profile follows the radio. Pydantic lets no validator replace a frozen model.
            vars(self)["energy"] = self.energy.model_copy(update={"profile": stack.radio.profiles[0]})
        if self.energy.profile not in stack.radio.profiles:
            raise InputError(
                f'energy.profile = "{self.energy.profile}" is another kind of radio', "leave it out"
            )
        path_loss, noise_dbm = self.network.path_loss, _NOISE_DBM.get(self.energy.profile)
        if path_loss and noise_dbm and "noise_dbm" not in path_loss.model_fields_set:
            own = path_loss.model_copy()
            vars(own)["noise_dbm"] = noise_dbm
            vars(self)["network"] = self.network.model_copy(update={"path_loss": own})
        if stack.is_star and (self.sink.standby or self.graph.min_delivery):
            key = "sink.standby" if self.sink.standby else "graph.min_delivery"
            raise InputError(
                f"{key} needs nodes that hear each other, unlike {stack.title}'s", "leave it out"
            )
        vars(self)["methods"] = {name: self._serving(method) for name, method in self.methods.items()}
        return self

    def _serving(self, method: MethodSettings) -> MethodSettings:
        """A sink returns its forecasts if the nodes need them. The key still counts as unset."""
        if method.placement != "sink" or "return_forecasts" in method.model_fields_set:
            return method
        own = method.model_copy()
        vars(own)["return_forecasts"] = self.forecasts_at == "nodes" or method.fallback
        return own

    def uses_sink(self, method: MethodSettings) -> bool:
        """Whether a method's readings or forecasts travel to a sink."""
        return method.placement == "sink" or (method.placement == "network" and self.forecasts_at == "sink")

    @property
    def enabled_methods(self) -> dict[str, MethodSettings]:
        return {name: method for name, method in self.methods.items() if method.enabled}

    def without_optional_methods(self) -> Self:
        """The scenario without its methods of `enabled = "auto"`, unless it has no others to run."""
        kept = {name: method for name, method in self.methods.items() if method.enabled != "auto"}
        if not any(method.enabled for method in kept.values()):
            kept = {
                name: method.model_copy(update={"enabled": bool(method.enabled)})
                for name, method in self.methods.items()
            }
        return self.model_copy(update={"methods": kept})
