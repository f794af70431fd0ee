"""A run's answer: the choice of each side's contender, and whether the sides met on equal terms."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

from netsim.answer.choice import SIDES, Scored, cheapest, close_to_best, sides_on
from netsim.answer.conditions import Contenders
from netsim.answer.verdict import WHERE, verdict_on
from netsim.scoring.summary import Side
from netsim.study.run import Options, Outcome, run_validation
from netsim.wording import in_unit, listed
from netsim.world.world import World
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
        close = close_to_best([one for one in validated if not one.overruns] or validated)
        chosen = cheapest(close)
        contenders[side], validation_rmse[side] = tested[chosen.name], chosen.rmse
        leader = min(close, key=lambda one: one.rmse)
        if leader.costs.active_energy_j > 2 * chosen.costs.active_energy_j:
            remarks.append(
                f"{chosen.name} is close to {leader.name} on the validation steps, and costs less."
            )
    remarks += _unequal_terms(outcome.world, contenders, tested)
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


def _unequal_terms(world: World, contenders: Contenders, tested: Mapping[str, Scored]) -> Iterator[str]:
    """What the advocate of each side would change first."""
    own = {side: [one for one in tested.values() if one.side == side] for side in contenders}
    if missing := [WHERE[side] for side in sides_on(world.stack) if side not in contenders]:
        yield f"No method ran {listed(missing)}, so that may be better still."
    yield from _weak_models(contenders, own)
    yield from _unequal_radio(contenders, own, world.scenario.forecasts_at)
    if offline := [one for one in tested.values() if one.side is None]:
        best = min(offline, key=lambda one: one.rmse)
        error = in_unit(best.rmse, world.dataset.unit)
        yield f"{best.name}, which gets every reading for free, has an error of {error}."


def _weak_models(contenders: Contenders, own: Mapping[Side, list[Scored]]) -> Iterator[str]:
    if "alone" in own and all(one.settings.model == "persistence" for one in own["alone"]):
        yield (
            "Alone, the nodes only repeat their last reading. A gpvar with hops = 0 would be a fairer rival."
        )
    elif any(one.settings.season for one in contenders.values()):
        for side, methods in own.items():
            if not any(one.settings.season or one.settings.agent for one in methods):
                yield f"No method {WHERE[side]} models the season; give it one before crediting the others."


def _unequal_radio(contenders: Contenders, own: Mapping[Side, list[Scored]], needed_at: str) -> Iterator[str]:
    network, sink = contenders.get("network"), contenders.get("sink")
    if network and all(map(_repeats_rounds, own["network"])):
        yield (
            f"{network.name} repeats its rounds for each step ahead. Before deciding, try "
            'multistep = "direct" with hops = 1, which takes one broadcast a step.'
        )
    if sink and sink.method.forecasts_at == "sink" and needed_at == "nodes":
        yield f"{sink.name} keeps its forecasts at the sink; the nodes never get them."
    if sink and sink.method.forecasts_at == "nodes" and needed_at == "sink":
        yield f"{sink.name} also pays to send its forecasts to the nodes, which do not need them."
    if network and sink and not network.settings.agent:
        ours, theirs = (one.settings.model_dump(exclude=_PLACEMENT_KEYS) for one in (network, sink))
        if network.rmse < sink.rmse and network.gap_to(sink).is_decided and ours != theirs:
            yield (
                f"A sink can run the model of {network.name} too, so the network's lead may be the model's. "
                'Try it with placement = "sink".'
            )


def _repeats_rounds(one: Scored) -> bool:
    settings = one.settings
    is_recursive = not settings.agent and settings.kind.shifts and settings.multistep == "recursive"
    return is_recursive and one.squared_errors.shape[1] > 1
