import json
import re
import shutil
import tomllib

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import netsim
from netsim.answer.choice import Scored
from netsim.cli import main
from netsim.planning import advice as advice_module
from netsim.planning import turns
from netsim.planning.options import models, savings
from netsim.sweeps.job import JobRunner
from tests.netsim.browser import in_chromium
from tests.netsim.support import dataset_of, site_of, wavy
from tests.stored import FORMATS

POSITIONS = np.array([[0, 0], [9, 0], [0, 9], [9, 9]], dtype=float)
QUICK = {"horizon": 1, "data": {"split": [0.5, 0.3, 0.2]}}


def delayed(steps=120, seed=0):
    """Each node has what the one before it had a step earlier, so only the radio can tell what comes."""
    random = np.random.default_rng(seed)
    source = random.normal(size=steps + 3)
    return np.column_stack([source[3 - lag :][:steps] for lag in range(4)]) + random.normal(
        0, 0.1, (steps, 4)
    )


def plan(readings, overrides=None, **options):
    return netsim.plan(
        QUICK, {"network.mac": "ideal"} | (overrides or {}), readings=readings, positions=POSITIONS, **options
    )


def test_from_files_to_a_scenario_that_runs_and_fits(done, few_options, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    pd.DataFrame(delayed(), columns=list("abcd")).rename_axis("step").to_csv("r.csv")
    pd.DataFrame(POSITIONS, list("abcd"), ["x", "y"]).rename_axis("id").to_csv("n.csv")

    def command(more=""):
        line = (
            f"plan --readings r.csv --nodes n.csv --set horizon=1 --set data.unit=<b> --json --out p {more}"
        )
        with pytest.raises(SystemExit) as stop:
            main(line.split())
        assert stop.value.code == 0
        return json.loads(capsys.readouterr().out)

    summary, advised = command(), tmp_path / "p" / "advised.toml"
    advice = summary["advice"]
    assert (summary["mac"], advice["side"] != "alone") == (advice["stack"], True)
    assert summary == json.loads((tmp_path / "p" / "plan.json").read_text())
    assert {one["stack"] for one in summary["candidates"]} >= {None, "csma", "lorawan", "lte-m"}
    assert [job.scope.steps for job in done].count("test") == 3
    assert {one["key"] for one in summary["what_ifs"]} >= {
        "sensing.period_s",
        "network.loss",
        "forecasts_at",
    }

    assert tomllib.loads(advised.read_text()) == advice["scenario"]
    [method] = netsim.run(advised).summary["methods"].values()
    assert method["rmse"] == [pytest.approx(advice["test"]["rmse"])]
    assert method["per_step"]["active_energy_j"] == pytest.approx(advice["test"]["active_energy_j"])
    assert len(netsim.fit(advised).forecast("r.csv")) == 4
    seen = in_chromium(
        (tmp_path / "p" / "report.html").read_text("utf-8"),
        """const texts = (query) => [...page.querySelectorAll(query)].map((one) => one.textContent);
        return {title: texts("h1"), bold: texts("b").length, order: texts("h2").slice(0, 2),
            rows: texts("#nodes tbody th"),
            labels: texts("#map text").filter((one) => "abcd".includes(one))}""",
        tmp_path,
        390,
    )
    assert seen == {
        "title": [advice["sentence"]],
        "bold": 1,
        "order": ["Where things stand", "What each node does"],
        "rows": list("abcd"),
        "labels": list("abcd"),
        "errors": [],
        "overflow": 0,
    }
    table = pd.read_csv(tmp_path / "p" / "advised-nodes.csv")
    assert list(table.job) == [node["job"] for node in advice["nodes"]]
    assert table.lifetime_days.min() == pytest.approx(advice["test"]["lifetime_days"])

    runs = len(done)
    assert command() == summary
    assert len(done) == runs


def test_independent_series_need_no_radio_when_every_side_is_played_at_its_best(done, few_options):
    """They share a daily cycle, which a side that was not given the season would get from the others."""
    readings = lfilter([1], [1, -0.8], np.random.default_rng(0).normal(size=(240, 4)), axis=0)
    result = plan(readings + 9 * np.sin(np.arange(240) * np.pi / 12)[:, None], {"network.loss": 0.1})
    for one in result.summary["candidates"]:
        assert one["method"].get("season") == 24
        assert one["method"].get("loss_aware", False) == (one["side"] == "network")
    assert result.advice["side"] == "alone"
    assert "Let each node forecast alone, with no radio" in str(result)


def test_a_budget_binds_flips_with_the_period_and_may_admit_nothing(done, few_options, tmp_path):
    folder, readings = tmp_path / "plan", delayed()
    result = plan(readings, budget={"lifetime_days": 3000}, out=folder)
    assert result.advice["side"] != "alone"
    [fast] = [
        one for one in result.summary["what_ifs"] if one["value"] == 1 and one["key"] == "sensing.period_s"
    ]
    assert (fast["side"], fast["flips"]) == ("alone", True)
    assert "misses the budget, with a lifetime of" in fast["reason"]
    hopeless = plan(readings, budget="flops=1", out=folder, report=False)
    assert (hopeless.summary["status"], hopeless.advice) == ("nothing fits", None)
    assert "no setting has at most 1 flops a step" in hopeless.summary["headline"]
    assert sorted(path.name for path in folder.glob("[!.]*")) == ["plan.json", "runs"]


def test_the_test_steps_change_no_choice(done, few_options):
    readings = delayed()
    first = plan(readings).summary
    readings[96:] = np.random.default_rng(1).normal(0, 5, (24, 4))
    second = plan(readings).summary
    assert first["advice"]["test"] != second["advice"]["test"]
    assert (first["advice"]["scenario"], first["what_ifs"]) == (
        second["advice"]["scenario"],
        second["what_ifs"],
    )
    assert "measurably lower" not in first["headline"]
    assert "On the test steps the error is measurably lower alone" in second["headline"]


def test_a_setting_that_overruns_is_never_advised_however_accurate(done, few_options, monkeypatch):
    monkeypatch.setattr(Scored, "overruns", property(lambda one: one.side != "alone"))
    summary = plan(delayed()).summary
    assert (summary["status"], summary["advice"]["side"]) == ("advised", "alone")
    assert "No setting at a sink finishes its steps in time" in " ".join(summary["reasons"])
    assert {one["side"] for one in summary["candidates"] if one["fronts"]} == {"alone"}


def test_nothing_is_searched_on_a_radio_that_connects_nothing(done):
    summary = plan(delayed(), {"network.mac": None, "network.path_loss.transmit_dbm": -90}).summary
    assert (summary["status"], summary["advice"], done) == ("withheld", None, [])


def test_a_side_that_crashes_does_not_hand_the_advice_to_another(done, few_options, monkeypatch):
    simulate = JobRunner._simulate

    def only_alone(self, job, scenario):
        if "alone" not in scenario.methods:
            raise MemoryError("out of memory")
        return simulate(self, job, scenario)

    monkeypatch.setattr(JobRunner, "_simulate", only_alone)
    summary = plan(delayed()).summary
    assert (summary["status"], summary["advice"]) == ("withheld", None)
    assert "out of memory" in summary["reasons"][0]


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"data.split": [0.5, 0, 0.5]}, "change data.split"),
        ({"engine": "array"}, "leave engine out"),
        ({"methods.gpvar.lags": 2}, "chooses the methods itself"),
    ],
)
def test_what_a_plan_cannot_use_is_refused(overrides, words):
    with pytest.raises(netsim.InputError, match=words):
        plan(delayed(), overrides)


@pytest.mark.parametrize("network", [{"mac": "tdma"}, {"mac": "tdma", "value_bits": 16}])
def test_both_sides_with_radio_get_as_many_settings(network):
    data = dataset_of(nx.complete_graph(9), wavy(9, 700))
    site = site_of(data, network=network)
    tried = list(models(site, {}))
    for side in ("network", "sink"):
        own = [one for one in tried if one.side == side]
        assert len(own) == len(tried) / 3
        cheaper = savings(site, own[3], own, 1.0)
        assert len({one.scenario(site.scenario).model_dump_json() for one in cheaper}) == 12


def test_batches_are_tried_only_if_the_validation_steps_hold_a_dozen():
    site = site_of(dataset_of(nx.complete_graph(3), wavy(3, 330)), network={"mac": "tdma"})
    own = [one for one in models(site, {}) if one.side == "sink"]
    assert {one.method.get("batch") for one in savings(site, own[0], own, 1.0)} == {None, 2, 3, 4}


def test_a_limit_on_the_error_buys_battery_life(done, few_options, tmp_path):
    """The radio takes the error from about 1 to about a half, and at this period shortens the life."""

    def advice(limit):
        budget, often = {"error": limit}, {"sensing.period_s": 1}
        return plan(delayed(), often, budget=budget, what_ifs=False, out=tmp_path).summary

    loose, tight, impossible = advice(1.5), advice(0.75), advice(0.1)
    assert (loose["advice"]["side"], loose["what_ifs"]) == ("alone", [])
    assert tight["advice"]["side"] != "alone" and tight["advice"]["validation"]["rmse"] <= 0.75
    within = [one["validation"] for one in tight["candidates"] if one["validation"]]
    longest = max(one["lifetime_days"] for one in within if one["rmse"] <= 0.65)
    assert (
        loose["advice"]["test"]["lifetime_days"]
        > 1.1 * tight["advice"]["validation"]["lifetime_days"]
        > longest
    )
    assert impossible["status"] == "nothing fits" and "an error of at most 0.100" in impossible["headline"]
    with pytest.raises(netsim.InputError, match="a budget limits costs"):
        netsim.sweep(budget="error=1")


def test_a_budget_that_sensing_rules_out_is_refused_before_any_run_and_its_cures_work(done, few_options):
    dust, year = {"energy.sample_j": 12, "sensing.fraction": 1}, {"lifetime_days": 365}
    refused = plan(delayed(), dust, budget=year).summary
    told = " ".join(refused["reasons"])
    assert (refused["status"], done) == ("nothing fits", [])
    assert "24 readings a day, a battery of 27 kJ lasts 94 days whatever the radio does" in told
    cures = dict(re.findall(r"\((\S+) = (\d+)\)", told))
    assert cures.keys() == {"sensing.period_s", "energy.battery_j"}
    for key, value in cures.items():
        advice = plan(delayed(), dust | {key: int(value)}, budget=year, what_ifs=False).advice
        assert 365 <= advice["test"]["lifetime_days"] < 1.1 * 365
    for budget in ("active_energy_j=47", "busiest_energy_j=12", "lifetime_days=4000"):
        runs = len(done)
        assert plan(delayed(), dust, budget=budget).summary["status"] == "nothing fits" and len(done) == runs


def test_costly_readings_are_taken_in_turns_after_a_survey_that_is_paid_for(done, few_options, monkeypatch):
    monkeypatch.setattr(turns, "TURN_STEPS", (2, 6))
    dust, readings = {"energy.sample_j": 12, "energy.self_discharge": 0}, wavy(4, 300)
    result = plan(readings, dust, budget={"lifetime_days": 365}, what_ifs=False)
    advice, sensing = result.advice, result.advice["scenario"]["sensing"]
    assert set(result.candidates[result.candidates.name.str.contains(", 1 in 6")].side) == {
        "alone",
        "network",
        "sink",
    }
    survey = sensing["survey_steps"]
    assert f"({survey} steps)" in advice["brief"]["Survey"] and "every 6 h" in advice["brief"]["Each node"]
    assert advice["test"]["lifetime_days"] == pytest.approx((survey + 6 * (2250 - survey)) / 24, rel=0.06)
    [again] = (
        netsim.run(advice["scenario"], readings=readings, positions=POSITIONS).summary["methods"].values()
    )
    assert np.mean(again["rmse"]) == pytest.approx(advice["test"]["rmse"])
    assert set(result.nodes.turn) <= set(range(6))
    refused = plan(readings, dust, budget={"lifetime_days": 1826}).summary
    assert "Even with turns of one reading in 12 steps" in " ".join(refused["reasons"])


def test_turns_do_not_help_a_sensor_that_stays_warm(done, few_options):
    result = plan(
        delayed(),
        {"energy.sample_j": 12, "energy.sensor_idle_w": 0.1, "energy.battery_j": 1e6},
        what_ifs=False,
    )
    assert "Taking turns does not help." in " ".join(result.summary["reasons"])
    assert not result.candidates.name.str.contains(", 1 in ").any()


@pytest.mark.slow
def test_on_molene_turns_outlast_nodes_alone_at_a_tenth_more_error(data_dir):
    dust = {"energy.sample_j": 12, "network.mac": None}
    tested = netsim.plan("molene", dust | {"sensing.fraction": 1}, data_dir=data_dir, what_ifs=False).summary[
        "candidates"
    ]
    [alone] = [one for one in tested if one["side"] == "alone" and one["test"]]
    budget = {"error": 1.1 * alone["validation"]["rmse"]}
    advice = netsim.plan("molene", dust, budget=budget, data_dir=data_dir, what_ifs=False).advice
    assert advice["test"]["lifetime_days"] >= 2.5 * alone["test"]["lifetime_days"]
    assert advice["test"]["rmse"] <= 1.1 * alone["test"]["rmse"]


def test_a_withheld_plan_gives_no_advice_of_any_kind(done, few_options, monkeypatch):
    short = plan(delayed(30))
    assert ("too few steps" in short.summary["headline"], done) == (True, [])
    monkeypatch.setattr(advice_module, "run_objections", lambda *_: [("of a fault", "It is broken.")])
    for result in (short, plan(delayed())):
        summary = result.summary
        assert (summary["status"], summary["what_ifs"], summary["candidates"]) == ("withheld", [], [])
        assert "finalists" not in str(result) + result.to_html()
        with pytest.raises(netsim.InputError, match="nothing to plot"):
            result.plot()


def test_the_advice_is_told_and_written_before_other_conditions_and_a_stopped_plan_resumes(
    done, few_options, tmp_path, monkeypatch, capsys
):
    def stop(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patched, pytest.raises(KeyboardInterrupt):
        patched.setattr(advice_module, "what_ifs", stop)
        plan(delayed(), out=tmp_path, progress=True)
    early, runs, told = json.loads((tmp_path / "plan.json").read_text()), len(done), capsys.readouterr().err
    assert early["advice"]["sentence"] in " ".join(told.split())
    assert re.search(r"Stage 2 of 6: trying the stacks, about \d+ s to go", told)
    whole = plan(delayed(), out=tmp_path)
    assert whole.summary == early | {"what_ifs": whole.summary["what_ifs"]} != early
    assert len({job.id for job in done}) == len(done) > runs
    labels = [axes.get_ylabel() for axes in whole.plot().axes]
    assert labels[:2] == ["y, m", "typical error 1 step ahead"]


def test_a_folder_with_the_plan_of_an_earlier_release_loses_nothing(done, few_options, tmp_path):
    folder = shutil.copytree(FORMATS / "release-2", tmp_path / "plan")
    (folder / "report.html").write_text("the old page")
    before = {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}
    for _ in range(2):
        plan(delayed(), out=folder, what_ifs=False)
    for path, content in before.items():
        is_replaced = path.parent == folder and path.name in ("plan.json", "advised.toml", "report.html")
        assert (path.with_suffix(f".1{path.suffix}") if is_replaced else path).read_bytes() == content
    assert not (folder / "plan.2.json").exists()


def test_ids_stay_text_in_the_table_of_nodes(done, few_options, tmp_path):
    ids = ["=cmd()", "<i>b", "c, d", "@e"]
    places = dict(zip(ids, POSITIONS, strict=True))
    readings = pd.DataFrame(delayed(), columns=ids)
    result = netsim.plan(
        QUICK, {"network.mac": "csma"}, readings=readings, positions=places, out=tmp_path, what_ifs=False
    )
    table = pd.read_csv(tmp_path / "advised-nodes.csv", keep_default_na=False)
    assert list(table.id) == ["'=cmd()", "<i>b", "c, d", "'@e"]
    assert not any(str(cell).startswith(("=", "@")) for cell in table.to_numpy().ravel())
    assert "<i>b" not in result.to_html() and list(result.nodes.id) == ids


@pytest.mark.slow
@pytest.mark.parametrize("preset", ["molene", "beijing"])
def test_stations_far_apart_get_a_stack_that_reaches(data_dir, preset):
    result = netsim.plan(preset, {"network.mac": None}, data_dir=data_dir, what_ifs=False)
    assert (result.advice["side"], result.advice["stack"]) == ("sink", "lte-m")
    assert "range" not in str(result)


@pytest.mark.slow
def test_cook_farm_gets_a_deployment_that_reaches_every_node(data_dir, tmp_path):
    overrides, budget = {"network.mac": None, "forecasts_at": "sink"}, {"lifetime_days": 1826}
    advice = netsim.plan(
        "cook-farm", overrides, budget=budget, data_dir=data_dir, out=tmp_path, what_ifs=False
    ).advice
    assert [node["id"] for node in advice["nodes"] if node["role"] == "node" and not node["radio"]] == []
    assert len(advice["nodes"]) == 42 and min(link["margin_db"] for link in advice["links"]) > 0
    [method] = netsim.run(tmp_path / "advised.toml", data_dir=data_dir).summary["methods"].values()
    assert np.mean(method["rmse"]) == pytest.approx(advice["test"]["rmse"])
    assert method["lifetime"]["first_death_days"] == pytest.approx(advice["test"]["lifetime_days"])
    assert method["forecasts_at"] == "sink" and advice["test"]["lifetime_days"] > 1826
