from types import SimpleNamespace

import numpy as np
import pytest

import netsim
from netsim.sweeps import pool
from netsim.sweeps.execute import RunQueues
from netsim.sweeps.grid import parse_grid
from predictors import InputError
from scenarios.schema import Scenario


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("0, 0.1,1e-3", [0, 0.1, 0.001]),
        ("ideal,csma", ["ideal", "csma"]),
        ("[1,2],[3, [4,5]],6", [[1, 2], [3, [4, 5]], 6]),
        ("[a,b],[c]", [["a", "b"], ["c"]]),
        ("{share=0.1,mean_s=2},{loss=1}", [{"share": 0.1, "mean_s": 2}, {"loss": 1}]),
        (r'"a,b",' + r"'c,]'," + r'"d\",e"', ["a,b", "c,]", 'd",e']),
        ("ann's.csv,bob's.csv", ["ann's.csv", "bob's.csv"]),
        (",24,true", [None, 24, True]),
    ],
)
def test_values_are_cut_only_between_values(text, values):
    assert parse_grid([f"key={text}"]) == {"key": values}


@pytest.mark.parametrize("texts", [["key"], ["key="], ["=1"], ["key=[1,2"], ['key="a,b'], ["k=1", "k=2"]])
def test_malformed_grids_are_refused(texts):
    with pytest.raises(InputError, match="--vary"):
        parse_grid(texts)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"vary": {"network.los": [0]}}, "Did you mean loss"),
        ({"vary": {"network.loss": [0, 0.5, 2]}}, "At network.loss=2"),
        ({"vary": {"network.loss": [0, 0.0]}}, "twice"),
        ({"vary": {"network.loss": []}}, "no values"),
        ({"vary": {"network.loss": [float("nan")]}}, "finite"),
        ({"vary": {"network.mac": "csma"}}, "list of values"),
        ({"vary": {"methods.nobody.lags": [1]}}, "`vary` methods.nobody.lags: there is no method"),
        ({"vary": {"data.size": [8, 10**6]}}, "limited to"),
        ({"vary": {"engine": ["event", "array"], "network.delay_s": [0.1]}}, "array engine does not"),
        ({"vary": {"data.nodes": [None, "absent.csv"]}}, "absent.csv"),
        ({"vary": {"network.links": [None, "absent.csv"]}}, "absent.csv"),
        ({"vary": {"methods.own.agent": ["absent.py:Agent"]}}, "absent.py"),
        ({"vary": {"methods.own.agent": ["__main__:Agent"]}}, "its own file"),
        ({"vary": {"methods.near.lags": [500, 600]}}, "At methods.near.lags=500"),
        ({"vary": {"horizon": [1]}, "overrides": {"horizon": 2}}, "both set and varied"),
        ({"vary": {"seed": [1]}, "seeds": 2}, "keep one"),
        ({"vary": {"seed": [1, -1]}}, "seed is -1"),
        ({"seeds": [0.5]}, "no seed"),
        ({"seeds": 0}, "from 1 up"),
        ({"seeds": 10**9}, "the limit is"),
        ({"jobs": 0}, "1 or more"),
        ({"jobs": 2, "scheduler": "anywhere"}, "keep one"),
        ({"budget": "lifetime_days"}, "in quotes"),
        ({"budget": "lifetime>=1"}, "Did you mean lifetime_days"),
        ({"budget": "latency_s<=1ms"}, "plain number"),
        ({"budget": "rnmse<=0.3"}, "validation steps alone"),
        ({"budget": "frames=9", "overrides": {"data.split": [0.5, 0, 0.5]}}, "validation steps"),
    ],
)
def test_mistakes_refuse_the_sweep_before_any_run(small, done, tmp_path, arguments, message):
    with pytest.raises(InputError, match=message):
        netsim.sweep(small, out=tmp_path / "out", **arguments)
    assert not done
    assert not (tmp_path / "out").exists()


def test_a_scheduler_without_dask_says_how_to_install_it(small, monkeypatch):
    monkeypatch.setattr(pool, "find_spec", lambda name: None)
    with pytest.raises(InputError, match=r'pip install "\.\[cluster\]"'):
        netsim.sweep(small, scheduler="anywhere")


def test_defaults_follow_each_point_and_seeds_start_at_the_scenarios(small, done):
    models = np.array(["gpvar", "gvarma"])
    small["methods"]["near"] = {"lags": 1}
    netsim.sweep(small, {"seed": 7}, vary={"methods.near.model": models}, seeds=2, methods=["near"])
    assert sorted((job.scenario.methods["near"].placement, job.scenario.seed) for job in done) == [
        ("network", 7),
        ("network", 8),
        ("sink", 7),
        ("sink", 8),
    ]


def test_points_with_the_same_settings_share_a_run(small, done):
    result = netsim.sweep(small, vary={"methods.far.lags": [1, 2]}, methods=["near"])
    assert (len(done), len(result.runs)) == (1, 2)
    assert any("share their runs" in note for note in result.summary["notes"])


def test_a_worker_keeps_to_its_group_and_then_takes_half_of_another():
    def runs(group, count):
        return [SimpleNamespace(group=group, scenario=Scenario(seed=seed)) for seed in range(count)]

    queues, taken = RunQueues([*runs("long", 7), *runs("short", 1)]), {"a": [], "b": []}
    for worker in "abababab":
        run = queues.take(worker)
        taken[worker].append(f"{run.group}{run.scenario.seed}")
    assert taken == {"a": ["long0", "long1", "long2", "long3"], "b": ["short0", "long4", "long5", "long6"]}
    assert not queues
