"""Real weather, through the agents and the sink. The figures come from a separate dense calculation."""

import numpy as np
import pytest

from tests.netsim.support import DIRECT, PAPER, SINK, node_errors, simulate

ROWS = {
    "persistence": [0.2361, 0.3775, 0.5045, 0.6165, 0.7128],
    "gvarma": [0.1944, 0.2944, 0.3974, 0.4987, 0.5900],
    "gpvar": [0.1959, 0.2979, 0.4023, 0.5044, 0.5973],
    "ar": [0.2198, 0.3414, 0.4552, 0.5572, 0.6435],
}
METHODS = {
    "persistence": {"model": "persistence"},
    "gvarma": SINK,
    "gpvar": PAPER,
    "ar": {"model": "arma", "lags": 4},
    "direct": DIRECT,
}


@pytest.fixture(scope="module")
def healthy(molene):
    return simulate(molene, METHODS)


@pytest.mark.parametrize("name", ROWS)
def test_published_rows(healthy, name):
    assert healthy.summary.methods[name].rnmse == pytest.approx(ROWS[name], abs=0.0005)


def test_the_rows_came_over_the_radio(healthy):
    methods = healthy.summary.methods
    assert (healthy.summary.graph.nodes, healthy.summary.graph.edges) == (32, 195)
    assert (methods["gpvar"].per_step.frames, methods["gpvar"].per_step.receptions) == (32 * 20, 390 * 20)
    collect = methods["gvarma"].phases["collect"]
    assert (collect.frames - collect.acks, collect.acks) == (31, 31)
    assert methods["persistence"].per_step.frames == methods["ar"].per_step.frames == 0


def test_one_broadcast_beats_the_papers_central_model(healthy):
    direct = healthy.summary.methods["direct"]
    assert direct.per_step.rounds == 1
    assert np.all(np.array(direct.rnmse) < ROWS["gvarma"])
    assert direct.rnmse[0] <= 0.190
    assert direct.rnmse[4] <= 0.505


@pytest.mark.slow
def test_intervals_cover_with_and_without_loss(healthy, molene):
    lossy = simulate(
        molene, {name: METHODS[name] for name in ("gpvar", "direct", "gvarma")}, network={"loss": 0.3}
    )
    for method in (*healthy.summary.methods.values(), *lossy.summary.methods.values()):
        assert all(0.87 <= share <= 0.93 for share in method.coverage)


def test_the_level_of_the_intervals_can_be_set(molene):
    assert simulate(molene, {"m": DIRECT}, interval_level=0.5).summary.methods["m"].coverage == pytest.approx(
        [0.5] * 5, abs=0.03
    )


def test_a_loss_aware_fit_withstands_loss(molene):
    methods = {"powers": PAPER | {"basis": "power"}, "plain": PAPER, "aware": PAPER | {"loss_aware": True}}
    scores = {
        name: m.rnmse[0]
        for name, m in simulate(molene, methods, horizon=1, network={"loss": 0.3}).summary.methods.items()
    }
    assert scores["powers"] == pytest.approx(0.248, abs=0.01)
    assert scores["aware"] <= 0.21 < scores["plain"] < ROWS["persistence"][0]


def tracking(molene, history, **methods):
    outcome = simulate(molene, methods, horizon=1, sensing={"fraction": 0.25, "history": history})
    return {name: method.tracking_rnmse for name, method in outcome.summary.methods.items()}


def test_the_local_tracker_is_near_the_exact_one(molene):
    scores = tracking(
        molene,
        "observed",
        local=PAPER,
        exact=PAPER | {"placement": "offline"},
        none=PAPER | {"tracker": "none"},
    )
    assert scores["exact"] == pytest.approx(0.155, abs=0.004)
    assert scores["local"] <= 1.02 * scores["exact"] < scores["none"]


def test_the_iterative_tracker_is_near_the_kalman_filter(molene):
    kalman = PAPER | {"placement": "offline", "tracker": "kalman"}
    scores = tracking(molene, "estimated", iterative=PAPER | {"tracker": "iterative"}, kalman=kalman)
    assert scores["kalman"] == pytest.approx(0.206, abs=0.006)
    assert scores["iterative"] <= 1.08 * scores["kalman"]


def test_send_on_delta_trades_frames_for_error(molene):
    methods = {
        str(threshold): DIRECT | {"shrinkage": 1, "send_threshold": threshold} for threshold in (0, 0.3, 1, 3)
    }
    results = list(simulate(molene, methods, horizon=1).summary.methods.values())
    assert np.all(np.diff([method.per_step.frames for method in results]) < 0)
    assert np.all(np.diff([method.rnmse[0] for method in results]) > 0)


@pytest.mark.parametrize("seed", [0, 1, 2])
@pytest.mark.slow
def test_survivors_hardly_notice_a_fifth_of_the_nodes_dying(healthy, molene, seed):
    methods = {"gpvar": PAPER, "direct": DIRECT}
    struck = simulate(molene, methods, seed=seed, horizon=1, faults={"f": {"kind": "crash", "share": 0.2}})
    survivors = np.setdiff1d(np.arange(32), struck.world.faults[0].targets)
    assert len(survivors) == 26
    for name in methods:
        after, before = (np.linalg.norm(node_errors(run, name)[:, survivors]) for run in (struck, healthy))
        assert after <= 1.03 * before


@pytest.mark.slow
def test_a_healed_partition_leaves_no_lasting_error(healthy, molene):
    fault = {"kind": "partition", "share": 0.4, "at": 50, "duration": 48}
    struck = simulate(molene, {"gpvar": PAPER, "gvarma": SINK}, horizon=1, faults={"f": fault})
    for name in ("gpvar", "gvarma"):
        difference = np.abs(node_errors(struck, name) - node_errors(healthy, name))
        assert difference[:50].max() < 1e-9 < 0.1 < difference[51:98].max()
        assert difference[98 + 15 :].max() < 1e-9
