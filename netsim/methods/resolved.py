"""A method resolved against its world. What follows from the two is worked out here, once, and then read."""

from dataclasses import dataclass, field
from functools import cached_property
from math import prod

from netsim.engines.choice import EVENT_NODES, saves_time
from netsim.firmware.compiled import find_compiler
from netsim.methods.obstacles import array_obstacles, check_for_c, tree_obstacles
from netsim.methods.own_agents import load_agent
from netsim.methods.sharing import Fits, Unshared, fits_for
from netsim.world.world import World
from predictors import InputError
from predictors.limits import DENSE_NODES
from predictors.trackers.registry import SILENT_TRACKERS
from scenarios.method_settings import MethodSettings

WHOLE_NODES = 300
"""A larger network is validated on a part of its nodes."""
FILTER_NODES = 5000
"""A sub-graph filter is fitted node by node, so a larger network does not try it unasked."""
_KALMAN_NODES = 120
"""The full Kalman filter takes time cubic in the nodes, so a larger network does not try it unasked."""
_LARGEST_FULL_SEARCH = 120


@dataclass(frozen=True, eq=False)
class Method:
    """A method's settings in one world. Its fields are all that it knows."""

    world: World
    settings: MethodSettings
    name: str = ""
    window_share: float = 1.0
    """Its CSMA window, as a share of the one that follows from the density."""
    storable: bool = False
    """Whether it may choose only a tracker that a model file can hold."""
    fits: Fits = field(default_factory=Unshared, compare=False)
    """Where it finds and leaves what others can use too. That changes none of its results."""

    @property
    def on_nodes(self) -> bool:
        """Whether the nodes run a built-in model, and neither a sink nor the user's own agent forecasts."""
        return self.settings.placement == "network" and not self.settings.agent

    @property
    def uses_sink(self) -> bool:
        """Whether its readings or its forecasts travel to a sink."""
        return self.world.scenario.uses_sink(self.settings)

    @property
    def delivers(self) -> bool:
        """Whether the nodes make the forecasts, and must then bring them to a sink."""
        return self.uses_sink and self.settings.placement == "network"

    @property
    def shifts(self) -> bool:
        """Whether the nodes run a model that exchanges shifts."""
        return self.on_nodes and self.settings.kind.shifts

    @cached_property
    def needs_tracker(self) -> bool:
        """Whether it must be ready to estimate the present."""
        settings = self.settings
        named = settings.tracker == "subgraph" and not settings.kind.own_tracker
        return self.world.imperfect_sensing or settings.gate is not None or named

    @property
    def tracks_on_nodes(self) -> bool:
        """Whether the nodes spend rounds on a tracker beside their model."""
        if not self.on_nodes or self.settings.kind.own_tracker:
            return False
        return self.needs_tracker and self.settings.tracker not in SILENT_TRACKERS

    @property
    def needs_relays(self) -> bool:
        """Whether it may want neighbours that only a relay reaches."""
        is_alone = self.settings.hops == 0 or self.settings.filters_alone
        return self.on_nodes and bool(self.world.links.detours) and not is_alone

    @cached_property
    def trackers(self) -> tuple[str, ...]:
        """The trackers to choose from, the cheapest first."""
        world, settings = self.world, self.settings
        is_local = self.on_nodes or world.nodes > DENSE_NODES
        if settings.tracker:
            return (settings.tracker,)
        if not self.needs_tracker or (self.on_nodes and world.stack.is_star):
            return ("hold" if is_local else "exact",)
        if world.reveals_history:
            # The truth then replaces every estimate, so no tracker can diverge or change a forecast.
            return ("local" if is_local else "exact",)
        if settings.fit == "network":
            # Only a central fit can be tried beforehand, so the nodes take the tracker that suits any fit.
            return ("subgraph",)
        if is_local or self.storable:
            return ("hold", "local", "subgraph") if world.nodes <= FILTER_NODES else ("hold", "local")
        return ("exact", "kalman", "subgraph") if world.nodes <= _KALMAN_NODES else ("exact", "subgraph")

    @cached_property
    def searches_stepwise(self) -> bool:
        """Whether its orders are chosen one at a time, under the scenario's own sampling and loss.

        If not, every combination is tried on the log alone.
        """
        settings, grid = self.settings, self.settings.grid()
        # The orders of a model of the whole graph cannot be judged on a part of it.
        if self.world.nodes > WHOLE_NODES and not settings.kind.in_network:
            return False
        combinations = prod(map(len, grid.values()))
        # Coefficients of single edges take a regression for each node, too slow to try in every combination.
        is_long = combinations > _LARGEST_FULL_SEARCH or "edge_penalty" in grid
        if is_long or self.needs_tracker or settings.tracker == "subgraph":
            return True
        is_thinned = settings.placement == "sink" and settings.send_threshold > 0
        return combinations > 1 and (is_thinned or (self.shifts and self.world.loses_frames))

    @property
    def likely_rounds(self) -> int:
        """The rounds of a step on the nodes, as far as they can be told before the fit."""
        settings = self.settings
        if settings.agent:
            return 1
        rounds = 2 if settings.kind.own_tracker and not settings.filters_alone else 0
        if settings.kind.shifts:
            orders = sorted(
                max(one) if isinstance(one, tuple) else one for one in settings.grid().get("hops", (1,))
            )
            passes = self.world.scenario.horizon if settings.multistep == "recursive" else 1
            rounds = orders[len(orders) // 2] * passes
        return rounds + (settings.tracker_rounds if settings.tracker == "iterative" else 0)

    @cached_property
    def array_obstacles(self) -> list[str]:
        return list(array_obstacles(self.world.scenario, self.name, self.settings))

    @cached_property
    def tree_obstacles(self) -> list[str]:
        return list(tree_obstacles(self.world.scenario, self.settings))

    def takes_arrays(self, steps: int) -> bool:
        """Whether a run of so many steps starts on the array engine."""
        engine = self.world.scenario.engine
        if engine != "auto":
            return engine == "array"
        return saves_time(self.world.nodes, steps, self.uses_sink) and not self.array_obstacles

    @property
    def has_fallback(self) -> bool:
        """Whether the event engine takes over a run that the array engine cannot finish as it would."""
        return self.world.scenario.engine == "auto" and self.world.nodes <= EVENT_NODES

    def check(self, simulates: bool = True) -> None:
        """Raise `InputError` if it cannot even be tried."""
        if self.settings.agent:
            load_agent(self.settings)
        else:
            self._check_samples()
        if self.settings.code == "c" and simulates:
            check_for_c(self.settings, self.world.scenario.network.value_bits)
            for setting, holds in (
                ('history = "observed"', self.world.reveals_history),
                ('schedule = "staggered"', self.world.turns),
            ):
                if holds:
                    raise InputError(f"The C library does not run sensing.{setting}", "leave it or code out")
            find_compiler()

    def _check_samples(self) -> None:
        world, settings = self.world, self.settings
        candidates = settings.candidates(world.scenario.horizon)
        choosing = len(candidates) > 1
        if choosing and world.train == world.test_start:
            keys = " and ".join(
                key if key in MethodSettings.model_fields else f"options.{key}"
                for key, values in settings.grid().items()
                if len(values) > 1
            )
            raise InputError(
                f"There are no validation steps to choose {keys} on", "give one value, or change data.split"
            )
        if candidates:
            least = min(candidates, key=lambda model: model.least_samples)
            least.check_samples(world.train if choosing else world.test_start)


def methods_of(world: World, fits: Fits | None = None) -> list[Method]:
    fits = fits_for(world.nodes) if fits is None else fits
    return [Method(world, one, name, fits=fits) for name, one in world.scenario.enabled_methods.items()]


def check_methods(world: World, simulates: bool = True) -> None:
    for method in methods_of(world):
        try:
            method.check(simulates)
        except InputError as error:
            raise error.at(f"methods.{method.name}") from None
