"""Settling what a scenario leaves open: a method's orders and its tracker."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from functools import cache, partial
from itertools import product
from typing import Any, NamedTuple, cast

import numpy as np

from netsim.deploy.channel import LinkChannel, loses_frames
from netsim.deploy.sensing import imperfect_sensing, reveals_history
from netsim.deploy.validation import WHOLE_NODES, Trial, build_model
from netsim.world.world import World
from predictors import FitError, InputError, Model, SubgraphKalman
from predictors.gaps import has_gaps
from predictors.limits import DENSE_NODES
from predictors.selection import best_settings
from scenarios.method_settings import MethodSettings

_WORTH_PAYING_FOR = {"tracker": 0.01, "relays": 0.01, "sources": 0.005}
"""Later values of these keys cost more, so they must lower the error by this share."""
_LEAST_SAMPLING = 0.3
_MOST_SWEEPS = 3
_LARGEST_FULL_SEARCH = 120
FILTER_NODES = 5000
"""A sub-graph filter is fitted node by node, so a larger network does not try it unasked."""
_KALMAN_NODES = 120
"""The full Kalman filter takes time cubic in the nodes, so a larger network does not try it unasked."""


class Selection(NamedTuple):
    """What was chosen."""

    model: Model
    """Unfitted."""
    choice: dict[str, Any]
    tracker: str
    subgraph: SubgraphKalman | None
    """The settings of the tracker, if it is the sub-graph filter."""


def needs_tracker(world: World, settings: MethodSettings) -> bool:
    named = settings.tracker == "subgraph" and not settings.kind.own_tracker
    return imperfect_sensing(world) or settings.gate is not None or named


def depends_on_conditions(world: World, settings: MethodSettings) -> bool:
    """Whether the choice and the fit depend on the scenario's sampling or links, and not on the log alone."""
    is_open = any(len(values) > 1 for values in settings.grid().values())
    lossy = settings.placement == "network" and loses_frames(world)
    exchanges = settings.kind.shifts or settings.kind.own_tracker
    return (
        needs_tracker(world, settings)
        or settings.tracker == "subgraph"
        or bool(is_open and settings.placement == "sink" and settings.send_threshold)
        or bool(is_open and lossy and exchanges)
    )


def select_method(world: World, settings: MethodSettings, storable: bool = False) -> Selection:
    """With `storable`, only a tracker that a model file can hold is chosen."""
    grid, trial = settings.grid(), Trial(world)
    channel = LinkChannel(world) if settings.loss_aware else None
    trackers, tracks = _trackers(world, settings, storable), needs_tracker(world, settings)
    subgraph = cache(partial(_subgraph_settings, world, settings, trial))
    sizes = [len(values) for values in grid.values()]
    # The orders of a model of the whole graph cannot be judged on a part of it.
    by_part = world.nodes <= WHOLE_NODES or settings.kind.in_network
    # Coefficients of single edges take a regression for each node, too slow to try in every combination.
    is_long = np.prod(sizes) > _LARGEST_FULL_SEARCH or "edge_penalty" in grid
    stepwise = by_part and (depends_on_conditions(world, settings) or is_long)
    if not stepwise:
        first = build_model(world, settings, {key: values[0] for key, values in grid.items()}, channel)
        choice = best_settings(first, grid, world.log, world.graph, world.train, world.scenario.horizon)
        grid = {key: (value,) for key, value in choice.items()}

    is_open, grid = any(len(values) > 1 for values in grid.values()), grid | _fills(world)

    def error(point: dict[str, Any]) -> float:
        choice = {key: point[key] for key in grid}
        if not settings.worth_trying(choice):
            return np.inf
        tracker = (
            point["tracker"]
            if tracks or settings.placement != "network" or settings.tracker == "none"
            else "hold"
        )
        uses_filter = tracker == "subgraph" and not settings.kind.own_tracker
        return float(trial.rms_errors(settings, choice, tracker, subgraph() if uses_filter else None).mean())

    try:
        choice = _search({"tracker": trackers, **grid}, error, settings.kind.chosen_together)
    except FitError:
        if is_open:
            raise
        # The log is too short to hold steps out, so the tracker that cannot diverge is taken untried.
        choice = {key: values[-1] for key, values in {"tracker": trackers, **grid}.items()}
    tracker = choice.pop("tracker")
    if (
        tracker == "exact"
        and not (settings.tracker or tracks)
        and runs_away(world, settings, choice, tracker)
    ):
        return Selection(build_model(world, settings, choice, channel), choice, "subgraph", None)
    uses_filter = tracker == "subgraph" and not settings.kind.own_tracker
    filters = subgraph() if uses_filter else None
    return Selection(build_model(world, settings, choice, channel), choice, tracker, filters)


def runs_away(world: World, settings: MethodSettings, choice: dict[str, Any], tracker: str) -> bool:
    """Whether a tracker would do worse than holding, should most readings go missing without warning."""
    if world.nodes > WHOLE_NODES and not settings.kind.in_network:
        return False
    sensing = world.scenario.sensing.model_copy(update={"fraction": _LEAST_SAMPLING, "history": "estimated"})
    scenario = world.scenario.model_copy(update={"sensing": sensing, "seed": 0})
    trial = Trial(replace(world, scenario=scenario, samplers=None))
    offline = settings.model_copy(update={"placement": "offline", "loss_aware": False})
    try:
        tracked, held = (trial.rms_errors(offline, choice, name).mean() for name in (tracker, "hold"))
    except FitError:
        return False
    return not tracked <= held


def _fills(world: World) -> dict[str, tuple[Any, ...]]:
    return {"causal_fill": (False, True)} if has_gaps(world.log) else {}


def _trackers(world: World, settings: MethodSettings, storable: bool) -> tuple[str, ...]:
    """Those to choose from, the cheapest first."""
    in_network = settings.placement == "network"
    if settings.tracker:
        return (settings.tracker,)
    if not needs_tracker(world, settings) or (in_network and world.links.gateways):
        return ("hold" if in_network or world.nodes > DENSE_NODES else "exact",)
    if reveals_history(world):
        # The truth then replaces every estimate, so no tracker can diverge or change a forecast.
        return ("local" if in_network or world.nodes > DENSE_NODES else "exact",)
    if settings.fit == "network":
        # Only a central fit can be tried beforehand, so the nodes take the tracker that is safe with any fit.
        return ("subgraph",)
    if in_network:
        return ("hold", "local", "subgraph")[: 2 + (world.nodes <= FILTER_NODES)]
    if storable or world.nodes > DENSE_NODES:
        return ("hold", "local", "subgraph")[: 2 + (world.nodes <= FILTER_NODES)]
    return ("exact", "kalman", "subgraph") if world.nodes <= _KALMAN_NODES else ("exact", "subgraph")


def _subgraph_settings(world: World, settings: MethodSettings, trial: Trial) -> SubgraphKalman:
    """The filter is tuned on its own forecasts, and with the method's season."""
    table = {"model": "subgraph", "placement": settings.placement, "season": settings.season}
    harmonics = settings.grid().get("harmonics", (None,))[-1]
    # Nodes that fit among themselves have only their neighbours' logs.
    options = {"relays": False} if settings.fit == "network" else {}
    own = MethodSettings.model_validate(table | {"harmonics": harmonics, "options": options})

    def error(choice: dict[str, Any]) -> float:
        return float(trial.rms_errors(own, choice, "subgraph").mean()) if own.worth_trying(choice) else np.inf

    try:
        choice = _search(own.grid() | _fills(world), error, own.kind.chosen_together)
    except FitError:
        choice = {key: values[0] for key, values in own.grid().items()} | {"lags": 1}
    return cast(SubgraphKalman, build_model(world, own, choice, None))


def _search(
    grid: Mapping[str, Sequence[Any]], error: Callable[[dict[str, Any]], float], together: Collection[str]
) -> dict[str, Any]:
    """Coordinate descent from the middle of the grid, or from its first corner if the middle cannot be
    fitted.

    The keys in `together` move as one coordinate. Of values that are as good as each other, the first wins.
    """
    failures: list[InputError] = []

    @cache
    def score(*values: Any) -> float:
        try:
            return float(
                np.nan_to_num(error(dict(zip(grid, values, strict=True))), nan=np.inf, posinf=np.inf)
            )
        except InputError as failure:
            failures.append(failure)
            return np.inf

    corner = {key: values[0] for key, values in grid.items()}
    if all(len(values) == 1 for values in grid.values()):
        return corner
    axes = dict.fromkeys(tuple(together) if key in together else (key,) for key in grid)
    for point in ({key: values[len(values) // 2] for key, values in grid.items()}, corner):
        for keys in [*axes] * _MOST_SWEEPS:
            moves = [
                point | dict(zip(keys, values, strict=True))
                for values in product(*(grid[key] for key in keys))
            ]
            scores = np.array([score(*move.values()) for move in moves])
            if np.isfinite(scores.min()):
                point = moves[
                    int(np.argmax(scores <= scores.min() * (1 + _WORTH_PAYING_FOR.get(keys[0], 1e-9))))
                ]
        if np.isfinite(score(*point.values())):
            return point
    raise FitError(
        str(failures[-1]) if failures else "Every candidate's forecasts overflow; try lower orders."
    )
