"""The paper's "In-sample data effect": one-step error on Molene against the share of in-sample data."""

from collections.abc import Mapping, Sequence

import pandas as pd

from netsim.experiments.findings import Chart, Findings, spread
from netsim.experiments.methods import PERSISTENCE
from netsim.experiments.offline import CONTESTANTS, Grid, enter
from netsim.experiments.runner import Lab

_VALIDATION_SHARE = 0.3


def run(
    lab: Lab,
    percents: Sequence[int] = (10, 20, 30, 40, 50, 70, 90),
    contestants: Mapping[str, tuple[str, Grid]] = CONTESTANTS,
) -> Findings:
    rows = []
    for percent in percents:
        lab.tell(f"{percent}% in-sample")
        share = percent / 100
        split = [share * (1 - _VALIDATION_SHARE), share * _VALIDATION_SHARE, 1 - share]
        world = lab.world("molene", {"data.split": split})
        for name, (model, grid) in contestants.items():
            place = {"in_sample_percent": percent, "in_sample_steps": world.test_start, "method": name}
            rows += [place | row for row in enter(world, model, grid, horizon=1).rows]
    errors = pd.DataFrame(rows)
    chart = Chart(
        errors,
        *("in_sample_percent", "rnmse", "in-sample data, % of Molene", "rNMSE, one step ahead"),
        panel=None,
        references=(PERSISTENCE,),
    )
    digest = spread(errors, "method", "in_sample_percent", "rnmse").add_suffix("%")
    notes = [
        "Each share is tested on all the steps after it, so compare down a column, not along a row.",
        *(
            f"{row.method} at {row.in_sample_percent}% {row.remark}"
            for row in errors[errors.rnmse.isna()].itertuples()
        ),
    ]
    return Findings({"errors": errors}, {"errors": chart}, {"One-step rNMSE on Molene": digest}, notes)
