"""The paper's experiments, cut down, against figures from a dense calculation."""

import numpy as np
import pytest

from netsim.experiments import horizon, in_sample, low_rank, stationarity, tracking
from netsim.experiments.offline import MODEL_GRIDS, fit_and_score

MOLENE = {
    "persistence": [0.2361, 0.3775, 0.5045, 0.6165, 0.7128],
    "ARMA": [0.2198, 0.3414, 0.4552, 0.5572, 0.6435],
    "VAR": [0.2351, 0.3515, 0.4600, 0.5586, 0.6348],
    "G-VARMA": [0.1944, 0.2944, 0.3974, 0.4987, 0.5900],
    "GP-VAR": [0.1959, 0.2979, 0.4023, 0.5044, 0.5973],
}
FEW = {name: MODEL_GRIDS[name] for name in ("VAR", "RGP-VAR", "persistence")}


@pytest.fixture(scope="module")
def horizons(runner, shown):
    return shown(horizon.run(runner, ("molene", "epidemic"), FEW))


@pytest.mark.parametrize("method", MOLENE)
def test_the_papers_orders_give_the_known_errors(horizons, method):
    rows = horizons.tables["errors"].query("dataset == 'molene' and orders == 'paper' and method == @method")
    assert rows.rnmse.tolist() == pytest.approx(MOLENE[method], abs=0.0005)


def test_a_rival_that_cannot_be_fitted_is_a_row_that_says_so(horizons):
    errors = horizons.tables["errors"]
    failed = errors[errors.rnmse.isna()]
    assert set(zip(failed.dataset, failed.method, strict=True)) == {("epidemic", "VAR")}
    assert set(failed.orders) == {"paper", "validated"}
    assert failed.remark.str.match("cannot be fitted: .*samples").all()
    assert horizons.notes[0].startswith("VAR on epidemic cannot be fitted")


@pytest.mark.parametrize("ahead", [1, 3])
def test_the_drawn_forecasts_are_the_models_own(runner, horizons, ahead):
    world = runner.world("epidemic")
    model = fit_and_score(world, "gvarma", {"lags": (4,)}, 5).model
    drawn = (
        horizons.tables["forecasts"].query("dataset == 'epidemic' and step == 7").set_index("series").value
    )
    target = world.test_start + 7
    forecast = model.forecast(world.readings[: target - ahead + 1], ahead)[-1]
    assert drawn[f"G-VARMA, {ahead} ahead"] == pytest.approx(forecast.mean())
    assert drawn["truth"] == pytest.approx(world.readings[target].mean())


def test_settings_are_not_chosen_on_the_test_steps(runner):
    """On Molene's test steps VAR is best with other lags than on its validation steps."""
    world = runner.world("molene")
    chosen = fit_and_score(world, *MODEL_GRIDS["VAR"], horizon=5).model.lags

    def best_on(where):
        rows = {lags: fit_and_score(where, "var", {"lags": (lags,)}, 5).rows for lags in (1, 2, 3, 4)}
        return min(rows, key=lambda lags: sum(row["rnmse"] for row in rows[lags]))

    assert chosen == best_on(world.for_validation()) != best_on(world)


def test_each_in_sample_share_is_tested_on_what_follows_it(runner, shown):
    errors = (
        shown(in_sample.run(runner, (10, 70), FEW))
        .tables["errors"]
        .set_index(["method", "in_sample_steps"])
        .rnmse
    )
    readings = runner.world("molene").readings
    for steps in (74, 520):
        changes, centred = np.diff(readings[steps - 1 :], axis=0), readings[steps:] - readings[:steps].mean(0)
        assert errors["persistence", steps] == pytest.approx(
            np.linalg.norm(changes) / np.linalg.norm(centred)
        )
    assert errors["VAR", 74] > 1.5 * errors["RGP-VAR", 74]


def test_ignoring_power_drops_frequencies_and_accuracy(runner, monkeypatch, shown):
    monkeypatch.setattr(low_rank, "_TIMING_S", 0)
    table = shown(low_rank.run(runner, ("molene",), (0.01, 0.05))).tables["trade-off"].query("ma == 0")
    assert table.frequencies.iloc[0] == 32 > table.frequencies.iloc[1] > table.frequencies.iloc[2]
    assert (table.rnmse - table.loss).tolist() == pytest.approx([MOLENE["G-VARMA"][0]] * 3, abs=0.0005)
    assert (table.speed_up * table.fit_s).tolist() == pytest.approx([table.fit_s.iloc[0]] * 3)
    assert 0 < table.loss.iloc[1] < table.loss.iloc[2]


@pytest.mark.slow
def test_trackers_give_the_known_errors(runner, shown):
    table = shown(tracking.run(runner, ("molene",), (0.25,), skipped=("kernel Kalman",))).tables["errors"]
    errors = table.set_index(["history", "tracker"]).rnmse
    assert set(table.sampled) == {8}
    assert errors["observed", "prior"] == pytest.approx(MOLENE["G-VARMA"][0], abs=0.0005)
    known = {("observed", "local"): 0.156, ("observed", "exact"): 0.155, ("estimated", "full Kalman"): 0.206}
    assert errors[list(known)].tolist() == pytest.approx(list(known.values()), abs=0.004)
    assert errors["observed", "Wiener"] > errors["observed", "prior"] > errors["observed", "exact, low rank"]


def test_the_graph_shows_only_once_the_common_mean_is_gone(runner, shown):
    scores = shown(stationarity.run(runner, ("molene",), shuffles=1)).tables["scores"].set_index("signal")
    gain = scores.score - scores.shuffled
    assert abs(gain["readings"]) < 0.01 < 0.1 < gain["less their mean"]
