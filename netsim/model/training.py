"""Fitting one method for use: choose on the validation steps, calibrate on the test steps, refit to all."""

from dataclasses import replace

from netsim.deploy.fitting import fit_method, gates_for
from netsim.deploy.sensing import estimate_limit
from netsim.model.calibration import calibrate
from netsim.model.stored import About, StoredModel
from netsim.model.timeline import timeline_of
from netsim.report.wording import counted
from netsim.study.run import check_methods
from netsim.world.world import World
from predictors import FitError
from predictors.trackers.local import fit_blocks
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
        widths, rmse = calibrate(
            trial.model, world.readings, world.test_start, scenario.horizon, scenario.interval_level
        )
        final = fit_method(everything, trial.settings)
    except FitError as error:
        raise FitError(f"methods.{name}: {error}") from None
    model, blocks = final.model, None
    if settings.tracker != "none":
        innovations = model.innovations(model.anomalies(world.readings))
        blocks = fit_blocks(innovations, world.graph, settings.tracker_neighbours)
    notes, held_out = [*dataset.notes, *final.notes], len(world.readings) - world.test_start
    if held_out < _FEW_TEST_STEPS:
        notes.append(f"The intervals rest on only {counted(held_out, 'test step')}; see data.split.")
    about = About(
        method=name,
        settings=final.settings.model_dump(mode="json", exclude_none=True),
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
    )
    return StoredModel(model, about, widths, blocks, gates_for(everything, final))
