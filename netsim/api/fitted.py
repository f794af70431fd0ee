"""`netsim.fit`, `netsim.load_model` and the model that they give."""

import json
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from netsim.api.export_folder import write_project
from netsim.api.inputs import PathName, gather
from netsim.api.outputs import check_outputs, drafting, input_files
from netsim.methods.registry import program_of
from netsim.model import forecasting
from netsim.model.export import RECORDING, constants_of, project_files
from netsim.model.firmware import firmware_of
from netsim.model.recent import recent_for
from netsim.model.recording import record_node
from netsim.model.stored import StoredModel, read_stored, write_stored
from netsim.model.training import train
from netsim.report.terminal import paragraph
from netsim.study.automatic import season_note, season_of
from netsim.study.prepare import prepare
from netsim.wording import counted, number
from netsim.world.world import World
from predictors import InputError
from predictors.errors import PoorFitWarning
from scenarios.dataset import Dataset
from scenarios.loading import ScenarioSource
from scenarios.messages import flag, in_python_terms
from scenarios.method_settings import MethodSettings
from scenarios.readers.source import listing
from scenarios.schema import Scenario

_SHOWN_SETTINGS = (
    "lags", "hops", "ma", "season", "shrinkage", "rank", "bandwidth", "step_size", "forgetting", "sources",
)  # fmt: skip
_SHOWN_HORIZONS = 6
_C_HAS_NO_TURNS = (
    "The C library listens to every neighbour in every step, so its radio costs more than was simulated. "
    "Give it NaN for a reading out of turn; the firmware's JSON has each node's turn."
)


@dataclass(frozen=True, eq=False, repr=False)
class FittedModel:
    """One method, fitted to all of some readings. Get one from `netsim.fit` or `netsim.load_model`."""

    _record: StoredModel

    @in_python_terms
    def forecast(
        self,
        readings: Any,
        horizon: int | None = None,
        *,
        start: int | None = None,
        overrides: Mapping[str, Any] | None = None,
    ) -> pd.DataFrame:
        """time, node, horizon, forecast, lower and upper, for the steps after the last row of `readings`.

        `readings` is a file or a DataFrame, joined by node id, or an array in the model's order. A seasonal
        model needs their time stamps, or `start`: the step of their first row, counted from the first row
        fitted. `overrides` changes how a file is read. `attrs["notes"]` of the result says what was assumed.
        """
        horizon = self._record.about.horizon if horizon is None else horizon
        return forecasting.forecast(self._record, readings, horizon, start, overrides or {})

    @in_python_terms
    def firmware(self) -> dict[str, Any]:
        """Each node's coefficients, baseline and neighbour weights, ready for `json.dump`."""
        return firmware_of(self._record)

    @in_python_terms
    def export(
        self,
        out: PathName,
        *,
        readings: Any = None,
        node: str | None = None,
        start: int | None = None,
        overrides: Mapping[str, Any] | None = None,
    ) -> list[str]:
        """Write the C library, each node's constants and an example program into a folder. Returns notes.

        The example builds `node`, by default the first. With `readings`, given as to `forecast`, that node
        is also simulated and recorded, for the example to replay.
        """
        stored, ids = self._record, self._record.about.node_ids
        constants = constants_of(stored)
        if node is not None and str(node) not in ids:
            raise InputError(f"The model has no node {node!r}", f"give one of {listing(ids)}")
        address = 0 if node is None else ids.index(str(node))
        notes = stored.about.cautions
        if stored.about.turns or MethodSettings.model_validate(stored.about.settings).filters_alone:
            notes.append(_C_HAS_NO_TURNS)
        files = dict(project_files(stored, constants, address))
        if readings is not None:
            recent = recent_for(stored, readings, start, overrides or {})
            files[RECORDING], steps = record_node(stored, constants, recent, address)
            notes += [
                *recent.notes,
                f"Recorded {counted(steps, 'step')} of {ids[address]}, at address {address}.",
            ]
        elif start is not None or overrides:
            raise InputError(
                "There are no readings for those options to concern", f"give {flag('readings')} too"
            )
        write_project(Path(out), files)
        return notes

    @in_python_terms
    def save(self, path: PathName, *, firmware: PathName | None = None) -> None:
        """Write the model file, and perhaps the firmware's JSON: both or neither."""
        check_outputs(Path(name) for name in (path, firmware) if name is not None)
        with drafting() as drafts:
            with drafts.file(Path(path)) as draft:
                write_stored(draft, self._record)
            if firmware is not None:
                with drafts.file(Path(firmware)) as draft, draft.open("w", encoding="utf-8") as file:
                    json.dump(self.firmware(), file, allow_nan=False, indent=1)

    def __repr__(self) -> str:
        about = self._record.about
        shown = {key: about.settings.get(key) for key in _SHOWN_SETTINGS}
        settings = [f"{key} {value:g}" for key, value in shown.items() if isinstance(value, int | float)]
        errors = [number(error) for error in about.held_out_rmse[:_SHOWN_HORIZONS]]
        lines = [
            *about.notes,
            f"{about.method}: {', '.join([about.settings['model'], *settings])}; fitted to "
            f"{counted(self._record.model.samples_, 'step')} of {counted(len(about.node_ids), 'node')}.",
            f"RMSE by steps ahead, on held-out steps: {', '.join(errors)} {about.unit}",
            *about.cautions,
        ]
        return "\n".join(map(paragraph, lines))


@in_python_terms
def fit(
    scenario: ScenarioSource = None,
    overrides: Mapping[str, Any] | None = None,
    *,
    method: str | None = None,
    readings: Any = None,
    graph: Any = None,
    positions: Any = None,
    data_dir: PathName | None = None,
    out: PathName | None = None,
    firmware: PathName | None = None,
) -> FittedModel:
    """Fit one of a scenario's methods for use. The scenario and the data are given as to `netsim.run`.

    Orders are chosen on the validation steps and intervals calibrated on the test steps; the model is then
    refitted to all readings. `out` and `firmware` are as in `FittedModel.save`.
    """
    inputs = gather(scenario, overrides, readings, graph, positions, None if method is None else [method])
    chosen = inputs.scenario.without_optional_methods()
    (name, settings), *others = chosen.enabled_methods.items()
    if others:
        raise InputError(
            "The scenario has several methods",
            f"Say which method to fit with {flag('method')}: {', '.join(inputs.scenario.enabled_methods)}",
        )
    if settings.agent:
        raise InputError(f"methods.{name}: your own agent has no model to fit", "choose another method")
    if firmware is not None:
        program_of(settings.model)
        if out is None:
            raise InputError("firmware is written beside a model file", "give out too, or call firmware()")
    check_outputs(
        (Path(path) for path in (out, firmware) if path is not None), input_files(inputs.scenario, scenario)
    )
    fitted = FittedModel(train(_world_to_fit(chosen, inputs.load(data_dir))))
    if warning := fitted._record.about.warning:
        warnings.warn(warning, PoorFitWarning, stacklevel=2)
    if out is not None:
        fitted.save(out, firmware=firmware)
    return fitted


def _world_to_fit(scenario: Scenario, dataset: Dataset) -> World:
    """A seasonal model needs time stamps to forecast, so the paper's two models get no season unasked."""
    [(name, settings)] = scenario.enabled_methods.items()
    if settings.season != "auto" or name not in ("gpvar", "gvarma"):
        return prepare(scenario, dataset)
    plain = settings.model_copy(update={"season": None, "harmonics": None})
    world = prepare(scenario.model_copy(update={"methods": {name: plain}}), dataset)
    if season := season_of(world):
        note = (
            f"{season_note(world, season)}. netsim run models it, but this fit does not, so that its "
            f"forecasts need no time stamps; methods.{name}.season={season:g} adds it."
        )
        return replace(world, dataset=replace(dataset, notes=(*dataset.notes, note)))
    return world


@in_python_terms
def load_model(path: PathName) -> FittedModel:
    """Open a file that `netsim fit` wrote."""
    return FittedModel(read_stored(Path(path)))
