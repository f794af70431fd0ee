"""The paper's "Prediction performance": error against steps ahead, and forecasts beside the truth."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from netsim.experiments import PUBLIC_DATA, methods
from netsim.experiments.findings import Chart, Findings, wide_table
from netsim.experiments.offline import MODEL_GRIDS, Grid, fit_and_score, only
from netsim.experiments.runner import ExperimentRunner
from netsim.world.world import World
from predictors import Model
from predictors.arrays import Floats

_HORIZON = 5
_SHOWN_AHEAD = (1, 3)
_SHOWN_STEPS = 96
# ARMA's lags, RGP-VAR's lags, the bandwidth, LMS's step size and RLS's forgetting, from the paper's captions.
_RIVALS = {
    "molene": (4, 3, 16, 1.2, 0.05),
    "noaa": (3, 2, 40, 1.5, 0.5),
    "dog": (2, 3, 16, 1.35, 0.05),
    "epidemic": (4, 2, 16, 1.3, 0.05),
}
_GPVAR_SMOOTHING = {"dog": 0.25}
_NOAA_STATION = 24
"""The paper's node 25, which counts from 1."""


def run(
    runner: ExperimentRunner,
    datasets: Sequence[str] = PUBLIC_DATA,
    grids: Mapping[str, tuple[str, Grid]] = MODEL_GRIDS,
) -> Findings:
    rows, traces, deviations = [], [], []
    for dataset in datasets:
        world = runner.world(dataset)
        published = {name: (MODEL_GRIDS[name][0], only(own)) for name, own in _published(dataset).items()}
        for orders, models in (("paper", published), ("validated", grids)):
            for name, (model, grid) in models.items():
                runner.on_task(f"{dataset}, {name}")
                fit = fit_and_score(world, model, grid, _HORIZON)
                rows += [{"dataset": dataset, "orders": orders, "method": name, **row} for row in fit.rows]
                if (orders, name) == ("paper", "G-VARMA") and fit.model:
                    trace, deviation = _beside_truth(dataset, world, fit.model)
                    traces.append(trace)
                    deviations += deviation
    errors, forecasts = pd.DataFrame(rows), pd.concat(traces, ignore_index=True)
    charts, printed_tables = {}, {}
    for orders, title in (
        ("paper", "the paper's orders"),
        ("validated", "settings chosen on validation data"),
    ):
        own = errors[errors.orders == orders]
        charts[f"errors-{orders}"] = Chart(
            own, "horizon", "rnmse", "steps ahead", "rNMSE", log_y=True, references=(methods.PERSISTENCE,)
        )
        ends = own[own.horizon.isin((1, _HORIZON))]
        printed_tables[f"rNMSE by steps ahead, with {title}"] = wide_table(
            ends, "method", ["dataset", "horizon"], "rnmse"
        )
    shown = forecasts[forecasts.step < _SHOWN_STEPS]
    charts["forecasts"] = Chart(
        shown.assign(dataset=shown.dataset + ", " + shown.signal + "\n" + shown.unit),
        *("step", "value", "test step", "reading"),
        series="series",
        mark="line",
        references=("truth",),
    )
    failed = errors[errors.rnmse.isna()].drop_duplicates(["dataset", "method"])
    notes = [f"{row.method} on {row.dataset} {row.remark}" for row in failed.itertuples()]
    tables = {"errors": errors, "forecasts": forecasts, "deviations": pd.DataFrame(deviations)}
    return Findings(tables, charts, printed_tables, notes)


def _published(dataset: str) -> dict[str, Mapping[str, Any]]:
    """The paper gives VAR's order for Molene alone, so that one serves for all."""
    arma_lags, rgpvar_lags, bandwidth, step_size, forgetting = _RIVALS[dataset]
    return {
        "G-VARMA": methods.gvarma(dataset),
        "GP-VAR": {**methods.gpvar(dataset), "smooth_graph": _GPVAR_SMOOTHING.get(dataset, 0.0)},
        "ARMA": {"lags": arma_lags},
        "VAR": {"lags": 2},
        "RGP-VAR": {"lags": rgpvar_lags},
        "LMS": {"bandwidth": bandwidth, "step_size": step_size},
        "RLS": {"bandwidth": bandwidth, "forgetting": forgetting},
        methods.PERSISTENCE: {},
    }


def _beside_truth(dataset: str, world: World, model: Model) -> tuple[pd.DataFrame, list[dict[str, Any]]]:
    """One signal with its forecasts, and the sizes of the errors on that signal and on all nodes."""
    furthest = max(_SHOWN_AHEAD)
    truth = world.readings[world.test_start :]
    blocks = model.backtest(model.anomalies(world.readings[:-1]), furthest, world.test_start - furthest)
    by_origin, level = np.concatenate(list(blocks)), model.baseline_.at(world.test_start, len(truth))
    signal, weights = _shown_signal(dataset, world, truth)
    series, deviations = {"truth": truth @ weights}, []
    for ahead in _SHOWN_AHEAD:
        forecast = by_origin[furthest - ahead :][: len(truth), ahead - 1] + level
        series[f"G-VARMA, {ahead} ahead"] = forecast @ weights
        for over, errors in ((signal, (forecast - truth) @ weights), ("all nodes", forecast - truth)):
            sizes = np.quantile(np.abs(errors), (0.5, 0.9, 1))
            deviations.append(
                {"dataset": dataset, "signal": over, "horizon": ahead, "unit": world.dataset.unit}
                | dict(zip(("median", "percentile_90", "largest"), sizes.tolist(), strict=True))
            )
    trace = pd.DataFrame(series).reset_index(names="step").melt("step", var_name="series")
    columns = ["dataset", "signal", "unit", "series", "step", "value"]
    return trace.assign(dataset=dataset, signal=signal, unit=world.dataset.unit)[columns], deviations


def _shown_signal(dataset: str, world: World, truth: Floats) -> tuple[str, Floats]:
    """Its name and each node's weight in it. Where the paper names no node, the one that varies most."""
    nodes = world.nodes
    if dataset == "epidemic":
        return "mean of all nodes", np.full(nodes, 1 / nodes)
    node = _NOAA_STATION if dataset == "noaa" else int(np.ptp(truth, axis=0).argmax())
    return f"node {world.node_ids[node]}", np.eye(nodes)[node]
