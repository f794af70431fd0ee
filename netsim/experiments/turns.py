"""Sampling in turns with a costly sensor: error against battery life, for each side."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from netsim.experiments.findings import Chart, Findings, wide_table
from netsim.experiments.runner import WINDOW_STEPS, ExperimentRunner, MethodTable
from netsim.study.automatic import season_of

_READING_J = 12.0
_MOST_SURVEY_STEPS = 372
_DATA: dict[str, dict[str, Any]] = {
    "molene": {"data.dataset": "molene"},
    "noaa": {"data.dataset": "noaa"},
    "beijing, PM2.5": {"data.dataset": "beijing"},
    "beijing, ozone": {"data.dataset": "beijing", "data.quantity": "O3"},
    "cook-farm": {"data.dataset": "cook-farm"},
    "dog": {"data.dataset": "dog"},
    "epidemic": {"data.dataset": "epidemic"},
}
_FILTERS: dict[str, MethodTable] = {
    "alone": {"options": {"members": 0}},
    "in-network": {"options": {"relays": False}},
    "at-sink": {"placement": "sink"},
}
_DEPLOYMENT = {
    "energy.profile": "nrf52840",
    "energy.sample_j": _READING_J,
    "network.mac": "tdma",
    "network.value_bits": 16,
    "sensing.period_s": 3600,
    "sensing.survey_steps": _MOST_SURVEY_STEPS,
    "sink.mains_powered": True,
}


def run(
    runner: ExperimentRunner,
    datasets: Sequence[str] = tuple(_DATA),
    turn_steps: Sequence[int] = (1, 2, 3, 4, 6, 8, 12),
) -> Findings:
    table = pd.DataFrame([row for name in datasets for row in _rows(runner, name, _DATA[name], turn_steps)])
    chart = Chart(table, "lifetime_days", "rnmse", "battery life (days)", "rNMSE, one step ahead")
    printed_tables = {
        "One-step rNMSE, by the steps from one of a node's readings to the next": wide_table(
            table, ["dataset", "method"], "turn_steps", "rnmse"
        ),
        "Battery life in days": wide_table(table, ["dataset", "method"], "turn_steps", "lifetime_days"),
    }
    notes = [
        f"Over the first {WINDOW_STEPS} test steps, after a survey of at most {_MOST_SURVEY_STEPS} steps "
        f"that the batteries pay for. A reading takes {_READING_J:g} J, and every step counts as an hour. "
        "Each side runs its Kalman filter, and the graph's edges are links that lose nothing, under TDMA."
    ]
    return Findings({"turns": table}, {"turns": chart}, printed_tables, notes)


def _rows(
    runner: ExperimentRunner, name: str, data: Mapping[str, Any], turn_steps: Sequence[int]
) -> Iterator[dict[str, Any]]:
    dataset = data["data.dataset"]
    season = season_of(runner.world(dataset, data))
    cycle = {"season": season} if season and 2 * season <= _MOST_SURVEY_STEPS else {}
    for side, keys in _FILTERS.items():
        runner.on_task(f"{name}, {side}")
        for steps in turn_steps:
            turns = {"sensing.schedule": "staggered", "sensing.fraction": 1 / steps}
            trial = runner.trial(
                dataset, {"model": "subgraph", **cycle, **keys}, {**data, **_DEPLOYMENT, **turns}
            )
            yield {
                "dataset": name,
                "method": side,
                "turn_steps": steps,
                "lifetime_days": float(np.min(trial.run.lifetimes_days)),
                "present_rnmse": trial.summary.tracking_rnmse,
                **trial.by_horizon()[0],
                **trial.costs(),
            }
