import io
import json
import re
import tomllib
from pathlib import Path

import pandas as pd
import pytest

from scenarios import load_scenario
from scenarios.template import TEMPLATE

FIT = "fit --readings readings.csv --nodes nodes.csv"


def test_fit_then_forecast(netsim_command):
    assert netsim_command(f"{FIT} --method persistence --out m --firmware f.json").status == 0
    shown = netsim_command("forecast m --readings readings.csv --horizon 7")
    netsim_command("forecast m --readings readings.csv --horizon 7 --out next.csv")
    assert shown.out == Path("next.csv").read_text(encoding="utf-8")
    table = pd.read_csv(io.StringIO(shown.out), dtype={"node": str}).query("node == '007'")
    assert list(table.time) == [f"2024-01-05 {hour:02}:00:00" for hour in range(4, 11)]
    assert list(table.forecast) == pytest.approx([pd.read_csv("readings.csv")["007"].iloc[-1]] * 7)
    assert json.loads(Path("f.json").read_text())["nodes"][1]["id"] == "=1+1"


def test_a_model_reads_new_files_as_it_read_its_own(netsim_command):
    long = pd.read_csv("readings.csv").melt("time", var_name="node", value_name="t").assign(volts=3.0)
    long.to_csv("long.csv", index=False)
    netsim_command(f"{FIT.replace('readings.csv', 'long.csv')} --value-column t --method persistence --out m")
    from_long = netsim_command("forecast m --readings long.csv")
    assert "--set data.KEY=" in netsim_command("forecast m --readings readings.csv").err
    from_wide = netsim_command("forecast m --readings readings.csv --set data.value_column=")
    assert (from_long.status, from_long.out) == (0, from_wide.out)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        (f"{FIT} --out new", "--method: gpvar, gvarma, persistence"),
        (f"{FIT} --method gpvar --out nodes.csv", "also an input"),
        (f"{FIT} --method gvarma --out new --firmware f.json", "no firmware"),
        ("forecast m --readings readings.csv --out m", "also an input"),
        ("forecast m --readings readings.csv --horizon 0", "horizon is 0"),
        ("forecast m --readings readings.csv --set network.loss=1", "takes only"),
        ("forecast nodes.csv --readings readings.csv", "not a model file"),
        ("forecast absent --readings readings.csv", "no such model file"),
        ("init nodes.csv", "exists already"),
    ],
)
def test_refusals(netsim_command, line, words):
    netsim_command(f"{FIT} --method persistence --out m")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    done = netsim_command(line)
    assert (done.status, done.out) == (2, "")
    assert words in done.err
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_the_initial_scenario_runs(netsim_command):
    netsim_command("init")
    done = netsim_command("run scenario.toml --json --no-report --set data.size=12 --set data.steps=80")
    methods = json.loads(done.out)["methods"]
    assert [method["error"] for method in methods.values()] == [None] * 4


def test_each_commented_key_of_the_initial_scenario_is_valid():
    own = TEMPLATE.replace("# readings =", "readings =")
    keys = list(re.finditer(r"^# (?=\w+ = )", own, re.MULTILINE))
    plain = load_scenario(tomllib.loads(own))
    enabled = [load_scenario(tomllib.loads(own[: key.start()] + own[key.end() :])) for key in keys]
    assert len([scenario for scenario in enabled if scenario != plain]) > 15
