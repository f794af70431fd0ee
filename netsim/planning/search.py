"""A plan's search: screen models, stacks and ways to save, simulate the finalists, and test the best."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from netsim.answer.choice import ALWAYS_CLOSE, SIDES, outlives
from netsim.planning.defaults import Table
from netsim.planning.options import (
    Setting,
    models,
    on_the_other_side,
    radios_for,
    savings,
    with_fewer_bits,
    with_relays,
)
from netsim.planning.progress import FINALS, MODELS, SAVINGS, STACKS, TEST, TURNS, Stage
from netsim.planning.ranking import choose, energy_j, error, fits, front, is_hopeless, on_side, without_luck
from netsim.planning.stacks import Survey
from netsim.planning.trials import Trials, Tried
from netsim.planning.turns import in_turns, is_worth_trying, other_surveys
from netsim.scoring.summary import Side
from netsim.sweeps.budget import ERROR, Limit, shortfall
from netsim.wording import SHELF_LIFE_DAYS

_FINALISTS = 5
_SPACING = 1.25
"""Between finalists' energies, where the front has enough settings to keep them apart."""
_LEAST_SAVING = 0.95


@dataclass(frozen=True, eq=False)
class Search:
    """All that a plan has simulated to reach its advice."""

    stacks: list[Tried]
    """One model of each side on each stack, for a few steps."""
    screened: list[Tried]
    finalists: list[Tried]
    choice: Tried | None
    """One of the finalists, unless none fits."""
    chosen: dict[Side, Tried]
    """The choice, and of each other side the best of the finalists within 1% of its least error."""
    tested: dict[Side, Tried]
    """The same settings, on the test steps."""


def search(site: Survey, trials: Trials, season: Table, limits: Sequence[Limit]) -> Search:
    screened: list[Tried] = []

    def run(stage: Stage, settings: Iterable[Setting]) -> list[Tried]:
        return list(filter(None, trials.run(stage, list(settings))))

    def screen(stage: Stage, settings: Iterable[Setting]) -> bool:
        """Whether any of them is new."""
        known = {one.setting.identity for one in screened}
        new = {one.identity: one for one in settings if one.identity not in known}
        screened[:] = without_luck([*screened, *run(stage, new.values())])
        return bool(new)

    def simulate_finalists() -> list[Tried]:
        eligible = [one for one in screened if _is_worthwhile(one, screened)]
        shortlist = [one for side in SIDES for one in _finalists(on_side(eligible, side), limits)]
        hopeful = [one.setting for one in shortlist if not is_hopeless(one, shortlist, limits)]
        return without_luck(run(FINALS, hopeful))

    screen(MODELS, models(site, season))
    leaders = {side: own for side in SIDES if (own := on_side(screened, side))}
    stacks = run(STACKS, [one for own in leaders.values() for one in _on_every_stack(site, own)])
    screen(SAVINGS, [one for own in leaders.values() for one in _on_best_stacks(site, own, stacks, limits)])
    screen(SAVINGS, _swapped(site, _leading(screened, limits)))
    costly = [one for one in _frugal_of_each_kind(screened) if is_worth_trying(site, one, limits)]
    if screen(TURNS, [own for one in costly for own in in_turns(site, one.setting, season)]):
        best = (choose(on_side(screened, side), limits) for side in SIDES)
        screen(TURNS, [own for one in best if one for own in other_surveys(site, one.setting, season)])
    finalists = simulate_finalists()
    # The finals can favour a setting that did not lead the screening.
    if screen(SAVINGS, _swapped(site, _best_of_each_side(finalists, limits).values())):
        finalists = simulate_finalists()
    choice = choose(finalists, limits)
    chosen = _best_of_each_side(finalists, limits) | ({choice.setting.side: choice} if choice else {})
    tests = run(TEST, [one.setting for one in chosen.values()])
    return Search(stacks, screened, finalists, choice, chosen, {one.setting.side: one for one in tests})


def _merit(one: Tried) -> float:
    """The error, with a handicap for a model that is harder to run. Lower is better."""
    return error(one) * (1 + ALWAYS_CLOSE * one.setting.complications)


def _frugal_first(tried: Sequence[Tried]) -> list[Setting]:
    """The models that spend about the least, from the most accurate down; then the others likewise."""
    most_j = _SPACING * min(map(energy_j, tried))
    return [one.setting for one in sorted(tried, key=lambda one: (energy_j(one) > most_j, _merit(one)))]


def _on_every_stack(site: Survey, own_models: Sequence[Tried]) -> list[Setting]:
    """A stack changes the costs far more than the order of the models, so one model tries them all."""
    frugal = _frugal_first(own_models)[0]
    return [
        with_fewer_bits(site, frugal.on(radios)) for radios in radios_for(site, frugal.side) if radios.stack
    ]


def _on_best_stacks(
    site: Survey, own_models: Sequence[Tried], stacks: Sequence[Tried], limits: Sequence[Limit]
) -> Iterator[Setting]:
    """A side's leading models on its best stack of each kind.

    The cheapest kind also gets the ways to save energy, and a dearer one gets them if it needs them.
    """
    accurate, frugal = min(own_models, key=_merit), _frugal_first(own_models)
    costs, one_step = (
        [limit for limit in limits if limit.metric != ERROR],
        (accurate.method.rmse or [0])[0] or 0,
    )
    kinds = _by_effort(on_side(stacks, accurate.setting.side))
    best = [choose(own, costs) or choose(own, []) or min(own, key=energy_j) for own in kinds]
    for one in best:
        leader, bases = (
            accurate.setting.on(one.setting.radios),
            [own.on(one.setting.radios) for own in frugal],
        )
        yield from (
            with_fewer_bits(site, leader),
            with_fewer_bits(site, bases[0]),
            *with_relays(site, leader),
        )
        is_short = outlives(SHELF_LIFE_DAYS, one.lifetime_days) or not fits(one, costs)
        if is_short or one is min(best, key=energy_j):
            yield from savings(site, leader, bases, one_step)


def _by_effort(tried: Sequence[Tried]) -> list[list[Tried]]:
    efforts = sorted({one.setting.radios.effort for one in tried})
    return [[one for one in tried if one.setting.radios.effort == effort] for effort in efforts]


def _frugal_of_each_kind(screened: Sequence[Tried]) -> Iterator[Tried]:
    """For each side and kind of stack, the setting that spends least."""
    for side in SIDES:
        yield from (min(own, key=energy_j) for own in _by_effort(on_side(screened, side)))


def _is_worthwhile(one: Tried, screened: Sequence[Tried]) -> bool:
    """A way to save that saves nothing could only win by chance."""
    own = one.setting
    bases = [
        energy_j(other)
        for other in on_side(screened, own.side)
        if (other.setting.model, other.setting.radios) == (own.model, own.radios)
        and not other.setting.sends_less
    ]
    return not (own.sends_less and bases) or energy_j(one) < _LEAST_SAVING * min(bases)


def _leading(screened: Sequence[Tried], limits: Sequence[Limit]) -> Iterator[Tried]:
    for own in filter(None, (on_side(screened, side) for side in SIDES)):
        yield from filter(None, (min(own, key=error), choose(own, limits)))


def _swapped(site: Survey, leaders: Iterable[Tried]) -> list[Setting]:
    """Neither side with radio may win by a model that the other was not given."""
    return list(filter(None, (on_the_other_side(site, one.setting) for one in leaders)))


def _best_of_each_side(finalists: Sequence[Tried], limits: Sequence[Limit]) -> dict[Side, Tried]:
    """Each side at its most accurate, to show what the advice gives up."""
    return {side: pick for side in SIDES if (pick := choose(on_side(finalists, side), limits, False))}


def _finalists(own: Sequence[Tried], limits: Sequence[Limit]) -> list[Tried]:
    """Of one side: those that could be advised, and then others of its front, from the most accurate down."""
    if not own:
        return []
    along = front(own, energy_j)[::-1]
    # A tuned window, or more steps, can bring a setting that just misses the budget within it.
    over = [one for one in along if shortfall(limits, one.cost)]
    wanted = [
        min(own, key=error),
        choose(own, limits),
        *(choose(kind, limits) for kind in _by_effort(own)),
        min(over, key=lambda one: shortfall(limits, one.cost), default=None),
        *along[-1:],
    ]
    kept = list(dict.fromkeys(filter(None, wanted)))
    most = max(_FINALISTS, len(kept))
    for limit in (limit for limit in limits if limit.metric == ERROR):
        # Which of those near the limit keep it, only the longer runs can tell.
        along.sort(key=lambda one: abs(error(one) - limit.bound))
    for one in along:
        if not any(1 / _SPACING < energy_j(one) / (energy_j(other) or 1) < _SPACING for other in kept):
            kept.append(one)
    return list(dict.fromkeys([*kept, *along, *sorted(own, key=error)]))[:most]
