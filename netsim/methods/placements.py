"""A fitted method that is ready to be simulated, and its form for whoever has all readings in one place."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

from netsim.engines.choice import EVENT_NODES, Grain, NeedsEventsError, NeedsFramesError
from netsim.engines.offline import simulate_offline
from netsim.engines.simulation import Engine
from netsim.methods.fitting import Fit, tracker_inputs_of
from netsim.methods.resolved import Method
from netsim.methods.validation import build_tracker
from netsim.network.costs.ledger import Ledger
from netsim.network.observer import Observer
from netsim.network.schedule import Schedule
from netsim.scoring.recorder import Recorder
from predictors import FitError, InputError
from predictors.records import Records
from predictors.trackers.follower import Follower
from predictors.trackers.registry import size_complaint

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Placed:
    """A method that is ready to be simulated."""

    simulate: Callable[[Recorder, Callable[[], None]], Ledger]
    """Takes the recorder, and what to call after each step."""
    records: Records[Any] | None = None
    mains_powered: Sequence[int] = ()
    busy_us: int | None = None
    """How long a step's rounds take, where that is known beforehand."""
    notes: Sequence[str] = ()
    schedule: Schedule | None = None
    """The timing of the method's broadcast rounds."""
    start: Callable[[], Engine] | None = None
    """Starts nodes that forecast for themselves, for a simulation in which they do more."""


def at_coarsest_grain(method: Method, steps: int, simulate: Callable[[Grain], T], finest: bool = False) -> T:
    """Simulate so many steps in the quickest way that can finish them. With `finest`, frame by frame."""
    if method.takes_arrays(steps) and not (finest and method.has_fallback):
        try:
            return simulate(Grain.ARRAYS)
        except NeedsEventsError as error:
            if method.world.nodes > EVENT_NODES:
                # With no other engine to turn to, the other methods' results are still worth having.
                raise FitError(error.cause, error.cure) from None
            if not method.has_fallback:
                raise InputError(error.cause, f'{error.cure}, or use engine = "event"') from None
    if not finest:
        with suppress(NeedsFramesError, NeedsEventsError):
            return simulate(Grain.ROUNDS)
    return simulate(Grain.FRAMES)


_RECALLED_MEMORIES = 20

FollowerMaker = Callable[[bool], Follower]
"""Makes a follower; with True, one that knows the past before the simulation."""


def follower_maker(fit: Fit, first_step: int) -> FollowerMaker:
    world, settings, model = fit.world, fit.settings, fit.model
    inputs = tracker_inputs_of(fit)
    name, tracker = settings.tracker or "none", None
    if not settings.kind.own_tracker:
        # `study.limits` lets a tracker that is too large pass only where no reading is expected to go
        # missing.
        tracker = build_tracker(
            "none" if size_complaint(name, model, world.nodes) else name, inputs, fit.method.fits
        )
    past = inputs.anomalies[max(0, first_step - _RECALLED_MEMORIES * model.memory) : first_step].copy()
    gates = fit.gates

    def make(recalls: bool) -> Follower:
        follower = Follower(
            model.start(),
            deepcopy(tracker),
            world.nodes,
            world.scenario.horizon,
            world.estimate_limit,
            gates,
            model.memory,
        )
        # A sink has the log only if it was shipped, and it is shipped only to fit coefficients.
        if recalls and (settings.kind.learns or settings.placement == "offline"):
            follower.recall(past)
        return follower

    return make


def place_offline(fit: Fit, first_step: int, trace: Observer | None, grain: Grain) -> Placed:
    world, follower = fit.world, follower_maker(fit, first_step)(True)
    return Placed(
        partial(simulate_offline, world, follower, fit.model.baseline_, world.reveals_history, first_step)
    )
