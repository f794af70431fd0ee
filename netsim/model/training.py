"""Fitting one method for use: choose on the validation steps, calibrate on the test steps, refit to all."""

from dataclasses import replace
from functools import partial
from typing import Any

from netsim.deploy.channel import LinkChannel, loses_frames
from netsim.deploy.fitting import Fit, fit_method, fit_node_tracker, gates_for
from netsim.deploy.in_network import with_patience
from netsim.deploy.sensing import estimate_limit
from netsim.model.calibration import Backtest, Widths, calibrate
from netsim.model.following import follow
from netsim.model.stored import About, StoredModel
from netsim.model.timeline import timeline_of
from netsim.report.wording import counted
from netsim.study.run import check_methods
from netsim.world.world import World
from predictors import FitError
from predictors.arrays import Floats
from predictors.gaps import has_gaps
from predictors.model import with_settings
from predictors.records import Records
from predictors.trackers.registry import NODE_TRACKERS
from scenarios.data_settings import READING_KEYS

_FEW_TEST_STEPS = 30


def train(world: World) -> StoredModel:
    """For a world whose scenario has one method."""
    scenario, dataset = world.scenario, world.dataset
    [(name, settings)] = scenario.enabled_methods.items()
    check_methods(world)
    everything = replace(world, test_start=len(world.readings))
    try:
        trial = fit_method(world, settings)
        widths, rmse = _calibrate_for_forecast(world, trial)
        node_widths = _calibrate_for_nodes(world, trial)
        final = fit_method(everything, trial.settings)
    except FitError as error:
        raise FitError(f"methods.{name}: {error}") from None
    settings = final.settings
    if settings.placement == "network":
        settings = with_patience(settings, final.model, scenario.horizon, world.links)
    notes, held_out = [*dataset.notes, *final.notes], len(world.readings) - world.test_start
    if held_out < _FEW_TEST_STEPS:
        notes.append(f"The intervals rest on only {counted(held_out, 'test step')}; see data.split.")
    if node_widths is not None:
        notes.append(
            "The errors and intervals here are those of netsim forecast, which has the readings as they are. "
            "The firmware's intervals allow for the scenario's loss and noise."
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
        limit=estimate_limit(everything),
        reading=scenario.data.model_dump(mode="json", include=set(READING_KEYS), exclude_defaults=True),
        notes=notes,
        noise_std=scenario.sensing.noise_std,
    )
    return StoredModel(
        final.model, about, widths, _tracker(everything, final), gates_for(everything, final), node_widths
    )


def _tracker(world: World, fit: Fit) -> Records[Any] | None:
    """Any later reading may be missing, so a tracker is stored even if the log has no gap."""
    settings = fit.settings
    if fit.tracker is not None or settings.tracker == "none":
        return fit.tracker
    if settings.tracker not in NODE_TRACKERS:
        settings = settings.model_copy(update={"tracker": "local"})
    return fit_node_tracker(world, fit.model, settings)


def _calibrate_for_forecast(world: World, fit: Fit) -> tuple[Widths, list[float]]:
    """`netsim forecast` runs in one place, where no channel loses anything."""
    scenario, gates = world.scenario, gates_for(world, fit)
    model = with_settings(fit.model, channel=None) if fit.settings.loss_aware else fit.model
    # With neither gaps nor gates the tracker has nothing to do, and the model's own backtest is quicker.
    backtest: Backtest = model.backtest
    if gates is not None or has_gaps(world.readings):
        backtest = partial(follow, model, _tracker(world, fit), gates, estimate_limit(world))
    beyond = fit.settings.multistep != "direct"
    return calibrate(
        model, backtest, world.readings, world.test_start, scenario.horizon, scenario.interval_level, beyond
    )


def _calibrate_for_nodes(world: World, fit: Fit) -> Floats | None:
    """(horizon, node) half-widths under the scenario's loss and noise, if the nodes meet either."""
    scenario, model = world.scenario, fit.model
    lossy = fit.settings.kind.shifts and loses_frames(world)
    if fit.settings.placement != "network" or not (lossy or scenario.sensing.noise_std):
        return None
    if lossy:
        model = with_settings(model, channel=LinkChannel(world))
    sensed = replace(world, test_start=len(world.readings)).log
    widths, _ = calibrate(
        model,
        model.backtest,
        sensed,
        world.test_start,
        scenario.horizon,
        scenario.interval_level,
        beyond=False,
    )
    return widths.half_widths[:-1]
