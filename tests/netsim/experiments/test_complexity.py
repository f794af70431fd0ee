import numpy as np
import pytest

from netsim.experiments import complexity
from netsim.experiments.complexity import crossing, log_log_slope
from netsim.experiments.runner import ExperimentRunner

SIZES = np.array([10.0, 100, 1000])


@pytest.fixture(scope="module")
def tables(shown):
    return shown(
        complexity.run(ExperimentRunner(), (16, 64, 160), neighbours=(8, 16), hops=(1, 2), macs=("ideal",))
    ).tables


def test_all_placements_make_the_same_forecasts(tables):
    cases = tables["counts"].groupby(["varied", "nodes", "neighbours", "hops", "seed"]).rnmse
    assert set(cases.count()) == {3}
    assert (cases.max() / cases.min()).max() < 1 + 1e-5


def test_counts_meet_their_formulas(tables):
    counts = dict(list(tables["counts"].groupby("placement")))
    nodes, keeping, returning = (
        counts[name] for name in ("in the network", "sink, keeping", "sink, returning")
    )
    assert (nodes.frames == nodes.nodes * nodes.hops).all()
    assert (keeping.frames_without_acks >= keeping.nodes - keeping.components).all()
    # Children that share a broadcast save frames on the way down.
    assert (returning.frames.to_numpy() > keeping.frames.to_numpy()).all()
    assert (returning.frames.to_numpy() <= 2 * keeping.frames.to_numpy()).all()


def test_the_busiest_node_grows_with_the_network_only_at_a_sink(tables):
    slopes = tables["slopes"].set_index(["placement", "varied", "measure"]).slope
    assert slopes["in the network", "nodes", "frames"] == pytest.approx(1)
    assert slopes["in the network", "hops", "frames"] == pytest.approx(1)
    assert slopes["sink, keeping", "hops", "frames"] == pytest.approx(0)
    assert abs(slopes["in the network", "nodes", "busiest_flops"]) < 0.2
    assert slopes["sink, keeping", "nodes", "busiest_flops"] == pytest.approx(1, abs=0.1)
    wins = tables["crossings"].query("hops == 3 and against == 'sink, keeping'").set_index("measure").wins
    assert wins[["frames", "flops", "busiest_flops", "latency_s"]].tolist() == [
        "never",
        "tie",
        "always",
        "from",
    ]


def test_a_power_law_gives_back_its_exponent():
    assert log_log_slope(SIZES, 7 * SIZES**1.5) == pytest.approx(1.5)


@pytest.mark.parametrize(
    ("ratios", "verdict", "size"),
    [
        (np.sqrt(300 / SIZES), "from", 300),
        (SIZES / 50, "only below", 50),
        ([0.5, 2, 0.5], "from", 10**2.5),
        ([0.5, 0.9, 0.2], "always", np.nan),
        ([3, 2, 1.01], "never", np.nan),
        ([0.99, 1, 1.02], "tie", np.nan),
    ],
)
def test_crossings(ratios, verdict, size):
    assert crossing(SIZES, np.array(ratios)) == (verdict, pytest.approx(size, nan_ok=True))
