"""A plan's stages: screen, simulate the finalists, choose, ask what if, and score the test steps once."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

from netsim.answer.choice import ALWAYS_A_TIE, NEVER_A_TIE, SIDES, cheapest, sides_on, tied_with_best
from netsim.methods.resolved import Method
from netsim.planning.changes import Change, changes_to
from netsim.planning.options import Setting, Table, models, on_the_other_side, savings
from netsim.planning.trials import Trials, Tried
from netsim.scoring.summary import Side
from netsim.study.duration import fit_s, step_s
from netsim.sweeps.budget import Limit, shortfall
from netsim.sweeps.records import Scope
from netsim.world.world import World
from scenarios.method_settings import MethodSettings
from scenarios.schema import Scenario

_FINALISTS = 5
_SPACING = 1.25
"""Between finalists' energies, where the front has enough settings to keep them apart."""
_LEAST_SAVING = 0.95
_HOPELESS_FACTOR = 2
"""How many times dearer than its equal a setting must be to be dropped. That leaves room for what tuning its
CSMA window may yet save."""
_SCREENED_STEPS, _FINAL_STEPS = 120, 400
_SECOND_STAGE, _THIRD_STAGE = "screening the ways to save energy", "simulating the finalists"


@dataclass(frozen=True, eq=False)
class Search:
    """All that a plan has simulated."""

    screened: list[Tried]
    finalists: list[Tried]
    choice: Tried | None
    """One of the finalists, unless none fits."""
    what_ifs: list[tuple[Change, Tried | None]]
    """The choice under each other condition."""
    tested: dict[Side, Tried]
    """The choice, and of each other side the cheapest finalist within 1% of its best, on the test steps."""
    chosen: dict[Side, Tried]
    """The same settings, on the validation steps."""


def choose(tried: Sequence[Tried], limits: Sequence[Limit], by_interval: bool = True) -> Tried | None:
    """The most accurate within a budget; with none, the cheapest that ties with the most accurate."""
    fitting = [one for one in tried if not one.overruns and not shortfall(limits, one.cost)]
    return cheapest(tied_with_best(fitting, by_interval and not limits)) if fitting else None


def _error(one: Tried) -> float:
    return one.rmse


def _frugal_first(tried: Sequence[Tried]) -> list[Setting]:
    """The models that spend about the least, from the most accurate down; then the others likewise."""
    least_j = min(map(energy_j, tried))
    return [
        one.setting for one in sorted(tried, key=lambda one: (energy_j(one) > _SPACING * least_j, one.rmse))
    ]


def _is_worthwhile(one: Tried, screened: Sequence[Tried]) -> bool:
    """A way to save that saves nothing could only win by chance."""
    bases = [
        energy_j(other)
        for other in on_side(screened, one.setting.side)
        if one.setting.sends_less
        and other.setting.model == one.setting.model
        and not other.setting.sends_less
    ]
    return not bases or energy_j(one) < _LEAST_SAVING * min(bases)


def is_hopeless(one: Tried, screened: Sequence[Tried], limits: Sequence[Limit]) -> bool:
    """Whether a setting of its own side, or one without radio, is as accurate for under half the energy.

    Each side's most accurate setting stays, and so does its best within a budget, to be compared with the
    advice.
    """
    rivals = [other for other in screened if other.setting.side in (one.setting.side, "alone")]
    own = on_side(screened, one.setting.side)
    is_best = one in (min(own, key=_error), choose(own, limits, by_interval=False))
    return not is_best and any(
        other.rmse <= one.rmse and _is_cheaper(other, one, limits, _HOPELESS_FACTOR) for other in rivals
    )


def _is_cheaper(one: Tried, other: Tried, limits: Sequence[Limit], factor: float) -> bool:
    """By this factor in energy, and no worse for the batteries or in any budget."""
    is_sound = not one.overruns and shortfall(limits, one.cost) <= shortfall(limits, other.cost)
    return is_sound and one.lifetime_days >= other.lifetime_days and factor * energy_j(one) < energy_j(other)


def on_side(tried: Sequence[Tried], side: Side) -> list[Tried]:
    return [one for one in tried if one.setting.side == side]


def front(tried: Sequence[Tried], cost: Callable[[Tried], float]) -> list[Tried]:
    """Those that no other beats on both error and cost, the cheapest first."""
    kept: list[Tried] = []
    for one in sorted(tried, key=lambda one: (cost(one), one.rmse)):
        if not one.overruns and (not kept or one.rmse < kept[-1].rmse):
            kept.append(one)
    return kept


def energy_j(one: Tried) -> float:
    return one.costs.active_energy_j


def search(world: World, trials: Trials, season: Table, limits: Sequence[Limit]) -> Search:
    def run(stage: str, settings: Iterable[Setting], screening: bool = False) -> list[Tried | None]:
        return trials.run(stage, [(one, _scope(world, one, screening)) for one in settings])

    def screen(stage: str, settings: Iterable[Setting]) -> list[Tried]:
        return list(filter(None, run(stage, settings, screening=True)))

    def simulate_finalists() -> list[Tried]:
        eligible = [one for one in screened if _is_worthwhile(one, screened)]
        shortlist = [one for side in SIDES for one in _finalists(eligible, side, limits)]
        hopeful = [one.setting for one in shortlist if not is_hopeless(one, shortlist, limits)]
        return list(filter(None, run(_THIRD_STAGE, hopeful)))

    screened = screen("screening the models", models(world, season))
    screened += screen(_SECOND_STAGE, _ways_to_save(world, trials.base, screened))
    screened += screen(_SECOND_STAGE, _swapped(world, _leaders(screened, limits), screened))
    finalists = simulate_finalists()
    # The finals can favour a setting that did not lead the screening.
    if late := _swapped(
        world, _best_of_each_side(finalists, limits, choose(finalists, limits)).values(), screened
    ):
        screened += screen(_THIRD_STAGE, late)
        finalists = simulate_finalists()
    choice = choose(finalists, limits)
    chosen = _best_of_each_side(finalists, limits, choice)
    what_ifs = _what_ifs(world, finalists, limits, partial(run, "trying other conditions"))
    tests = trials.run(
        "scoring the test steps", [(one.setting, Scope(steps="test")) for one in chosen.values()]
    )
    return Search(
        screened, finalists, choice, what_ifs, {one.setting.side: one for one in tests if one}, chosen
    )


def _ways_to_save(world: World, base: Scenario, screened: Sequence[Tried]) -> Iterator[Setting]:
    vary_bits = "value_bits" not in base.network.model_fields_set
    for side in SIDES:
        if own := on_side(screened, side):
            best = min(own, key=_error)
            error = (best.method.rmse or [0])[0] or 0
            yield from savings(world, best.setting, _frugal_first(own), error, vary_bits)


def _leaders(screened: Sequence[Tried], limits: Sequence[Limit]) -> Iterator[Tried]:
    for own in filter(None, (on_side(screened, "network"), on_side(screened, "sink"))):
        yield from filter(None, (min(own, key=_error), choose(own, limits)))


def _swapped(world: World, leaders: Iterable[Tried], screened: Sequence[Tried]) -> list[Setting]:
    """Neither side with radio may win by a model that the other was not given."""
    if "network" not in sides_on(world.stack):
        return []
    others = (on_the_other_side(one.setting) for one in leaders if one.setting.side != "alone")
    swapped = {(other.side, other.name): other for other in others if other}
    tried = {(one.setting.side, one.setting.name) for one in screened}
    return [other for key, other in swapped.items() if key not in tried]


def _best_of_each_side(
    finalists: Sequence[Tried], limits: Sequence[Limit], choice: Tried | None
) -> dict[Side, Tried]:
    """The advice, and the other sides at their most accurate, to show what the advice gives up."""
    best = {side: pick for side in SIDES if (pick := choose(on_side(finalists, side), limits, False))}
    return best | {choice.setting.side: choice} if choice else best


def _what_ifs(
    world: World,
    finalists: Sequence[Tried],
    limits: Sequence[Limit],
    run: Callable[[list[Setting]], list[Tried | None]],
) -> list[tuple[Change, Tried | None]]:
    rivals = [one.setting for one in finalists if not is_outdone(one, finalists, limits)]
    changed = [(change, change.applied_to(rivals)) for change in changes_to(world)]
    # They go to the workers in one batch.
    results = iter(run([one for _, own in changed for one in own]))
    return [(change, choose(_alive([next(results) for _ in own]), limits)) for change, own in changed]


def _alive(tried: Sequence[Tried | None]) -> list[Tried]:
    """The errors of nodes that died within the validation steps say nothing of a setting."""
    return [one for one in tried if one and not one.lifetime.emptied]


def plan_s(world: World) -> float:
    """Roughly, on one core."""
    methods = [Method(world, MethodSettings.model_validate(one.method)) for one in models(world, {})]
    validation = world.test_start - world.train
    steps = 3 * min(validation, _SCREENED_STEPS) + 7 * min(validation, _FINAL_STEPS)
    steps += (len(world.readings) - world.test_start) // 6
    return sum(steps * step_s(method) + fit_s(method) for method in methods)


def _scope(world: World, setting: Setting, screening: bool) -> Scope:
    """Scopes that come to the same are spelled the same, so that their runs are shared."""
    steps = min(_SCREENED_STEPS if screening else _FINAL_STEPS, world.test_start - world.train)
    return Scope(
        steps="validation", most_steps=steps, tune_window=setting.side == "network" and not screening
    )


def _finalists(screened: Sequence[Tried], side: Side, limits: Sequence[Limit]) -> list[Tried]:
    """Those that could be advised, and then others of the side's front, from the most accurate down."""
    own = on_side(screened, side)
    if not own:
        return []
    along = front(own, energy_j)[::-1]
    level = on_side(tied_with_best(screened), side)
    # A tuned window can bring a setting that just misses the budget within it.
    over = [one for one in along if shortfall(limits, one.cost)]
    wanted = [
        min(own, key=_error),
        choose(own, limits),
        choose(level, [])
        if not limits
        else min(over, key=lambda one: shortfall(limits, one.cost), default=None),
        *along[-1:],
    ]
    kept = list(dict.fromkeys(filter(None, wanted)))
    for one in along:
        if not any(1 / _SPACING < energy_j(one) / (energy_j(other) or 1) < _SPACING for other in kept):
            kept.append(one)
    return list(dict.fromkeys([*kept, *along, *sorted(own, key=_error)]))[:_FINALISTS]


def is_outdone(one: Tried, finalists: Sequence[Tried], limits: Sequence[Limit]) -> bool:
    """Whether it is not worth trying under other conditions, judged by its figures under the scenario's own.

    That holds if another of its side ties with it and is cheaper, or if it is far from its side's best and
    there is no budget. Nodes that are alone meet no radio, so only the choice among them is worth trying.
    """
    own = on_side(finalists, one.setting.side)
    if one.setting.side == "alone":
        return one is not (choose(own, limits) or min(own, key=energy_j))
    in_time = [other for other in own if not other.overruns] or own
    if not limits and one.rmse > (1 + NEVER_A_TIE) * min(map(_error, in_time)):
        return True
    ties = (other for other in own if other.rmse <= (1 + ALWAYS_A_TIE) * one.rmse)
    is_beaten = any(_is_cheaper(other, one, limits, 1 / _LEAST_SAVING) for other in ties)
    return is_beaten and one is not choose(own, limits)
