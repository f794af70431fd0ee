"""Settling what a scenario leaves open: a method's orders and its tracker."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from functools import cache, partial
from itertools import product
from typing import Any, NamedTuple, cast

import numpy as np

from netsim.methods.channel import LinkChannel
from netsim.methods.fit_inputs import fit_inputs
from netsim.methods.resolved import WHOLE_NODES, Method
from netsim.methods.validation import Validator, build_model
from netsim.world.world import World
from predictors import FitError, InputError, Model
from predictors.gaps import has_gaps
from predictors.selection import best_settings
from predictors.subgraph.model import SubgraphKalman
from scenarios.method_settings import MethodSettings
from scenarios.models import Grid

_WORTH_PAYING_FOR = {"tracker": 0.01, "relays": 0.01, "sources": 0.005}
"""Later values of these keys cost more, so they must lower the error by this share."""
_LEAST_SAMPLING = 0.3
_MOST_SWEEPS = 3


class Selection(NamedTuple):
    """What was chosen."""

    model: Model
    """Unfitted."""
    choice: dict[str, Any]
    tracker: str
    subgraph: SubgraphKalman | None
    """The settings of the tracker, if it is the sub-graph filter."""


def select_method(method: Method) -> Selection:
    """`method` should come from `fit_inputs`, so that as many others as possible can share its choices."""
    world, settings, validator = method.world, method.settings, Validator(method)
    channel = LinkChannel(world, method.window_share) if settings.loss_aware else None
    tuned_filter = cache(partial(_subgraph_settings, method))

    def filter_for(tracker: str) -> SubgraphKalman | None:
        return tuned_filter() if tracker == "subgraph" and not settings.kind.own_tracker else None

    def error(point: dict[str, Any]) -> float:
        choice = {key: value for key, value in point.items() if key != "tracker"}
        if not settings.worth_trying(choice):
            return np.inf
        only_holds = method.on_nodes and not method.needs_tracker and settings.tracker != "none"
        tracker = "hold" if only_holds else point["tracker"]
        return float(validator.rms_errors(settings, choice, tracker, filter_for(tracker)).mean())

    def choose() -> dict[str, Any]:
        orders = settings.grid() if method.searches_stepwise else _best_on_the_log(method, channel)
        point = _best_in_validation(method, orders, error)
        choice = {key: value for key, value in point.items() if key != "tracker"}
        is_untried = point["tracker"] == "exact" and not (settings.tracker or method.needs_tracker)
        return point | {"runs_away": is_untried and runs_away(method, choice, "exact")}

    grid = {"tracker": method.trackers, **settings.grid(), **_fills(world), "runs_away": (False, True)}
    choice = method.fits.choice(method, grid, choose)
    tracker, is_unsafe = choice.pop("tracker"), choice.pop("runs_away")
    model = build_model(world, settings, choice, channel)
    if is_unsafe:
        return Selection(model, choice, "subgraph", None)
    return Selection(model, choice, tracker, filter_for(tracker))


def _best_on_the_log(method: Method, channel: LinkChannel | None) -> Grid:
    """The best of all combinations of orders, as a grid that leaves no choice."""
    world, grid = method.world, method.settings.grid()
    first = build_model(world, method.settings, {key: values[0] for key, values in grid.items()}, channel)
    choice = best_settings(first, grid, world.log, world.graph, world.train, world.scenario.horizon)
    return {key: (value,) for key, value in choice.items()}


def _best_in_validation(
    method: Method, orders: Grid, error: Callable[[dict[str, Any]], float]
) -> dict[str, Any]:
    grid = {"tracker": method.trackers, **orders, **_fills(method.world)}
    try:
        return _search(grid, error, method.settings.kind.chosen_together)
    except FitError:
        if any(len(values) > 1 for values in orders.values()):
            raise
        # The log is too short to hold steps out, so the tracker that cannot diverge is taken untried.
        return {key: values[-1] for key, values in grid.items()}


def runs_away(method: Method, choice: dict[str, Any], tracker: str) -> bool:
    """Whether a tracker would do worse than holding, should most readings go missing without warning."""
    world, settings = method.world, method.settings
    if world.nodes > WHOLE_NODES and not settings.kind.in_network:
        return False
    sensing = world.scenario.sensing.model_copy(
        update={
            "fraction": _LEAST_SAMPLING,
            "history": "estimated",
            "schedule": "random" if world.turns else world.scenario.sensing.schedule,
        }
    )
    scenario = world.scenario.model_copy(update={"sensing": sensing, "seed": 0})
    offline = settings.model_copy(update={"placement": "offline", "loss_aware": False})
    validator = Validator(
        Method(replace(world, scenario=scenario, samplers=None, turns=None), offline, fits=method.fits)
    )
    try:
        tracked, held = (validator.rms_errors(offline, choice, name).mean() for name in (tracker, "hold"))
    except FitError:
        return False
    return not tracked <= held


def _fills(world: World) -> dict[str, tuple[Any, ...]]:
    return {"causal_fill": (False, True)} if has_gaps(world.log) else {}


def _subgraph_settings(method: Method) -> SubgraphKalman:
    """The filter is tuned on its own forecasts, and with the method's season."""
    settings = method.settings
    table = {"model": "subgraph", "placement": settings.placement, "season": settings.season}
    harmonics = settings.grid().get("harmonics", (None,))[-1]
    # Nodes that fit among themselves have only their neighbours' logs, and those in turns keep to one round.
    has_one_round = settings.fit == "network" or (method.on_nodes and method.world.turns)
    options = {"relays": False} if has_one_round else {}
    own = MethodSettings.model_validate(
        table | {"tracker": "subgraph", "harmonics": harmonics, "options": options}
    )
    inputs = fit_inputs(replace(method, settings=own, storable=False))
    grid, validator = own.grid() | _fills(inputs.world), Validator(inputs)

    def error(choice: dict[str, Any]) -> float:
        return (
            float(validator.rms_errors(own, choice, "subgraph").mean())
            if own.worth_trying(choice)
            else np.inf
        )

    try:
        choice = method.fits.choice(inputs, grid, partial(_search, grid, error, own.kind.chosen_together))
    except FitError:
        choice = {key: values[0] for key, values in own.grid().items()} | {"lags": 1}
    return cast(SubgraphKalman, build_model(inputs.world, own, choice, None))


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
    if failures:
        raise FitError(failures[-1].cause, failures[-1].cure, place=failures[-1].place)
    raise FitError("Every candidate's forecasts overflow", "try lower orders")
