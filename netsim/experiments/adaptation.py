"""Nodes that keep learning against nodes that do not, on a field whose weather changes halfway."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from netsim.experiments import methods
from netsim.experiments.findings import Chart, Findings, wide_table
from netsim.experiments.runner import ExperimentRunner

_CHANGE_AT = 0.5
_SPLIT = (0.2, 0.1, 0.7)
_DAY_STEPS = 24


def run(
    runner: ExperimentRunner,
    seeds: int = 3,
    forgettings: Sequence[float] = (0.95, 0.98, 0.995),
    nodes: int = 32,
    steps: int = 720,
) -> Findings:
    """Every forgetting factor is shown: validation data from before the change could not choose one."""
    frozen = methods.direct("field")
    compared = {
        "frozen": frozen,
        **{f"online, {forgetting:g}": {**frozen, "forgetting": forgetting} for forgetting in forgettings},
        methods.PERSISTENCE: {"model": "persistence"},
    }
    data = {"data.size": nodes, "data.steps": steps, "data.change_at": _CHANGE_AT, "data.split": _SPLIT}
    rows, days = [], []
    for name, method in compared.items():
        runner.on_task(name)
        for seed in range(seeds):
            settings = data | {"seed": seed, "horizon": 1}
            trial = runner.trial("field", method, settings, test_steps=None, keep_forecasts=True)
            squares = (trial.one_step_errors() ** 2).mean(axis=1)
            since = np.arange(trial.world.test_start, steps) - int(_CHANGE_AT * steps)
            for period, within in (("before", since < 0), ("after", since >= 0)):
                rmse = np.sqrt(squares[within].mean())
                rows.append({"method": name, "seed": seed, "period": period, "rmse": rmse})
            days.append(pd.DataFrame({"method": name, "day": since // _DAY_STEPS, "square": squares}))
    errors = pd.DataFrame(rows)
    daily = (pd.concat(days).groupby(["method", "day"], sort=False).square.mean() ** 0.5).reset_index(
        name="rmse"
    )
    chart = Chart(
        daily,
        *("day", "rmse", "days since the change", "RMSE one step ahead, °C"),
        panel=None,
        references=(methods.PERSISTENCE,),
        shaded=(-0.5, daily.day.max() + 0.5),
    )
    means = errors.groupby(["method", "period"], sort=False).rmse.mean().reset_index()
    after = wide_table(errors[errors.period == "after"], "method", "seed", "rmse")
    printed = wide_table(means, "method", "period", "rmse").assign(
        seeds_better_than_frozen=(after < after.loc["frozen"]).sum(axis=1)
    )
    title = f"One-step RMSE in °C, before and after the change; mean of {seeds} seeds"
    return Findings({"errors": errors, "daily": daily}, {"daily": chart}, {title: printed})
