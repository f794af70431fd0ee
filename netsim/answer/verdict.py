"""Comparing the sides' contenders on the test steps, and saying the result in words."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import combinations
from math import isinf

from netsim.answer.bootstrap import CONFIDENCE
from netsim.answer.choice import AnyScored, Scored, outlives
from netsim.answer.conditions import Contenders, assumptions, network_objections, run_objections
from netsim.scoring.summary import Answer, Contender, Gap, Side
from netsim.wording import (
    SHELF_LIFE_DAYS,
    capitalised,
    in_unit,
    lifetime,
    listed,
    long_duration,
    percent,
    quantity,
)
from netsim.world.world import World

WHERE: dict[Side, str] = {"alone": "alone", "network": "in the network", "sink": "at a sink"}
SUBJECTS: dict[Side, str] = {"alone": "nodes alone", "network": "the network", "sink": "a sink"}
_SMALL_SHARE = 0.1
_UNRELIABLE = 0.9


def verdict_on(
    world: World,
    contenders: Contenders,
    validation_rmse: Mapping[Side, float],
    remarks: Sequence[str] = (),
    obstacles: Sequence[tuple[str, str]] = (),
) -> Answer:
    """`remarks` join the reasons, and `obstacles` are further causes to withhold the answer."""
    listing = {
        side: Contender(
            method=one.name, rmse=one.rmse, rnmse=one.rnmse, validation_rmse=validation_rmse.get(side)
        )
        for side, one in contenders.items()
    }
    delivers = world.scenario.forecasts_at == "sink"
    has_sink = "sink" in contenders or delivers
    has_radio = has_sink or "network" in contenders
    assumed = list(assumptions(world, has_sink)) if has_radio else []
    objections = [
        *(network_objections(world) if has_radio else ()),
        *run_objections(world, contenders),
        *obstacles,
    ]
    if objections or len(contenders) < 2:
        return Answer(
            status="withheld",
            headline=withheld_headline(objections) if objections else _lone_headline(world, contenders),
            reasons=[
                *(reason for _, reason in objections),
                *(["Add a method of another side, or run netsim plan."] if len(contenders) < 2 else []),
                *(reason for _, reason in assumed),
            ],
            contenders=listing,
        )
    ranked = sorted(contenders, key=lambda side: contenders[side].rmse)
    gaps = [_gap(contenders, lower, higher) for lower, higher in combinations(ranked, 2)]
    level = [gap for gap in gaps if gap.lower == ranked[0] and not gap.is_decided]
    best = [side for side in contenders if side == ranked[0] or any(gap.higher == side for gap in level)]
    battery_matters = _battery_matters(contenders)
    errors = each_side(contenders, lambda one: in_unit(one.rmse, world.dataset.unit))
    headline = [
        f"{_accuracy_claim(best, level, delivers)}: the typical error is {errors}.",
        *_consequences(world, contenders),
        *_assumed_sentence(assumed),
    ]
    return Answer(
        status="decided" if not level else "undecided" if any(gap.undecided for gap in level) else "tie",
        headline=" ".join(headline),
        reasons=[
            *(_gap_sentence(gap) for gap in gaps),
            _energy_sentence(contenders, battery_matters),
            *_persistence_warning(contenders, gaps),
            *remarks,
            *(reason for _, reason in assumed),
        ],
        best=best,
        contenders=listing,
        gaps=gaps,
        battery_matters=battery_matters,
    )


def _battery_matters(contenders: Contenders) -> bool:
    lives_days = [one.lifetime_days for one in contenders.values()]
    return outlives(max(lives_days), min(lives_days))


def _consequences(world: World, contenders: Contenders) -> list[str]:
    """What a headline must say beside the errors."""
    lives = (
        [f"The first battery lasts {each_side(contenders, _life)}."] if _battery_matters(contenders) else []
    )
    return [*lives, *lapses(world, contenders)]


def lapses(world: World, contenders: Contenders) -> list[str]:
    return [*_deaths(world, contenders), *_stale(contenders)]


def withheld_headline(objections: Sequence[tuple[str, str]]) -> str:
    return f"There is no answer, because {listed(list(dict.fromkeys(cause for cause, _ in objections)))}."


def _assumed_sentence(assumed: Sequence[tuple[str, str]]) -> list[str]:
    briefs = [brief for brief, _ in assumed if brief]
    return [f"This assumes {listed(briefs)}."] if briefs else []


def each_side(contenders: Mapping[Side, AnyScored], figure: Callable[[AnyScored], str]) -> str:
    return listed([f"{figure(one)} {WHERE[side]}" for side, one in contenders.items()])


def _lone_headline(world: World, contenders: Contenders) -> str:
    if not contenders:
        return "There is no answer, because no method was scored on the nodes or at a sink."
    errors = each_side(contenders, lambda one: in_unit(one.rmse, world.dataset.unit))
    return f"The typical error is {errors}. No other side was scored, so there is nothing to compare."


def _gap(contenders: Contenders, lower: Side, higher: Side) -> Gap:
    gap = contenders[lower].gap_to(contenders[higher])
    findings = {"tie": not gap.is_decided, "undecided": not (gap.is_tie or gap.is_decided)}
    return Gap(lower=lower, higher=higher, share=gap.share, low=gap.low, high=gap.high, **findings)


def _accuracy_claim(best: list[Side], level: list[Gap], delivers: bool) -> str:
    subjects = listed([SUBJECTS[side] for side in best])
    if not level:
        return f"Forecasts are best {WHERE[best[0]]}" + (
            ", with no radio" if best == ["alone"] and not delivers else ""
        )
    if any(gap.undecided for gap in level):
        return f"The test steps are too few or too uneven to tell {subjects} apart"
    if "alone" in best:
        return "Sharing readings buys no accuracy worth having"
    return f"{capitalised(subjects)} tie for accuracy"


def _gap_sentence(gap: Gap) -> str:
    low, high = (f"{bound:z,.1%}".replace("-", "−") for bound in (gap.low, gap.high))
    figures = f"{CONFIDENCE:.0%} interval: {low} to {high}"
    subjects = listed([SUBJECTS[gap.lower], SUBJECTS[gap.higher]])
    if gap.tie and not gap.undecided:
        return f"{capitalised(subjects)} tie: their errors differ by {abs(gap.share):.1%} ({figures})."
    lead = f"The error is {percent(gap.share)} lower {WHERE[gap.lower]} than {WHERE[gap.higher]}"
    return f"{lead}{', but these steps cannot tell that from chance' if gap.undecided else ''} ({figures})."


def _persistence_warning(contenders: Contenders, gaps: list[Gap]) -> Iterator[str]:
    narrow = (gap for gap in gaps if gap.is_decided and gap.low < gap.share / 2)
    if any(contenders[gap.lower].gap_to(contenders[gap.higher]).is_rough for gap in narrow):
        yield (
            "The errors change so slowly that these intervals may be too narrow; a longer record would tell."
        )


def _life(one: Scored) -> str:
    return "for ever" if isinf(one.lifetime_days) else lifetime(one.lifetime_days)


def _energy_sentence(contenders: Contenders, battery_matters: bool) -> str:
    spent = each_side(contenders, lambda one: quantity(one.costs.active_energy_j, "J"))
    sentence = f"Apart from sleep, a step costs all nodes together {spent}."
    if battery_matters:
        return sentence
    lives = sorted(contenders.values(), key=lambda one: one.lifetime_days)
    if lives[0].lifetime_days >= SHELF_LIFE_DAYS:
        return (
            f"{sentence} That does not matter, as every battery lasts over {long_duration(SHELF_LIFE_DAYS)}."
        )
    share = max(one.costs.active_energy_j / (one.costs.energy_j or 1) for one in lives)
    span = " to ".join(dict.fromkeys([_life(lives[0]), _life(lives[-1])]))
    if share > _SMALL_SHARE:
        return f"{sentence} The batteries last about as long on each side: the first lasts {span}."
    return (
        f"{sentence} That is at most {percent(max(share, 0.001))} of what they spend, and hardly "
        "matters to the "
        f"batteries: the first lasts {span}."
    )


def _stale(contenders: Contenders) -> Iterator[str]:
    lapsing = {side: one for side, one in contenders.items() if (one.method.availability or 0) < _UNRELIABLE}
    if lapsing:
        shares = each_side(lapsing, lambda one: f"{percent(one.method.availability)} of the time")
        yield f"Forecasts were fresh only {shares}."


def _deaths(world: World, contenders: Contenders) -> Iterator[str]:
    if dying := {side: one for side, one in contenders.items() if one.lifetime.emptied}:
        counts = each_side(dying, lambda one: f"{one.lifetime.emptied:,}")
        yield f"Of the {world.nodes:,} nodes, some died of empty batteries during the run: {counts}."
