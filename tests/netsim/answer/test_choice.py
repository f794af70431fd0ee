"""The rules for ties and for the cheapest, on either side of each limit that the manual gives."""

from types import SimpleNamespace

import pytest

from netsim.answer.choice import cheapest, close_to_best


def method(rmse=1.0, energy_j=1.0, years=5.0, interval_ties=False):
    return SimpleNamespace(
        rmse=rmse,
        ranked_rmse=rmse,
        costs=SimpleNamespace(active_energy_j=energy_j),
        lifetime_days=365.25 * years,
        gap_to=lambda other: SimpleNamespace(is_decided=not interval_ties),
    )


@pytest.mark.parametrize(
    ("rmse", "interval_ties", "ties"),
    [(1.009, False, True), (1.011, False, False), (1.029, True, True), (1.031, True, False)],
)
def test_the_interval_decides_what_is_close_only_between_1_and_3_percent(rmse, interval_ties, ties):
    best, other = method(interval_ties=interval_ties), method(rmse, interval_ties=interval_ties)
    assert close_to_best([other, best]) == ([other, best] if ties else [best])


@pytest.mark.parametrize(
    ("winner", "loser"),
    [
        pytest.param({"years": 5.6, "energy_j": 9}, {"years": 5}, id="a life longer by a tenth"),
        pytest.param({"years": 5}, {"years": 5.4, "energy_j": 9}, id="less than a tenth"),
        pytest.param({"years": 9.5}, {"years": 90, "energy_j": 9}, id="both reach the shelf life"),
        pytest.param({"rmse": 1.01}, {"energy_j": 1.11}, id="energy lower by a tenth"),
        pytest.param({"energy_j": 1.09}, {"rmse": 1.01}, id="a trifling saving"),
        pytest.param({"rmse": 1.0005}, {"energy_j": 1.09}, id="a trifling gain in accuracy"),
    ],
)
def test_the_cheapest_goes_by_life_then_energy_then_error(winner, loser):
    winner, loser = method(**winner), method(**loser)
    assert cheapest([winner, loser]) is cheapest([loser, winner]) is winner
