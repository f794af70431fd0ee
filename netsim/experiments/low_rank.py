"""The paper's "Low-rank model effect": how much quicker the fit is, and what that costs in error."""

import timeit
import warnings
from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd

from netsim.experiments import PUBLIC_DATA, methods
from netsim.experiments.findings import Chart, Findings
from netsim.experiments.runner import ExperimentRunner
from netsim.world.world import World
from predictors import GVARMA, StabilityWarning, backtest_rnmse

_IGNORED = tuple(np.geomspace(0.0074, 0.05, 9).tolist())
_TIMING_S = 1.0
_MOST_TURNS = 100


def run(
    runner: ExperimentRunner, datasets: Sequence[str] = PUBLIC_DATA, ignored: Sequence[float] = _IGNORED
) -> Findings:
    """The paper's orders have no MA term, and our fit is iterative only with one, so both are timed."""
    parts = []
    for dataset in datasets:
        world, lags = runner.world(dataset), methods.gvarma(dataset)["lags"]
        for ma in (0, 1):
            runner.on_task(f"{dataset}, Q = {ma}")
            models = [GVARMA(lags, ma, ignored_power=share) for share in (0.0, *ignored)]
            part = _measured(world, models)
            part.insert(0, "dataset", dataset)
            parts.append(part.assign(speed_up=part.fit_s[0] / part.fit_s, loss=part.rnmse - part.rnmse[0]))
    table = pd.concat(parts, ignore_index=True)
    points = table.assign(fit=table.ma.map({0: "Q = 0, the paper's orders", 1: "Q = 1, an iterative fit"}))
    chart = Chart(
        points,
        *("loss", "speed_up", "rise in one-step rNMSE", "speed-up of the fit"),
        series="dataset",
        panel="fit",
        log_y=True,
    )
    ends = table[table.ignored_power.isin((0.0, ignored[0], ignored[-1]))]
    ends = ends.assign(ignored=ends.ignored_power.map("{:.2%}".format)).set_index(["dataset", "ignored"])
    printed = ends[ends.ma == 0][["frequencies", "rnmse", "loss", "speed_up"]]
    printed = printed.assign(speed_up_with_ma=ends[ends.ma == 1].speed_up)
    return Findings(
        {"trade-off": table},
        {"trade-off": chart},
        {"G-VARMA by the share of power ignored": printed},
        ["Speed-ups are wall times, the best of up to 100 fits with the eigenvectors at hand, and so vary."],
    )


def _measured(world: World, models: Sequence[GVARMA]) -> pd.DataFrame:
    """The models are timed in turns, so that a busy spell of the machine slows them all alike."""
    timers = [timeit.Timer(partial(model.fit, world.in_sample, world.graph)) for model in models]
    turns: list[list[float]] = []
    with warnings.catch_warnings(action="ignore", category=StabilityWarning):
        # Never one turn alone, as the first may compile or decompose the graph.
        while len(turns) < 2 or (len(turns) < _MOST_TURNS and np.sum(turns) < _TIMING_S):
            turns.append([timer.timeit(1) for timer in timers])
    return pd.DataFrame(
        {
            "lags": model.lags,
            "ma": model.ma,
            "ignored_power": model.ignored_power,
            "frequencies": len(model.eigenvalues_),
            "fit_s": fit_s,
            "rnmse": backtest_rnmse(model, world.readings, 1, world.test_start)[0],
        }
        for model, fit_s in zip(models, np.min(turns, axis=0), strict=True)
    )
