"""The paper's "In-sample data effect": one-step error on Molene against the share of in-sample data."""

from collections.abc import Mapping, Sequence

import pandas as pd

from netsim.experiments.findings import Chart, Findings, wide_table
from netsim.experiments.methods import PERSISTENCE
from netsim.experiments.offline import MODEL_GRIDS, Grid, fit_and_score
from netsim.experiments.runner import ExperimentRunner

_VALIDATION_SHARE = 0.3


def run(
    runner: ExperimentRunner,
    percents: Sequence[int] = (10, 20, 30, 40, 50, 70, 90),
    grids: Mapping[str, tuple[str, Grid]] = MODEL_GRIDS,
) -> Findings:
    rows = []
    for percent in percents:
        runner.on_task(f"{percent}% in-sample")
        share = percent / 100
        split = [share * (1 - _VALIDATION_SHARE), share * _VALIDATION_SHARE, 1 - share]
        world = runner.world("molene", {"data.split": split})
        for name, (model, grid) in grids.items():
            place = {"in_sample_percent": percent, "in_sample_steps": world.test_start, "method": name}
            rows += [place | row for row in fit_and_score(world, model, grid, horizon=1).rows]
    errors = pd.DataFrame(rows)
    chart = Chart(
        errors,
        *("in_sample_percent", "rnmse", "in-sample data, % of Molene", "rNMSE, one step ahead"),
        panel=None,
        references=(PERSISTENCE,),
    )
    printed = wide_table(errors, "method", "in_sample_percent", "rnmse").add_suffix("%")
    notes = [
        "Each share is tested on all the steps after it, so compare down a column, not along a row.",
        *(
            f"{row.method} at {row.in_sample_percent}% {row.remark}"
            for row in errors[errors.rnmse.isna()].itertuples()
        ),
    ]
    return Findings({"errors": errors}, {"errors": chart}, {"One-step rNMSE on Molene": printed}, notes)
