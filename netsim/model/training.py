"""Fitting one method for use: choose on the validation steps, calibrate on the test steps, refit to all."""

from dataclasses import replace
from functools import partial

import numpy as np

from netsim.methods.fitting import Fit, fit_method, fit_node_tracker, with_validated_errors
from netsim.methods.in_network import with_patience
from netsim.methods.resolved import Method, check_methods, methods_of
from netsim.methods.selection import runs_away
from netsim.model.calibration import Backtest, Widths, calibrate
from netsim.model.following import follow
from netsim.model.stored import About, StoredModel, StoredTurns
from netsim.model.timeline import timeline_of
from netsim.study.idle_keys import idle_fitting_keys
from netsim.wording import counted
from netsim.world.world import World
from predictors import FitError
from predictors.arrays import Floats
from predictors.gaps import has_gaps
from predictors.model import with_settings
from predictors.trackers.registry import NODE_TRACKERS
from scenarios.data_settings import READING_KEYS
from scenarios.method_settings import MethodSettings

_FEW_TEST_STEPS = 30
_MOST_FILTERS = 10_000
"""Fitting more takes over a minute, which nobody has asked for."""


def train(world: World) -> StoredModel:
    """For a world whose scenario has one method."""
    # The turns must be those of a run or a plan, which settle them from the survey.
    world = replace(world, turns=world.from_its_survey().turns_of_the_log)
    scenario, dataset = world.scenario, world.dataset
    [method] = methods_of(world)
    name, given = method.name, method.settings
    check_methods(world, simulates=False)
    # Readings that were taken in turns do not show how the nodes move together.
    everything = world if world.survey_is_logged else replace(world, test_start=len(world.readings))
    try:
        trial = fit_method(replace(method, storable=True))
        final = fit_method(Method(everything, trial.settings))
        tracker = _stored_tracker(world, given, final)
        widths, rmse = _calibrate_for_forecast(world, trial, tracker)
    except FitError as error:
        raise error.at(f"methods.{name}") from None
    settings, node_widths = final.settings, None
    if settings.placement == "network":
        settings = with_patience(settings, final.model, scenario.horizon, world.links)
        if world.turns:
            node_widths = trial.half_widths.T
        elif world.imperfect_sensing or world.loses_frames:
            node_widths = with_validated_errors(trial).half_widths.T
    notes, held_out = [*dataset.notes, *final.notes], len(world.readings) - world.test_start
    if world.survey_is_logged:
        notes.append(
            f"The nodes took turns after a survey of {world.test_start:,} steps, so only those are fitted."
        )
    elif scenario.sensing.survey_steps:
        notes.append(
            "This log has more complete steps than sensing.survey_steps, and the model learns from them all."
        )
    notes += idle_fitting_keys(method, settings.model_copy(update={"tracker": tracker}))
    spread = np.sqrt(np.nanmean((world.readings[world.test_start :] - world.true_means) ** 2))
    if held_out < _FEW_TEST_STEPS:
        notes.append(f"The intervals rest on only {counted(held_out, 'test step')}; see data.split.")
    if node_widths is not None and not world.turns:
        notes.append(
            "The errors and intervals here are those of netsim forecast, which has the readings as they are. "
            "The firmware's intervals allow for the scenario's sampling, noise and loss."
        )
    about = About(
        method=name,
        settings=settings.model_dump(mode="json", exclude_none=True),
        node_ids=list(dataset.node_ids),
        unit=dataset.unit,
        timeline=timeline_of(dataset),
        period_s=scenario.sensing.period_s or dataset.period_s,
        horizon=scenario.horizon,
        interval_level=scenario.interval_level,
        held_out_rmse=rmse,
        limit=everything.estimate_limit,
        reading=scenario.data.model_dump(mode="json", include=set(READING_KEYS), exclude_defaults=True),
        notes=notes,
        noise_std=scenario.sensing.noise_std,
        value_bits=scenario.network.value_bits,
        full_scale=everything.full_scale,
        tracks=final.tracker is not None,
        held_out_spread=float(spread),
        relayed_edges=len(world.links.detours) // 2 if Method(world, settings).needs_relays else 0,
        turns=world.turns
        and StoredTurns(
            steps=world.turns.steps,
            of_nodes=world.turns.of_nodes.tolist(),
            widening=_widening(trial).tolist(),
        ),
    )
    return StoredModel(
        final.model,
        about,
        widths,
        (final.tracker or fit_node_tracker(final, tracker)) if tracker else None,
        final.gates,
        node_widths,
    )


def _stored_tracker(world: World, given: MethodSettings, fit: Fit) -> str | None:
    """Any later reading may be missing, so a tracker is stored even if the log has no gap."""
    name = fit.settings.tracker
    if given.kind.own_tracker or given.tracker == "none":
        return None
    if name in NODE_TRACKERS and (given.tracker or fit.tracker or name == "subgraph"):
        return name
    assert fit.selection
    tries = given.tracker is None and world.nodes <= _MOST_FILTERS
    return (
        "subgraph"
        if tries and runs_away(Method(world, fit.settings), fit.selection.choice, "local")
        else "local"
    )


def _calibrate_for_forecast(world: World, fit: Fit, tracker: str | None) -> tuple[Widths, list[float]]:
    """`netsim forecast` runs in one place, where every value is fresh and no channel loses any."""
    scenario, gates = world.scenario, fit.gates
    model = (
        with_settings(fit.model, channel=None, send_threshold=0.0) if fit.settings.kind.shifts else fit.model
    )
    # With neither gaps nor gates the tracker has nothing to do, and the model's own backtest is quicker.
    backtest: Backtest = model.backtest
    if gates is not None or world.turns or has_gaps(world.readings):
        records = (fit.tracker or fit_node_tracker(fit, tracker)) if tracker else None
        backtest = partial(follow, model, records, gates, world.estimate_limit)
    held_out = world.readings, world.test_start, scenario.horizon, scenario.interval_level
    if not (turns := world.turns):
        return calibrate(model, backtest, *held_out, beyond=fit.settings.multistep != "direct")
    return calibrate(
        model,
        lambda anomalies, horizon, first: backtest(turns.sampled(anomalies), horizon, first),
        *held_out,
        beyond=False,
        widening=lambda origins, ahead: _widening(fit)[turns.ages(origins[:, None]), ahead - 1],
    )


def _widening(fit: Fit) -> Floats:
    scenario = fit.world.scenario
    return np.ones((scenario.sensing.turn_steps, scenario.horizon)) if fit.widening is None else fit.widening
