"""Which settings a plan gives up on, tried on made-up figures."""

from dataclasses import dataclass
from types import SimpleNamespace

import pytest

from netsim.planning.search import is_hopeless, is_outdone
from netsim.sweeps.budget import parse_limit


@dataclass(eq=False)
class Figures:
    """Stands for a `Tried`. Its errors are so steady that any gap of over 1% is real."""

    side: str
    rmse: float
    energy_j: float
    lifetime_days: float = 100
    latency_s: float = 1
    overruns: bool = False

    def __post_init__(self):
        self.setting, self.costs = (
            SimpleNamespace(side=self.side),
            SimpleNamespace(active_energy_j=self.energy_j),
        )

    def cost(self, metric):
        return self.energy_j if metric == "active_energy_j" else getattr(self, metric)

    def gap_to(self, other):
        return SimpleNamespace(is_tie=False)


BEST = Figures("sink", 0.5, 100)


@pytest.mark.parametrize(
    ("rival", "budget", "dropped"),
    [
        (Figures("sink", 1, 4), [], True),
        (Figures("alone", 1, 4), [], True),
        (Figures("network", 1, 4), [], False),
        (Figures("sink", 1.001, 4), [], False),
        (Figures("sink", 1, 6), [], False),
        (Figures("sink", 1, 4, lifetime_days=99), [], False),
        (Figures("sink", 1, 4, overruns=True), [], False),
        (Figures("sink", 1, 4, latency_s=3), ["latency_s=2"], False),
        # It is then the best of its side within the budget.
        (Figures("alone", 1, 4), ["active_energy_j=50"], False),
    ],
)
def test_a_finalist_is_dropped_only_for_one_that_is_no_worse_in_any_way(rival, budget, dropped):
    one = Figures("sink", 1, 10)
    assert is_hopeless(one, [BEST, one, rival], [*map(parse_limit, budget)]) == dropped


def test_a_sides_most_accurate_setting_is_never_dropped():
    assert not is_hopeless(BEST, [BEST, Figures("alone", 0.4, 1)], [])


@pytest.mark.parametrize(
    ("budget", "kept"),
    [([], ["cheap twin", "near"]), (["active_energy_j=50"], ["cheap twin", "near", "far"])],
)
def test_other_conditions_are_tried_on_those_that_nothing_of_their_side_outdoes(budget, kept):
    finalists = {
        "dear twin": Figures("sink", 1, 20),
        "cheap twin": Figures("sink", 1.005, 10),
        "near": Figures("sink", 1.04, 5),
        "far": Figures("sink", 1.2, 1),
        "best alone": Figures("alone", 1.3, 0.1),
        "other alone": Figures("alone", 1.32, 0.09),
    }
    limits, every = [*map(parse_limit, budget)], list(finalists.values())
    assert [name for name, one in finalists.items() if not is_outdone(one, every, limits)] == [
        *kept,
        "best alone",
    ]
