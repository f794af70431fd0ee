"""A fitted model and its tracker, for whoever has all the readings in one place."""

from collections.abc import Callable
from copy import deepcopy

from netsim.deploy.fitting import Fit, gates_for, tracker_inputs_of
from netsim.deploy.sensing import estimate_limit
from netsim.world.world import World
from predictors.trackers.follower import Follower
from predictors.trackers.registry import TRACKERS, size_complaint

_RECALLED_MEMORIES = 20

FollowerMaker = Callable[[bool], Follower]
"""Makes a follower; with True, one that knows the past before the simulation."""


def follower_maker(world: World, fit: Fit, first_step: int) -> FollowerMaker:
    settings, model = fit.settings, fit.model
    inputs = tracker_inputs_of(world, fit)
    name, tracker = settings.tracker or "none", None
    if not settings.kind.own_tracker:
        # `study.limits` lets a tracker that is too large pass only where no reading is expected to go
        # missing.
        tracker = TRACKERS["none" if size_complaint(name, model, world.nodes) else name].build(inputs)
    past = inputs.anomalies[max(0, first_step - _RECALLED_MEMORIES * model.memory) : first_step].copy()
    gates = gates_for(world, fit)

    def make(recalls: bool) -> Follower:
        follower = Follower(
            model.start(),
            deepcopy(tracker),
            world.nodes,
            world.scenario.horizon,
            estimate_limit(world),
            gates,
            model.memory,
        )
        # A sink has the log only if it was shipped, and it is shipped only to fit coefficients.
        if recalls and (settings.kind.learns or settings.placement == "offline"):
            follower.recall(past)
        return follower

    return make
