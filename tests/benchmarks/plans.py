"""Whole plans for real readings, beside those of the last release."""

import os
import tempfile
from pathlib import Path

import pandas as pd

from scenarios.data import load_data
from scenarios.loading import load_scenario
from tests.benchmarks.commands import timed
from tests.benchmarks.release import RELEASE, beside_release, released_source

WARMING = ["field", "--set", "data.size=20", "--set", "data.steps=300", "--set", "sensing.fraction=0.9"]


def as_files(name, folder):
    """The flags that hand a data set over as a user's own files, since the release lacks two of the three."""
    data = load_data(load_scenario(name).data, 0, Path(os.environ["NETSIM_DATA_DIR"]))
    readings, nodes = (Path(folder) / f"{name}-{part}.csv" for part in ("readings", "nodes"))
    pd.DataFrame(data.readings, data.times, data.node_ids).to_csv(readings, index_label="time")
    axes = ["lat", "lon"] if data.geographic else ["x", "y"]
    pd.DataFrame(data.positions[:, :2], data.node_ids, axes).to_csv(nodes, index_label="id")
    return ["--readings", str(readings), "--nodes", str(nodes)]


def run():
    with released_source() as release, tempfile.TemporaryDirectory() as folder:
        if release is None or "NETSIM_DATA_DIR" not in os.environ:
            yield f"No plan is timed: that needs NETSIM_DATA_DIR, and a git clone that holds {RELEASE}"
            return
        for source in (None, release):
            timed("plan", *WARMING, source=source)  # Compiles the kernels.
        for name in ("molene", "cook-farm", "beijing"):
            flags = as_files(name, folder)
            own, released = (timed("plan", *flags, source=source) for source in (None, release))
            yield beside_release(f"A plan for {name}", own, released)
            yield (
                f"  It advises {own.summary['advice']['name']}; {RELEASE}, "
                f"{released.summary['advice']['name']}"
            )
