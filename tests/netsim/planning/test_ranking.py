"""Which setting a plan prefers, drops, or changes its advice for, tried on made-up figures."""

from dataclasses import dataclass
from types import SimpleNamespace

import pytest

from netsim.answer.bootstrap import ErrorGap
from netsim.planning.changes import _judged
from netsim.planning.ranking import choose, ground, is_hopeless, without_luck
from netsim.sweeps.budget import parse_limit

NONE, GATEWAYS, CELLULAR, MESH = range(4)


@dataclass(eq=False)
class Figures:
    """Stands for a `Tried`. The interval of any gap to it reaches `doubt` either way."""

    side: str
    rmse: float
    energy_j: float = 1
    years: float = 1
    effort: int = MESH
    batch: int = 1
    latency_s: float = 1
    overruns: bool = False
    doubt: float = 0.001
    growth: tuple = (1,)
    least_rmse: float = 0

    def __post_init__(self):
        radios, late = SimpleNamespace(effort=self.effort * (self.side != "alone")), self.batch > 1
        self.setting = SimpleNamespace(side=self.side, radios=radios, holds_back=late, complications=late)
        self.costs, self.settings = SimpleNamespace(active_energy_j=self.energy_j), self
        self.method = SimpleNamespace(rmse=[self.rmse * share for share in self.growth])
        self.lifetime_days, self.ranked_rmse = 365.25 * self.years, max(self.rmse, self.least_rmse)
        self.likely_most_rmse = self.ranked_rmse * (1 + self.doubt)
        self.active_energy_j, self.error = self.energy_j, self.ranked_rmse

    def cost(self, metric):
        return getattr(self, metric)

    def gap_to(self, other):
        share, doubt = 1 - self.rmse / other.rmse, max(self.doubt, other.doubt)
        return ErrorGap(share, share - doubt, share + doubt, False)


def limits(*texts):
    return [parse_limit(text, in_plan=True) for text in texts]


@pytest.mark.parametrize(
    ("winner", "loser", "budget", "why"),
    [
        (Figures("sink", 1), Figures("alone", 1.02), [], "error"),
        (Figures("alone", 1.02, doubt=0.03), Figures("sink", 1), [], "effort"),
        (Figures("sink", 1), Figures("alone", 1.04, doubt=0.2), [], "error"),
        (Figures("sink", 1.009, 99, effort=GATEWAYS), Figures("network", 1), [], "effort"),
        (Figures("sink", 1, 9, effort=GATEWAYS), Figures("sink", 1, effort=CELLULAR), [], "effort"),
        (Figures("network", 1, years=6), Figures("sink", 1, years=5, effort=GATEWAYS), [], "life"),
        (Figures("sink", 1, years=11, effort=CELLULAR), Figures("network", 1, years=28), [], "effort"),
        (Figures("sink", 1.005, 2), Figures("sink", 1, 1, batch=2), [], None),
        (Figures("sink", 2, years=2), Figures("sink", 1), ["lifetime_days=500"], "budget"),
        (Figures("sink", 1.9, years=2), Figures("sink", 1), ["error=2"], "life"),
        (Figures("sink", 1), Figures("sink", 1.9, years=2, doubt=0.1), ["error=2"], "error"),
        (Figures("sink", 1), Figures("alone", 2.1, years=9), ["error=2"], "budget"),
        (Figures("sink", 1, 5, years=12), Figures("sink", 1.9, years=20), ["error=2"], "error"),
        (Figures("alone", 2), Figures("sink", 1, overruns=True), [], "overruns"),
    ],
)
def test_the_advice_goes_by_error_then_life_then_effort(winner, loser, budget, why):
    budget = limits(*budget)
    assert choose([winner, loser], budget) is choose([loser, winner], budget) is winner
    assert ground(winner, loser, budget) == why


def test_older_readings_cannot_win_by_where_their_batches_fall():
    """Errors of 1, 2 and 3 at three horizons. With batches of 2, half of the forecasts are a step older."""
    prompt, lucky = Figures("sink", 2, growth=(0.5, 1, 1.5)), Figures("sink", 1.2, batch=2)
    alone = Figures("alone", 2.2)
    judged = without_luck([prompt, lucky, alone])
    assert judged[1].ranked_rmse == pytest.approx((2.5**0.5 + 6.5**0.5 + 3) / 3)
    assert choose([prompt, lucky, alone], []) is lucky and choose(judged, []) is prompt


BEST = Figures("sink", 0.5, 100)


@pytest.mark.parametrize(
    ("rival", "budget", "dropped"),
    [
        (Figures("sink", 1, 4, effort=GATEWAYS), [], True),
        (Figures("alone", 1, 4), [], True),
        (Figures("network", 1, 4, effort=GATEWAYS), [], False),
        (Figures("sink", 1, 4, effort=MESH), [], False),
        (Figures("alone", 1.001, 4), [], False),
        (Figures("alone", 1, 6), [], False),
        (Figures("alone", 1, 4, years=0.99), [], False),
        (Figures("alone", 1, 4, overruns=True), [], False),
        (Figures("sink", 1, 4, effort=GATEWAYS, batch=2), [], False),
        (Figures("alone", 1, 4, latency_s=3), ["latency_s=2"], False),
        # It is then the best of its side within the budget.
        (Figures("alone", 1, 4), ["active_energy_j=50"], False),
    ],
)
def test_a_finalist_is_dropped_only_for_one_that_is_no_worse_in_any_way(rival, budget, dropped):
    one = Figures("sink", 1, 10, effort=GATEWAYS)
    assert is_hopeless(one, [BEST, one, rival], limits(*budget)) == dropped


def test_a_sides_most_accurate_setting_is_never_dropped():
    assert not is_hopeless(BEST, [BEST, Figures("alone", 0.4, 1)], [])


@pytest.mark.parametrize(
    ("advised", "rival", "budget", "why"),
    [
        pytest.param({"rmse": 1.004}, {"doubt": 0.04}, [], None, id="the gap shrinks within its noise"),
        pytest.param({"rmse": 1.03}, {}, [], "effort", id="the gap is gone"),
        pytest.param({"rmse": 1.3}, {}, [], "error", id="the gap is reversed"),
        pytest.param({"years": 0.5}, {}, ["lifetime_days=300"], "budget", id="the budget is missed"),
        pytest.param({"years": 0.82}, {}, ["lifetime_days=300"], None, id="the budget is grazed"),
        pytest.param({"overruns": True}, {}, [], "overruns", id="the steps overrun"),
    ],
)
def test_the_advice_flips_only_by_more_than_the_noise(advised, rival, budget, why):
    choice, alone = Figures("sink", 1), Figures("alone", 1.033)
    under = {choice: Figures("sink", **{"rmse": 1} | advised), alone: Figures("alone", 1.033, **rival)}
    assert choose(list(under.values()), limits(*budget)) is under[alone]
    retrial = _judged(None, under, choice, limits(*budget))
    assert (retrial.ground, retrial.holds) == (why, why is None)
    assert retrial.best is under[alone if why else choice]
