"""The paper's premise: how nearly each data set is jointly stationary on its graph."""

from collections.abc import Sequence
from dataclasses import asdict

import numpy as np
import pandas as pd

from netsim.experiments import PUBLIC_DATA
from netsim.experiments.findings import Chart, Findings
from netsim.experiments.runner import ExperimentRunner
from predictors import joint_stationarity

_SERIES = {"score": "the data", "expected": "if stationary", "shuffled": "nodes shuffled on the graph"}


def run(runner: ExperimentRunner, datasets: Sequence[str] = PUBLIC_DATA, shuffles: int = 3) -> Findings:
    """Shuffled nodes give the score of a graph that knows nothing of the data.

    What all nodes have in common is a frequency of every graph and rules the score, so the measure is also
    taken without it.
    """
    rows = []
    for dataset in datasets:
        runner.on_task(dataset)
        world, random = runner.world(dataset), np.random.default_rng(0)
        common = world.in_sample.mean(axis=1, keepdims=True)
        for signal, values in (("readings", world.in_sample), ("less their mean", world.in_sample - common)):
            shuffled = [
                joint_stationarity(random.permutation(values, axis=1), world.graph).score
                for _ in range(shuffles)
            ]
            measure = asdict(joint_stationarity(values, world.graph))
            rows.append({"dataset": dataset, "signal": signal, **measure, "shuffled": np.mean(shuffled)})
    scores, keys = pd.DataFrame(rows), ["dataset", "signal"]
    chart = Chart(
        scores.rename(columns=_SERIES).melt(keys, list(_SERIES.values())),
        *("dataset", "value", "", "stationarity score"),
        series="variable",
        panel="signal",
        mark="dots",
    )
    notes = [
        "A p-value of 0.05, the least possible, says that the data is measurably not stationary.",
        "The mean is that of all nodes at each step. It fits any graph, and hides what this one adds.",
    ]
    printed_tables = {"Joint stationarity of the in-sample data": scores.set_index(keys)}
    return Findings({"scores": scores}, {"scores": chart}, printed_tables, notes)
