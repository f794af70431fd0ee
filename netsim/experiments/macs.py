"""Both sides under each MAC, on Molene."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from netsim.experiments import methods
from netsim.experiments.findings import Chart, Findings
from netsim.experiments.runner import WINDOW_STEPS, ExperimentRunner

_COMPARED = {
    "direct": methods.direct("molene"),
    "direct, one source": {**methods.direct("molene"), "sources": 1},
    "sink, returning": methods.central("molene"),
    "sink, keeping": {**methods.central("molene"), "return_forecasts": False},
}


def run(
    runner: ExperimentRunner, macs: Sequence[str] = ("ideal", "tdma", "csma"), test_steps: int = WINDOW_STEPS
) -> Findings:
    rows = []
    for mac in macs:
        for name, method in _COMPARED.items():
            runner.on_task(f"{mac}, {name}")
            trial = runner.trial("molene", method, {"network.mac": mac}, test_steps=test_steps)
            scores = {
                "rnmse": np.mean([row["rnmse"] for row in trial.by_horizon()]),
                "availability": trial.summary.availability,
            }
            rows.append({"mac": mac, "method": name, **scores, **trial.costs()})
    table = pd.DataFrame(rows)
    chart = Chart(
        table,
        *("active_energy_j", "rnmse", "active energy a step (J)", "rNMSE, mean of 1 to 5 ahead"),
        panel="mac",
        mark="dots",
        log_x=True,
    )
    shown = ["rnmse", "availability", "active_energy_j", "busiest_active_energy_j", "latency_s"]
    printed_tables = {"Mean error, and the costs of a step": table.set_index(["mac", "method"])[shown]}
    notes = ['The sink runs the direct method with sources = "all".']
    return Findings({"macs": table}, {"macs": chart}, printed_tables, notes)
