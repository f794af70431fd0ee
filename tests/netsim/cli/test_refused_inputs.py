"""Flags and sizes that a command refuses in one line."""

import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from netsim.api import running
from netsim.study import limits

RUN = "run --method persistence --no-report"
TIMES = pd.date_range("2024-02-01", periods=40, freq="h", name="time")


@pytest.fixture
def long_log(netsim_command):
    """At each of two depths, the temperature rises by 1 a step and the humidity by 3."""
    rows = pd.MultiIndex.from_product([TIMES, ["pond"], [1, 2]], names=["time", "site", "depth"])
    steps = np.repeat(np.arange(40.0), 2) + np.tile([0.25, 0.5], 40)
    pd.DataFrame({"T (°C)": steps, "RH (%)": 3 * steps}, rows).to_csv("long.csv")
    Path("links.csv").write_text("source,target\npond/1,pond/2\n")
    return f"{RUN} --readings long.csv --edges links.csv --node-column site --node-column depth"


def test_two_quantities_are_refused(netsim_command, long_log):
    result = netsim_command(f"{long_log} --value-column T --value-column RH")
    assert (result.status, result.err.count("\n")) == (2, 1)
    assert "'T' and 'RH', but one quantity" in result.err


def test_the_advised_flag_can_be_pasted(netsim_command, long_log):
    advice = re.search(r"--value-column '.*?'", netsim_command(long_log).err)[0]
    assert netsim_command(f"{long_log} --forecasts all.csv", *shlex.split(advice)).status == 0
    forecasts = pd.read_csv("all.csv").query("horizon == 1")
    assert set(forecasts["node"]) == {"pond/1", "pond/2"}
    assert set(forecasts["actual"] - forecasts["forecast"]) == {1}


def test_a_file_in_a_folder_of_nodes_is_not_overwritten(netsim_command):
    Path("places").mkdir()
    before = Path("nodes.csv").rename("places/all.csv").read_text()
    result = netsim_command(f"{RUN} --readings readings.csv --nodes places --forecasts places/all.csv")
    assert "is also an input" in result.err
    assert Path("places/all.csv").read_text() == before


@pytest.mark.parametrize(
    ("settings", "key"),
    [
        ("data.size=30000 data.steps=20 graph.neighbours=30000", "graph.neighbours"),
        ("data.size=30000 data.steps=20 graph.radius=4000", "graph.radius"),
        ("data.size=5 data.steps=90000000", "data.steps"),
        ("data.dataset=intel-lab data.steps=15000000", "data.steps"),
        ("data.size=30000 data.steps=2000 horizon=400", "horizon"),
        ("data.size=5 sensing.noise_std=1e200", "sensing.noise_std"),
    ],
)
def test_a_size_past_the_limit_names_its_key(netsim_command, settings, key):
    result = netsim_command(RUN, *(f"--set={setting}" for setting in settings.split()))
    assert (result.status, result.err.count("\n")) == (2, 1)
    assert key in result.err


def test_the_edges_of_a_users_nodes_are_counted(netsim_command, monkeypatch):
    monkeypatch.setattr(limits, "MEMORY_BYTES", 2e6)
    rng = np.random.default_rng(0)
    np.save("many.npy", rng.normal(size=(30, 300)))
    np.save("places.npy", rng.uniform(0, 500, (300, 2)))
    line = f"{RUN} --readings many.npy --nodes places.npy"
    assert "graph.neighbours" in netsim_command(f"{line} --set graph.neighbours=200").err
    assert netsim_command(f"{line} --set graph.neighbours=5").status == 0


def test_a_lower_limit_on_the_process_counts(netsim_command, monkeypatch):
    resource = pytest.importorskip("resource")
    monkeypatch.setattr(resource, "getrlimit", lambda kind: (10**9, 10**9))
    result = netsim_command(f"{RUN} --set data.size=100000 --set data.steps=2000")
    assert result.status == 2
    assert re.search("limit is 1 GB.*data.steps", result.err)


def test_running_out_of_memory_is_no_traceback(netsim_command, monkeypatch):
    def exhausted(*arguments, **keywords):
        raise MemoryError

    monkeypatch.setattr(running, "run", exhausted)
    result = netsim_command(RUN)
    assert (result.status, result.err.count("\n")) == (2, 1)
    assert "out of memory" in result.err
