"""What each stack lets a method tune: the rate of a LoRa mesh, or the window of CSMA.

A cheaper rate or window is taken only if it raises the validation error by under 1%.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import TypeVar

import numpy as np

from netsim.engines.choice import Grain
from netsim.methods.fit_inputs import fit_inputs
from netsim.methods.fitting import Fit, fit_method, validation_errors
from netsim.methods.in_network import place_on_nodes
from netsim.methods.placements import at_coarsest_grain
from netsim.methods.resolved import Method
from netsim.network.lora import Lora
from netsim.scoring.recorder import Recorder
from predictors import FitError

T = TypeVar("T")

_TOLERATED_ERROR, _WORTHWHILE_SAVING = 0.01, 0.05
_WINDOWS = (1.0, 0.5, 0.25, 0.125, 0.06, 0.03)
"""As shares of the window that keeps collisions to a few per cent."""
_TRIED_STEPS, _TRIED_FRAMES = 12, 2000


def tuned_fit(method: Method, tune_window: bool = True) -> Fit:
    """The method's fit, at its best rate or window. Without `tune_window`, it keeps the usual window."""
    return TUNERS[method.world.stack.tunes](method, tune_window)


def _error(fit: Fit) -> float:
    return float(validation_errors(fit).mean())


def _at_best_rate(method: Method, tune_window: bool) -> Fit:
    """Each step down in spreading factor nearly halves the airtime, and loses some edges or needs relays.

    A sink takes the lowest factor that connects its tree, and the nodes try that one first.
    """
    world, lowest = method.world, method.world.along_the_tree
    if method.settings.placement == "sink":
        return fit_method(replace(method, world=lowest))
    fit = fit_method(method)
    if lowest is world or not (method.on_nodes and method.settings.talks_to_neighbours):
        return fit
    assert isinstance(lowest.links.phy, Lora) and isinstance(world.links.phy, Lora)
    factors = range(lowest.links.phy.factor, world.links.phy.factor + 1)
    factor = _chosen(method, "factor", factors, lambda own: _cheapest_factor(own, factors))
    return fit if factor == factors[-1] else fit_method(replace(method, world=world.at_factor(factor)))


def _chosen(method: Method, name: str, values: Sequence[T], choose: Callable[[Method], T]) -> T:
    """One of the values, as chosen once for all runs in which the method's trials would be the same."""
    inputs = fit_inputs(method, simulates=True)
    chosen: T = method.fits.choice(inputs, {name: values}, lambda: {name: choose(inputs)})[name]
    return chosen


def _cheapest_factor(method: Method, factors: Sequence[int]) -> int:
    tried: dict[int, Fit] = {}
    with suppress(FitError):
        most_error = (1 + _TOLERATED_ERROR) * _error(fit_method(method))
        for factor in factors:
            fit = fit_method(replace(method, world=method.world.at_factor(factor)))
            if factor == factors[-1] or _error(fit) <= most_error:
                tried[factor] = fit
                # A higher factor can cost less only by sparing some relays.
                if not fit.world.links.detours:
                    break
    return (
        min(tried, key=lambda one: _energy_j(tried[one]))
        if len(tried) > 1
        else next(iter(tried), factors[-1])
    )


def _in_best_window(method: Method, tune_window: bool) -> Fit:
    """A long window loses fewer frames to collisions.

    A short one saves wakes where many neighbours stay silent, since the looks for them then overlap.
    """
    fit = fit_method(method)
    network, settings = method.world.scenario.network, fit.settings
    is_open = network.send_jitter_s is None and not network.round_s
    if not (is_open and method.on_nodes and (method.shifts or settings.kind.own_tracker or fit.tracker)):
        return fit
    # The Python agents send the same frames as the C ones, and need no compiling for each window.
    in_python = fit.under(settings=settings.model_copy(update={"code": "python"}))
    if not tune_window:
        return fit.under(window_share=_usual_window(in_python))
    try:
        share = _chosen(
            method, "window", _WINDOWS, lambda own: _cheapest_window(in_python.under(world=own.world))
        )
        if share != 1 and settings.loss_aware and settings.fit != "network":
            return fit_method(replace(fit.method, window_share=share))
    except FitError:
        return fit
    return fit.under(window_share=share)


TUNERS: dict[str, Callable[[Method, bool], Fit]] = {
    "nothing": lambda method, tune_window: fit_method(method),
    "rate": _at_best_rate,
    "window": _in_best_window,
}


def _fits_the_period(fit: Fit) -> bool:
    return (place_on_nodes(fit, 0, None, Grain.ROUNDS).busy_us or 0) < fit.world.period_us


def _usual_window(fit: Fit) -> float:
    """The window that follows from the density or, if that overruns, the longest that does not."""
    shares = (share for share in _WINDOWS if _fits_the_period(fit.under(window_share=share)))
    return next(shares, 1.0)


def _cheapest_window(fit: Fit) -> float:
    usual = _usual_window(fit)
    energies_j = {share: _energy_j(fit.under(window_share=share)) for share in _WINDOWS}
    most_j = (1 - _WORTHWHILE_SAVING) * energies_j[usual]
    cheaper = sorted((one for one in _WINDOWS if energies_j[one] < most_j), key=energies_j.__getitem__)
    if not cheaper:
        return usual
    most_error = (1 + _TOLERATED_ERROR) * _error(fit.under(window_share=usual))
    return next((one for one in cheaper if _error(fit.under(window_share=one)) <= most_error), usual)


def _energy_j(fit: Fit) -> float:
    """Over the last steps of a world from `fit_inputs`; infinite if they do not fit the period."""
    if not _fits_the_period(fit):
        return np.inf
    # Under send-on-delta the first steps are busier than the rest, so more rounds do not make up for steps.
    world, rounds = fit.world, 1 if fit.settings.send_threshold else max(fit.method.likely_rounds, 1)
    steps = min(world.test_start, int(np.clip(_TRIED_FRAMES // (world.nodes * rounds), 3, _TRIED_STEPS)))
    battery = world.scenario.energy.model_copy(update={"battery_j": 1e18})
    scenario = world.scenario.model_copy(update={"energy": battery})
    before = fit.under(world=replace(world, scenario=scenario))

    def simulate(grain: Grain) -> float:
        recorder = Recorder(before.world, fit.half_widths, np.zeros(0, dtype=np.int64), 0)
        placed = place_on_nodes(before, world.test_start - steps, None, grain)
        return float(world.profile.active_j(placed.simulate(recorder, lambda: None).total()).sum())

    return at_coarsest_grain(before.method, steps, simulate)
