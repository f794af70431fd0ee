"""Sending less to a sink: dual prediction, and batches."""

import networkx as nx
import numpy as np
import pytest

from predictors import InputError
from predictors.dual_prediction import fit_copies, replay
from tests.netsim.support import SINK, dataset_of, forecasts_of, simulate, wavy

EXACT = {"value_bits": 64}
STAR = dataset_of(nx.star_graph(6), wavy(7, 200))
REPEATING = {"model": "persistence", "placement": "sink", "return_forecasts": False}


def data_frames(outcome, method="m"):
    collect = outcome.summary.methods[method].phases["collect"]
    return collect.frames - collect.acks


@pytest.mark.parametrize("mac", ["ideal", "csma", "tdma"])
def test_the_sink_knows_every_reading_to_within_the_threshold(mac):
    """Persistence shows what the sink takes each reading to be."""
    chain = dataset_of(nx.path_graph(7), STAR.readings)
    outcome = simulate(chain, {"m": REPEATING | {"send_threshold": 1.5}}, network=EXACT | {"mac": mac})
    errors = np.abs(forecasts_of(outcome)[:, :, 0] - STAR.readings[99:-1])
    assert 1.4 < errors.max() <= 1.5
    assert 0.2 < np.mean(errors < 1e-9) < 0.5


def test_a_node_that_never_surprises_sends_only_its_heartbeat():
    outcome = simulate(STAR, {"m": SINK | {"send_threshold": 1e6}})
    # The first three readings fill both ends' predictors.
    assert data_frames(outcome) * outcome.summary.steps == pytest.approx(
        6 * (3 + (outcome.summary.steps - 3) // 8)
    )
    assert not outcome.summary.methods["m"].notes


def test_after_a_lost_reading_both_ends_agree_again():
    wave = dataset_of(nx.star_graph(3), np.sin(np.arange(200)[:, None] / 3 + np.arange(4)))
    cut = {"f": {"kind": "link", "links": [["n0", "n1"]], "at": 10, "duration": 4}}
    method = REPEATING | {"send_threshold": 0.1}
    outcome = simulate(wave, {"m": method}, network=EXACT, faults=cut, sink={"repair": False})
    errors = np.abs(forecasts_of(outcome)[:, 1, 0] - wave.readings[99:-1, 1])
    assert errors[11:15].max() > 0.1 >= errors[15:].max()


def test_a_sinusoid_is_predicted_where_holding_would_send_it():
    wave = np.sin(np.arange(400)[:, None] / 3 + np.arange(3))
    held, predicted = (
        replay(own, wave, 0.05)[1].mean() for own in (np.eye(3)[[0, 0, 0]], fit_copies(wave, 0.05))
    )
    assert held > 0.85 and predicted < 0.6


def test_silence_does_not_pass_for_a_reading_that_was_never_taken():
    readings = np.ones((30, 1))
    readings[3:6] = np.nan
    copies, sent = replay(np.eye(1, 3), readings, 1.0)
    np.testing.assert_array_equal(copies, readings)
    assert np.flatnonzero(sent).tolist() == [0, 3, 6, 14, 22]


@pytest.mark.parametrize("returning", [True, False])
@pytest.mark.parametrize(
    "model", [SINK, {"lags": 2, "hops": 1, "multistep": "direct"}], ids=["gvarma", "direct"]
)
def test_a_batch_gives_the_forecasts_of_its_last_step_until_the_next(model, returning):
    method = model | {"placement": "sink", "batch": 3, "return_forecasts": returning}
    outcome = simulate(STAR, {"m": method}, horizon=2, network=EXACT)
    offline = forecasts_of(simulate(STAR, {"m": model | {"placement": "offline"}}, horizon=4))
    for target in range(100, 200):
        for ahead in (1, 2):
            age = (target - ahead + 1) % 3
            found = forecasts_of(outcome)[target - 100, :, ahead - 1]
            np.testing.assert_allclose(found, offline[target - 100, :, ahead - 1 + age], atol=1e-9)
    assert data_frames(outcome) == pytest.approx(6 / 3, rel=0.03)


@pytest.mark.parametrize(
    ("method", "complaint"),
    [
        ({"batch": 2}, "batch concerns a sink"),
        (SINK | {"batch": 2, "send_threshold": 1}, "keep one of them"),
        ({"placement": "offline", "send_threshold": 1}, "send_threshold concerns"),
    ],
)
def test_settings_that_cannot_go_together(method, complaint):
    with pytest.raises(InputError, match=complaint):
        simulate(STAR, {"m": method})
