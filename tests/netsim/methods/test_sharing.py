"""Fits and choices are made once, and finding one changes nothing."""

import json
from collections import Counter
from contextvars import Context

import networkx as nx
import numpy as np
import pytest

import netsim
from netsim.methods import selection
from netsim.methods.fitting import fit_method, settled_settings
from netsim.methods.resolved import Method, methods_of
from netsim.methods.sharing import Fits, Unshared
from netsim.methods.validation import Validator
from netsim.study.run import Options, run_study
from netsim.sweeps import execute
from netsim.sweeps.job import JobRunner
from netsim.tuning import tuners
from predictors import GPVAR as Model
from predictors.compiled import tell_of_compiling
from predictors.gaps import first_of_the_latest
from predictors.trackers.base import TrackerInputs
from tests.netsim.support import dataset_of, wavy, world_of

DIRECT = {"lags": [1, 2], "hops": 1, "multistep": "direct"}
RING = nx.cycle_graph(6)


def gappy(steps=120):
    readings = wavy(6, steps)
    readings[np.random.default_rng(0).random(readings.shape) < 0.1] = np.nan
    return readings


@pytest.fixture
def searches(monkeypatch):
    """Counts the searches for orders, for a filter's settings and for a window."""
    counts, search, window = Counter(), selection._search, tuners._cheapest_window

    def counted(grid, *rest):
        counts["orders" if "tracker" in grid else "filter"] += 1
        return search(grid, *rest)

    monkeypatch.setattr(selection, "_search", counted)
    monkeypatch.setattr(tuners, "_cheapest_window", lambda fit: counts.update(["window"]) or window(fit))
    return counts


def figures(outcome):
    return {name: one.model_dump(exclude={"timing_s"}) for name, one in outcome.summary.methods.items()}


def test_the_methods_of_a_run_share_their_filter_and_get_what_they_would_alone(searches):
    methods = {"plain": DIRECT, "per node": DIRECT | {"per_node": True, "shrinkage": 1}}
    world = world_of(dataset_of(RING, gappy()), methods, horizon=1, network={"loss": 0.2})
    shared = figures(run_study(world))
    assert searches == {"orders": 2, "filter": 1}
    assert shared == figures(run_study(world, Options(fits=Unshared())))
    assert searches["filter"] == 3


@pytest.mark.parametrize(
    ("change", "again"),
    [
        ({"faults": {"f": {"kind": "crash", "share": 0.3}}}, []),
        ({"energy": {"wake_j": 1e-4}}, ["window"]),
        ({"sensing": {"period_s": 60}}, ["window"]),
        ({"network": {"mac": "csma", "loss": 0.3}}, ["orders", "window"]),
        ({"seed": 1}, ["orders", "window"]),
    ],
)
def test_a_choice_is_made_again_only_if_something_that_it_depends_on_changes(searches, change, again):
    fits, usual = Fits(), {"horizon": 1, "network": {"mac": "csma"}}
    first, second = (world_of(dataset_of(RING), {"m": DIRECT}, **usual | one) for one in ({}, change))
    run_study(first, Options(fits=fits))
    searches.clear()
    found = figures(run_study(second, Options(fits=fits)))
    assert sorted(searches.elements()) == again
    assert found == figures(run_study(second, Options(fits=Unshared())))


def test_a_worker_is_handed_what_another_has_chosen(searches, monkeypatch, tmp_path):
    class FreshWorkers:
        """Each job goes to a worker that has done nothing yet."""

        def __init__(self, *_):
            self.workers, self.close = lambda: ["new"], lambda: None

        def run(self, worker, job):
            return JobRunner(tmp_path).run(execute.pickle.loads(job))

    monkeypatch.setattr(execute, "open_pool", FreshWorkers)
    scenario = {"horizon": 1, "network": {"mac": "csma"}, "methods": {"m": DIRECT}}
    vary = {"interval_level": [0.8, 0.9, 0.95]}
    netsim.sweep(
        scenario, vary=vary, seeds=1, readings=wavy(6), graph=RING, out=tmp_path / "out", report=False
    )
    # One of each is for the test steps, and one for the validation steps.
    assert searches == {"orders": 2, "window": 2}
    stored = [json.loads(path.read_text()) for path in (tmp_path / "out" / "runs").glob("*.json")]
    assert len(stored) == 3 and not any("choices" in run for run in stored)


def test_fewer_fits_are_kept_of_a_long_log(monkeypatch):
    monkeypatch.setattr("netsim.methods.sharing._KEPT_READINGS", 2 * 6 * 30)
    fits = Fits()
    for lags in range(1, 5):
        fit_method(*methods_of(world_of(dataset_of(RING), {"m": DIRECT | {"lags": lags}}, horizon=1), fits))
    assert (fits.made, len(fits)) == (4, 2)


def test_the_user_is_told_once_that_workers_are_compiling(monkeypatch, capsys, tmp_path):
    class Compiling:
        def __init__(self, *_):
            self.workers, self.close = lambda: ["new"], lambda: None

        def run(self, worker, job):
            """In a context of its own, as in another process."""
            return Context().run(JobRunner(tmp_path).run, execute.pickle.loads(job))

    simulate = JobRunner._simulate
    monkeypatch.setattr(
        JobRunner, "_simulate", lambda *given: tell_of_compiling("Compiling.") or simulate(*given)
    )
    monkeypatch.setattr(execute, "open_pool", Compiling)
    netsim.sweep(
        {"methods": {"m": {"model": "persistence"}}}, seeds=3, readings=wavy(6), graph=RING, progress=True
    )
    assert capsys.readouterr().err.count("Compiling") == 1


@pytest.mark.parametrize("method", [DIRECT, DIRECT | {"lags": 2}, DIRECT | {"lags": 2, "placement": "sink"}])
@pytest.mark.parametrize("readings", [wavy(6), gappy(60)], ids=["whole", "gappy"])
def test_a_method_is_settled_as_its_fit_would_settle_it(method, readings):
    [resolved] = methods_of(world_of(dataset_of(RING, readings), {"m": method}, horizon=1))
    assert settled_settings(resolved) == fit_method(resolved).settings


def test_the_latest_steps_reach_back_for_a_node_that_has_fallen_silent():
    readings = np.ones((100, 3))
    assert [first_of_the_latest(readings, steps) for steps in (20, 100, 200)] == [80, 0, 0]
    readings[50:, 1] = np.nan
    assert first_of_the_latest(readings, 20) == 45
    readings[:48, 1] = readings[:, 2] = np.nan
    assert first_of_the_latest(readings, 20) == 48


def test_a_long_log_is_searched_on_its_latest_steps_with_the_season_in_place(monkeypatch):
    """The season is not a whole number of steps, so leaving steps out shifts its phase."""
    steps = np.arange(1000)[:, None]
    readings = 0.1 * wavy(6, 1000) + 5 * np.sin(2 * np.pi * steps / 23.7)
    world = world_of(
        dataset_of(RING, readings), {"m": DIRECT | {"lags": 1, "hops": 0, "season": 23.7}}, horizon=1
    )
    method = Method(world, world.scenario.methods["m"])
    choice = {key: values[0] for key, values in method.settings.grid().items()}
    whole = Validator(method).rms_errors(method.settings, choice, "hold")
    monkeypatch.setattr("netsim.methods.validation._MOST_TRAINING_STEPS", 200)
    latest = Validator(method).rms_errors(method.settings, choice, "hold")
    assert latest != whole and latest == pytest.approx(whole, rel=0.05)


def test_a_tracker_learns_from_the_latest_steps_of_a_long_log():
    readings = wavy(6, 5000)
    model = Model(1, 1).fit(readings, RING)
    anomalies = model.anomalies(readings)
    assert np.array_equal(TrackerInputs(model, anomalies).innovations, model.innovations(anomalies[3000:]))
