"""Choosing the window in which the nodes hand over their broadcasts under CSMA.

A long one loses fewer frames to collisions, and so has fewer waits in vain. A short one saves listening where
many neighbours stay silent, since the waits for them then overlap.
"""

from dataclasses import replace

import numpy as np

from netsim.deploy.fitting import Fit, fit_method, half_widths_for
from netsim.deploy.nodes import schedule_for
from netsim.deploy.placements import PLACEMENTS, Placed, takes_arrays
from netsim.deploy.validation import Trial
from netsim.scoring.recorder import Recorder
from netsim.world.world import World
from predictors import FitError

_SHARES = (2.0, 0.5, 0.25, 0.125, 0.06)
"""Of the window that keeps collisions to a few per cent."""
TOLERATED_ERROR, _WORTHWHILE_SAVING = 0.01, 0.05
_TRIED_STEPS, _TRIED_FRAMES = 12, 2000


def with_best_window(world: World, fit: Fit, search: bool = True) -> Fit:
    """The window that costs least energy, of those that raise the validation error by under 1%.

    The measure is the usual window or, if that does not fit the period, the longest shorter one that does.
    Without `search`, that one is taken.
    """
    network, settings = world.scenario.network, fit.settings
    is_open = network.mac == "csma" and network.send_jitter_s is None and not network.round_s
    if not is_open or settings.placement != "network" or fit.selection is None:
        return fit
    if not (settings.kind.shifts or settings.kind.own_tracker or fit.tracker):
        return fit
    if settings.code == "c":
        # The Python agents send the same frames, and need no compiling for each window.
        in_python = replace(fit, settings=settings.model_copy(update={"code": "python"}))
        best = with_best_window(world, in_python, search)
        return replace(best, settings=best.settings.model_copy(update={"code": "c"}))
    if not search:
        shorter = (replace(fit, window_share=share) for share in (1.0, *_SHARES[1:]))
        return next(
            (one for one in shorter if _fits(world, PLACEMENTS["network"](world, one, 0, None, False))), fit
        )
    energies_j = {share: _energy_j(world, replace(fit, window_share=share)) for share in (1.0, *_SHARES)}
    usual = next((share for share in (1.0, *_SHARES[1:]) if np.isfinite(energies_j[share])), 1.0)
    most_j = (1 - _WORTHWHILE_SAVING) * energies_j[usual]
    cheaper = sorted((share for share in _SHARES if energies_j[share] < most_j), key=energies_j.__getitem__)
    try:
        most_error = (1 + TOLERATED_ERROR) * validation_error(world, fit, usual) if cheaper else 0
        share = next((share for share in cheaper if validation_error(world, fit, share) <= most_error), usual)
        if share != 1 and settings.loss_aware and settings.fit != "network":
            fit = fit_method(replace(world, window_share=share), settings)
    except FitError:
        return fit
    return replace(fit, window_share=share)


def _fits(world: World, placed: Placed) -> bool:
    return (placed.busy_us or 0) < world.period_us


def _energy_j(world: World, fit: Fit) -> float:
    """Counted over the last in-sample steps; infinite if they do not fit the period."""
    first = max(0, world.test_start - int(np.clip(_TRIED_FRAMES // world.nodes, 3, _TRIED_STEPS)))
    battery = world.scenario.energy.model_copy(update={"battery_j": 1e18})
    scenario = world.scenario.model_copy(update={"energy": battery})
    before = replace(world, scenario=scenario, readings=world.in_sample, faults=())
    recorder = Recorder(before, half_widths_for(world, fit), np.zeros(0, dtype=np.int64), 0)
    placed = PLACEMENTS["network"](before, fit, first, None, False)
    if not _fits(world, placed):
        return np.inf
    if takes_arrays(before, fit.settings, world.test_start - first):
        placed = PLACEMENTS["network"](before, fit, first, None, True)
    ledger = placed.simulate(recorder, lambda: None)
    return float(world.profile.active_j(ledger.total()).sum())


def validation_error(world: World, fit: Fit, share: float = 1.0) -> float:
    assert fit.selection
    _, choice, tracker, subgraph = fit.selection
    tracker = tracker if fit.tracker or tracker == "none" else "hold"
    return float(
        Trial(replace(world, window_share=share)).rms_errors(fit.settings, choice, tracker, subgraph).mean()
    )


def window_note(world: World, share: float) -> str:
    window_s = schedule_for(replace(world, window_share=share)).window_us / 1e6
    return (
        f"Its CSMA window of {window_s:.2g} s was chosen for least energy within 1% of the validation error; "
        "network.send_jitter_s sets another."
    )
