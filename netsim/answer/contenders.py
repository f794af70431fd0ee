"""A run's answer: the choice of each side's contender, and whether the sides met on equal terms."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

from netsim.answer.choice import SIDES, Scored, cheapest, tied_with_best
from netsim.answer.conditions import Contenders
from netsim.answer.verdict import WHERE, verdict_on
from netsim.scoring.summary import Side
from netsim.study.run import Options, Outcome, run_validation
from netsim.wording import in_unit, listed
from predictors import InputError

_PLACEMENT_KEYS = {"placement", "loss_aware", "fit", "patience", "tracker", "fallback", "return_forecasts"}


def scored_in(outcome: Outcome) -> dict[str, Scored]:
    found = (
        Scored.if_finite(name, outcome.summary, run.recorder.history.squared_errors)
        for name, run in outcome.runs.items()
    )
    return {one.name: one for one in found if one}


def with_answer(
    outcome: Outcome, options: Options, validations: Mapping[str, Outcome | None] | None = None
) -> Outcome:
    """Methods are simulated on the validation steps where a side has several, unless that has been done."""
    tested, contenders, validation_rmse = scored_in(outcome), {}, {}
    remarks, obstacles = [], []
    for side in SIDES:
        names = [name for name, one in tested.items() if one.side == side]
        if not names:
            continue
        contenders[side] = tested[names[0]]
        if len(names) == 1:
            continue
        trials = (
            _validation(outcome, name, options) if validations is None else validations[name]
            for name in names
        )
        validated = [one for trial in trials if trial for one in scored_in(trial).values()]
        if not validated:
            obstacles.append(
                (
                    "the validation steps cannot choose a method",
                    f"None of {listed(names)} could be scored on the validation steps, which may "
                    "have no readings. "
                    "Change data.split, or keep one method of each side.",
                )
            )
            continue
        if untried := sorted(set(names) - {one.name for one in validated}):
            remarks.append(f"The training steps are too few to try {listed(untried)} as a contender.")
        tied = tied_with_best([one for one in validated if not one.overruns] or validated)
        chosen = cheapest(tied)
        contenders[side], validation_rmse[side] = tested[chosen.name], chosen.rmse
        leader = min(tied, key=lambda one: one.rmse)
        if leader.costs.active_energy_j > 2 * chosen.costs.active_energy_j:
            remarks.append(f"{chosen.name} ties with {leader.name} on the validation steps, and costs less.")
    remarks += _unequal_terms(contenders, tested, outcome.summary.unit)
    answer = verdict_on(outcome.world, contenders, validation_rmse, remarks, obstacles)
    return replace(outcome, summary=outcome.summary.model_copy(update={"answer": answer}))


def _validation(outcome: Outcome, name: str, options: Options) -> Outcome | None:
    def show(_: str, done: int, total: int) -> None:
        options.on_progress(f"{name}, on the validation steps", done, total)

    try:
        return run_validation(
            outcome.world, name, outcome.runs[name].fit.settings, replace(options, on_progress=show)
        )
    except InputError:
        return None


def _unequal_terms(contenders: Contenders, tested: Mapping[str, Scored], unit: str) -> Iterator[str]:
    """What the advocate of each side would change first."""
    settings = {side: one.settings for side, one in contenders.items()}
    own: Mapping[Side, list[Scored]] = {
        side: [one for one in tested.values() if one.side == side] for side in contenders
    }
    is_star = any(one.summary.scenario["network"]["mac"] == "lorawan" for one in contenders.values())
    if missing := [
        WHERE[side] for side in SIDES if side not in contenders and not (is_star and side == "network")
    ]:
        yield f"No method ran {listed(missing)}, so that may be better still."
    if "alone" in own and all(one.settings.model == "persistence" for one in own["alone"]):
        yield (
            "Alone, the nodes only repeat their last reading. A gpvar with hops = 0 would be a fairer rival."
        )
    elif any(one.season for one in settings.values()):
        for side in own:
            if not any(one.settings.season or one.settings.agent for one in own[side]):
                yield f"No method {WHERE[side]} models the season; give it one before crediting the others."
    if "network" in own and all(_repeats_rounds(one) for one in own["network"]):
        yield (
            f"{contenders['network'].name} repeats its rounds for each step ahead. Before deciding, try "
            'multistep = "direct" with hops = 1, which takes one broadcast a step.'
        )
    if "sink" in settings and not settings["sink"].return_forecasts:
        yield f"{contenders['sink'].name} keeps its forecasts at the sink; the nodes never get them."
    if {"network", "sink"} <= own.keys() and not settings["network"].agent:
        ours, theirs = contenders["network"], contenders["sink"]
        models = [one.settings.model_dump(exclude=_PLACEMENT_KEYS) for one in (ours, theirs)]
        if ours.rmse < theirs.rmse and not ours.gap_to(theirs).is_tie and models[0] != models[1]:
            yield (
                f"A sink can run the model of {ours.name} too, so the network's lead may be the model's. "
                'Try it with placement = "sink".'
            )
    offline = [one for one in tested.values() if one.side is None]
    if offline:
        best = min(offline, key=lambda one: one.rmse)
        yield f"{best.name}, which gets every reading for free, has an error of {in_unit(best.rmse, unit)}."


def _repeats_rounds(one: Scored) -> bool:
    settings = one.settings
    is_recursive = not settings.agent and settings.kind.shifts and settings.multistep == "recursive"
    return is_recursive and one.squared_errors.shape[1] > 1
