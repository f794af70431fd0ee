import json
import re
import shutil
from math import inf
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from statsmodels.stats.weightstats import DescrStatsW

import netsim
from netsim.study.prepare import load_dataset, prepare
from netsim.sweeps.budget import judge, parse_limit
from netsim.sweeps.job import JobRunner
from netsim.sweeps.settings import Sample, SweptMethod, front
from predictors import GPVAR
from predictors.metrics import backtest_rnmse
from tests.netsim.browser import in_chromium

FORMAT_1 = Path(__file__).parent / "format-1"


def setting(name, *seeds):
    usual = {"rnmse": 1, "validation_rnmse": 1, "active_energy_j": 1}
    samples = [Sample(seed, "", usual | own if own else {}) for seed, own in enumerate(seeds)]
    return SweptMethod({}, name, "gpvar", "network", samples)


def test_reused_fits_give_what_separate_runs_give(small, done):
    small["methods"] |= {
        "adapts": {"lags": 1, "hops": 1, "forgetting": 0.95},
        "aware": {"lags": 1, "hops": 1, "loss_aware": True},
    }
    result = netsim.sweep(small, vary={"network.loss": [0.1, 0.3]}, seeds=2)
    for (loss, seed), rows in result.runs.groupby(["network.loss", "seed"]):
        alone = netsim.run(small, {"network.loss": loss, "seed": int(seed)}).summary["methods"]
        for row in rows.itertuples():
            assert [row.rnmse_1, row.rnmse_2] == alone[row.method]["rnmse"]
            assert row.energy_j == alone[row.method]["per_step"]["energy_j"]
            assert row.lifetime_days == alone[row.method]["lifetime"]["first_death_days"]
    # Test and validation fits: three methods once for each seed's field, and the loss-aware one in every run.
    work = result.summary["work"]
    assert (work["fits_made"], work["fits_reused"]) == (2 * (3 * 2 + 4), 2 * 3 * 2)


def test_kept_fits_are_bounded(small, done, tmp_path, monkeypatch):
    monkeypatch.setattr("netsim.methods.sharing._KEPT_NODE_FITS", 1)
    netsim.sweep(small, vary={"methods.near.lags": range(1, 6)}, methods=["near"])
    runner = JobRunner(tmp_path)
    made = sum(json.loads(runner.run(job))["fits_made"] for job in done)
    assert (made, len(runner._fits)) == (10, 4)


def test_validation_error_is_a_backtest_of_the_training_fit_under_the_runs_network(small, done):
    runs = netsim.sweep(
        small, {"network.value_bits": 64}, vary={"network.loss": [0, 0.6]}, methods=["near"]
    ).runs
    scenario = netsim.load_scenario(small)
    world = prepare(scenario, load_dataset(scenario))
    model = GPVAR(lags=1, hops=1).fit(world.readings[:28], world.graph)
    expected = backtest_rnmse(model, world.readings[:40], 2, 28).mean()
    assert runs.validation_rnmse[0] == pytest.approx(expected, rel=1e-9)
    assert runs.validation_rnmse[1] != pytest.approx(expected, rel=1e-4)


def test_other_test_readings_change_neither_validation_nor_the_choice(small, done):
    random = np.random.default_rng(1)
    readings, positions = random.normal(size=(120, 6)).cumsum(axis=0), random.uniform(0, 50, (6, 2))
    flipped = np.vstack([readings[:60], 20 * random.normal(size=(60, 6))])
    small["methods"] = {"near": {"hops": 1}, "still": {"model": "persistence"}}
    arguments = {"vary": {"methods.near.hops": [0, 2]}, "budget": "frames=100", "positions": positions}
    first, second = (netsim.sweep(small, readings=data, **arguments) for data in (readings, flipped))
    assert list(first.runs.validation_rnmse) == list(second.runs.validation_rnmse)
    assert first.runs.rnmse.idxmin() != second.runs.rnmse.idxmin()
    assert [first.choice[key] for key in ("method", "values")] == [
        second.choice[key] for key in ("method", "values")
    ]


def test_intervals_are_students(small, done):
    result = netsim.sweep(small, {"network.loss": 0.2}, seeds=3, methods=["far"])
    means = result.means.set_index("metric")
    for metric in ("rnmse", "frames"):
        expected = DescrStatsW(result.runs[metric]).tconfint_mean()
        assert expected[0] < expected[1]
        assert tuple(means.loc[metric, ["low", "high"]]) == pytest.approx(expected)


@given(st.lists(st.tuples(st.integers(0, 5), st.integers(0, 5)), min_size=1))
def test_the_front_is_the_undominated_settings(pairs):
    settings = [setting("", {"rnmse": error, "frames": cost}) for error, cost in pairs]
    undominated = {
        one
        for one, own in zip(settings, pairs, strict=True)
        if not any(other != own and other[0] <= own[0] and other[1] <= own[1] for other in pairs)
    }
    assert set(front(settings, "frames")) == undominated


def test_the_choice_is_the_best_on_validation_among_complete_settings_within_every_limit():
    fine = {"lifetime_days": 400, "latency_s": 1}
    settings = [
        setting("best on test", fine | {"rnmse": 0.1, "validation_rnmse": 0.5}),
        setting("short-lived", fine | {"validation_rnmse": 0.1, "lifetime_days": 364}),
        setting("slow", fine | {"validation_rnmse": 0.1, "latency_s": 1.1}),
        setting("failed once", fine | {"validation_rnmse": 0.1}, None),
        setting("offline", {"validation_rnmse": 0.1}),
        setting(
            "wasteful twin", fine | {"validation_rnmse": 0.4, "active_energy_j": 2, "lifetime_days": inf}
        ),
        setting("right", *(fine | {"validation_rnmse": 0.4, "lifetime_days": days} for days in (360, 370))),
    ]
    verdict = judge(settings, [parse_limit("lifetime_days=365"), parse_limit("latency_s = 1")])
    assert [one.method for one in verdict.within] == ["right", "wasteful twin", "best on test"]
    assert verdict.seeds_within == 1
    verdict = judge(settings[1:3], [parse_limit("lifetime_days>=500")])
    assert (verdict.choice, verdict.nearest.method) == (None, "slow")


def test_an_offline_method_has_no_costs_and_is_never_chosen(small, done):
    result = netsim.sweep(small, {"methods.far.placement": "offline"}, budget={"frames": 0})
    assert result.runs.set_index("method").frames.isna().to_dict() == {"near": False, "far": True}
    assert result.choice is None
    assert "No setting has at most 0 frames a step" in str(result)


def test_a_battery_that_never_runs_out_meets_any_lifetime(small, done):
    free = {"energy.sleep_w": 0, "energy.sample_j": 0, "energy.flop_j": 0, "methods.near.hops": 0}
    free["energy.self_discharge"] = 0
    result = netsim.sweep(small, free, methods=["near"], seeds=2, budget="lifetime_days=1e9")
    assert list(result.runs.lifetime_days) == [inf, inf]
    assert json.loads(result.to_json())["choice"]["metrics"]["lifetime_days"]["mean"] is None
    assert "a lifetime of unlimited length" in result.to_html()


def test_a_fault_after_the_validation_steps_still_shows_in_them(small, done):
    result = netsim.sweep(small, vary={"faults.late": [None, {"kind": "sink", "at": 20}]}, methods=["far"])
    healthy, struck = result.runs.validation_rnmse
    assert struck > 1.2 * healthy


def test_the_page_gives_its_result_in_words_and_fits_a_phone(small, done, tmp_path):
    result = netsim.sweep(
        small, vary={"methods.near.send_threshold": [0, 0.5], "network.value_bits": [8, 32]}
    )
    probe = """return {
        answer: page.querySelector(".answer").textContent,
        widest: Math.max(...[...page.querySelectorAll(".scroll")].map((box) => box.scrollWidth -
        box.clientWidth)), }"""
    seen = in_chromium(result.to_html(), probe, tmp_path, width=390)
    assert (seen["overflow"], seen["widest"]) == (0, 0)
    assert re.search(
        r"active energy of [\d.]+ mJ a step and a lifetime of [\d.]+ years.* is [\d.]+ °C", seen["answer"]
    )


@pytest.mark.parametrize("budget", [None, "lifetime_days=1"])
def test_no_setting_is_named_while_runs_are_missing(small, done, tmp_path, budget):
    folder = tmp_path / "sweep"
    finished = netsim.sweep(small, vary={"methods.near.hops": [1, 2]}, budget=budget, out=folder)
    assert "played no part" in finished.to_html()
    next((folder / "runs").iterdir()).unlink()
    result = netsim.load_sweep(folder)
    assert result.choice is None
    for text in (" ".join(str(result).split()), result.to_html()):
        assert ("1 of 2 runs are missing" in text, "played no part" in text) == (True, False)


def test_users_text_stays_text(small, done, tmp_path):
    name = "=<script>$x^$"
    small["methods"] = {name: {"lags": 1, "hops": 1}}
    netsim.sweep(small, vary={"data.unit": ["@<b>", "-1+1"]}, budget="frames=99", out=tmp_path)
    for file in ("runs.csv", "means.csv"):
        table = pd.read_csv(tmp_path / file)
        assert (set(table.method), set(table["data.unit"])) == ({f"'{name}"}, {"'@<b>", "'-1+1"})
    page = (tmp_path / "report.html").read_text()
    assert "=&lt;script&gt;$x^$" in page
    assert page.count("<svg") == 3
    assert not any(text in page for text in ("<script", "<b>", "src=", 'href="http'))


def test_format_1_opens_for_ever():
    result = netsim.load_sweep(FORMAT_1)
    assert result.summary["runs"] == {"total": 4, "failed": 2, "missing": 0}
    pd.testing.assert_frame_equal(
        result.runs[(stored := pd.read_csv(FORMAT_1 / "runs.csv")).columns], stored, check_dtype=False
    )
    assert result.choice["values"] == {"methods.near.lags": 1}
    assert "The best setting with a lifetime of at least 365 days is near at" in result.to_html()
    assert netsim.load_sweep(FORMAT_1, budget="frames<=1").choice is None


@pytest.mark.parametrize(
    ("file", "damage"),
    [
        ("sweep.json", lambda table: table["seeds"].pop()),
        ("sweep.json", lambda table: table["points"].clear()),
        ("runs/451908df12b09f93faed.json", lambda table: table["summary"]["methods"].clear()),
        (
            "runs/451908df12b09f93faed.json",
            lambda table: next(iter(table["summary"]["methods"].values())).pop("setup"),
        ),
    ],
)
def test_a_sweep_whose_parts_disagree_is_damaged(tmp_path, file, damage):
    path = shutil.copytree(FORMAT_1, tmp_path / "sweep") / file
    damage(table := json.loads(path.read_bytes()))
    path.write_text(json.dumps(table))
    with pytest.raises(netsim.InputError, match=f"{path.name}: damaged"):
        netsim.load_sweep(tmp_path / "sweep")


def test_a_sweep_shows_its_report_in_a_notebook():
    assert "&lt;h1&gt;Sweep over" in netsim.load_sweep(FORMAT_1)._repr_html_()


def test_topologies_can_be_varied(small, done):
    edges = {"ring": 16, "grid": 24}
    overrides = {"data.size": 16, "horizon": 1}
    runs = netsim.sweep(small, overrides, vary={"data.topology": list(edges)}, methods=["near"]).runs
    # In its one round, each node hears each neighbour once.
    assert dict(zip(runs["data.topology"], runs.receptions / 2, strict=True)) == edges
