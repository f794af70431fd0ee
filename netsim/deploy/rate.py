"""Choosing the spreading factor of a method that runs on TDMA over LoRa."""

from collections.abc import Callable

from netsim.deploy.fitting import Fit
from netsim.deploy.window import TOLERATED_ERROR, validation_error
from netsim.network.lora import Lora
from netsim.world.world import World
from predictors import FitError
from scenarios.method_settings import MethodSettings


def at_best_rate(world: World, settings: MethodSettings, fit_in: Callable[[World], Fit]) -> tuple[World, Fit]:
    """The method's world and its fit. Each step down in factor loses some edges, and nearly halves the
    energy.

    A sink takes the lowest factor that connects its tree. In the network, it is the lowest from there on that
    raises the validation error by under 1%.
    """
    lowest = world.along_the_tree
    if settings.placement == "sink":
        return lowest, fit_in(lowest)
    fit = fit_in(world)
    if lowest is world or not settings.talks_to_neighbours or fit.selection is None:
        return world, fit
    assert isinstance(lowest.links.phy, Lora) and isinstance(world.links.phy, Lora)
    try:
        most_error = (1 + TOLERATED_ERROR) * validation_error(world, fit)
        for factor in range(lowest.links.phy.factor, world.links.phy.factor):
            other = world.at_factor(factor)
            if validation_error(other, other_fit := fit_in(other)) <= most_error:
                return other, other_fit
    except FitError:
        pass
    return world, fit
