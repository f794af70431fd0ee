"""From a plan's search to its record: the advice, its grounds, and all that was tried."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from math import isinf
from pathlib import Path
from typing import Any, Literal

import netsim
from netsim.answer.choice import SIDES, close_to_best
from netsim.answer.conditions import assumptions, network_objections, record_objections, run_objections
from netsim.answer.verdict import WHERE, lapses, verdict_on, withheld_headline
from netsim.planning import brief
from netsim.planning.changes import Retrial, redrawn, runner_up, what_ifs
from netsim.planning.defaults import Table, assumed_keys, keys_of_one_radio, region_of
from netsim.planning.floor import ruled_out
from netsim.planning.options import radios_for, shared_season
from netsim.planning.ranking import energy_j, error, fits, front, limits_error, on_side
from netsim.planning.records import Advice, Candidate, Figures, PlanSummary, StackTried, WhatIf
from netsim.planning.search import Search, search
from netsim.planning.stacks import Survey
from netsim.planning.trials import Trials, Tried
from netsim.planning.turns import turns_sentence
from netsim.scoring.summary import Answer
from netsim.study.automatic import season_note
from netsim.study.lawful import unlawful_settings
from netsim.study.tasks import NodeTask
from netsim.sweeps.budget import ERROR, Limit, shortfall
from netsim.wording import SHELF_LIFE_DAYS, capitalised, counted, duration, listed, long_duration
from netsim.world.world import World
from predictors import InputError
from scenarios.messages import override


def refusal(site: Survey, limits: Sequence[Limit]) -> PlanSummary | None:
    """The plan, if the readings and the budget settle it whatever the radio."""
    world, objections = site.silent.world, list(record_objections(site.silent.world))
    if world.nodes == 1:
        objections += network_objections(world)
    if objections:
        return PlanSummary(**_about(site, limits) | _withheld(objections))
    arithmetic = list(ruled_out(site, limits))
    return PlanSummary(**_about(site, limits) | _nothing_fits(limits, arithmetic)) if arithmetic else None


def make_plan(
    site: Survey,
    trials: Trials,
    limits: Sequence[Limit],
    on_advice: Callable[[PlanSummary], None] | None = None,
) -> PlanSummary:
    """With `on_advice`, which is told the plan as soon as it is tested, other conditions are then tried."""
    world, common = site.silent.world, _about(site, limits)
    if not site.connecting:
        reasons = (capitalised(why).removesuffix(".") + "." for why in dict.fromkeys(site.left_out.values()))
        return PlanSummary(
            **common | _withheld([("the radio does not connect the network", one) for one in reasons])
        )
    season = shared_season(world, site.scenario)
    found = search(site, trials, season, limits)
    if site.whole and found.choice and site.whole.is_served_by(found.choice.setting.radios.stack):
        # The far nodes have not chosen the radio, and it reaches them, so they take part after all.
        trials.start_over(site.whole)
        return make_plan(site.whole, trials, limits, on_advice)
    if not (found.finalists or trials.crashes):
        raise InputError(f"No setting could be fitted. {trials.failures[0][1]}")
    draws = redrawn(trials, found, limits) if found.choice and not any(_objections(trials, found)) else []
    if objections := list(_objections(trials, found)):
        return PlanSummary(**common | _withheld(objections))
    common["notes"] += [_season_sentence(world, season), *_failures(trials)]
    common["stacks"] = [_with_energies(stack, found) for stack in common["stacks"]]
    common["candidates"] = list(_candidates(found, limits))
    if found.choice is None:
        plan = PlanSummary(**common | _nothing_fits(limits, list(_nearest(site, found, limits))))
    else:
        common["notes"] += found.tested[found.choice.setting.side].method.notes
        plan = PlanSummary(**common | _advised(site, found, found.choice, draws, limits))
    if on_advice is None:
        return plan
    on_advice(plan)
    tried = what_ifs(site, trials, found, limits)
    return plan.model_copy(update={"what_ifs": [_what_if(one, found.choice, limits) for one in tried]})


def _about(site: Survey, limits: Sequence[Limit]) -> dict[str, Any]:
    world = site.silent.world
    notes = [
        *world.notes,
        *site.notes,
        *(note for one in site.connecting for note in unlawful_settings(one.world)),
    ]
    notes += [*brief.far_sentences(site), *_unused_keys(site)]
    if any("life" in limit.metric and limit.bound > SHELF_LIFE_DAYS for limit in limits):
        notes.append(
            f"The budget asks for more than the shelf life of most cells, {long_duration(SHELF_LIFE_DAYS)}."
        )
    stacks = [
        StackTried(
            name=one.world.stack.name, title=one.world.stack.title, sinks=one.keys.get("sink.nodes") or []
        )
        for one in site.connecting
    ]
    stacks += [StackTried(name=one.name, title=one.title, left_out=why) for one, why in site.left_out.items()]
    return {
        "version": netsim.__version__,
        "budget": [str(limit) for limit in limits],
        "mac": stacks[0].name if stacks else world.stack.name,
        "unit": world.dataset.unit,
        "source": Path(world.scenario.data.source_name).name,
        "horizon": world.scenario.horizon,
        "step_s": world.dataset.period_s,
        "forecasts_at": world.scenario.forecasts_at,
        "battery_j": world.scenario.energy.battery_j,
        "geographic": world.dataset.geographic,
        "stacks": stacks,
        "narrowed_by": keys_of_one_radio(site.scenario),
        "notes": list(dict.fromkeys(notes)),
    }


def _unused_keys(site: Survey) -> Iterator[str]:
    sink, stacks = site.scenario.sink, [one.world.stack for one in site.connecting]
    if any(0 < len(one.keys.get("sink.nodes") or ()) < len(set(sink.nodes)) for one in site.connecting):
        yield f"A mesh has one sink, so it uses only {sink.nodes[0]} of sink.nodes."
    if sink.standby and any(stack.is_star for stack in stacks):
        yield "Only a mesh has a sink.standby. LoRaWAN and cellular are tried without one."


def _with_energies(stack: StackTried, found: Search) -> StackTried:
    own = [one for one in found.stacks if one.setting.identity[1] == stack.name]
    energies_j = {one.setting.side: None if one.overruns else energy_j(one) for one in own}
    return stack.model_copy(update={"active_energy_j": energies_j})


def _objections(trials: Trials, found: Search) -> Iterator[tuple[str, str]]:
    if trials.crashes:
        first = trials.crashes[0]
        yield (
            "some runs crashed",
            f"{counted(len(trials.crashes), 'run')} crashed, so not every side had its chance. The first is "
            f"runs/{first.id}.json: {first.error} The same command tries them again.",
        )
    elif found.choice and found.choice.setting.side not in found.tested:
        yield "the chosen setting failed on the test steps", trials.failures[-1][1]
    elif found.choice:
        yield from _own_objections(found.tested[found.choice.setting.side])


def _own_objections(one: Tried) -> Iterator[tuple[str, str]]:
    return run_objections(one.setting.radios.world, {one.setting.side: _by_setting_name(one)})


def _by_setting_name(one: Tried) -> Tried:
    """Under the name that the plan shows, in place of the one in its scenario."""
    name, summary = one.setting.name, one.summary
    return replace(one, name=name, summary=summary.model_copy(update={"methods": {name: one.method}}))


def _withheld(objections: Sequence[tuple[str, str]]) -> dict[str, Any]:
    reasons = [reason for _, reason in objections]
    return {"status": "withheld", "headline": withheld_headline(objections), "reasons": reasons}


def _nothing_fits(limits: Sequence[Limit], reasons: list[str]) -> dict[str, Any]:
    budget = listed([limit.in_words for limit in limits])
    headline = f"Nothing fits: no setting has {budget}." if limits else "Nothing fits the sampling period."
    return {"status": "nothing fits", "headline": headline, "reasons": reasons}


def _nearest(site: Survey, found: Search, limits: Sequence[Limit]) -> Iterator[str]:
    for side in SIDES:
        if own := [one for one in on_side(found.finalists, side) if not one.overruns]:
            one = _by_setting_name(min(own, key=lambda one: shortfall(limits, one.cost)))
            yield f"The nearest {WHERE[side]} is {_described(one)}, with {brief.costs(one, limits)}."
    yield from _sides_left_out(site, found, ())
    of_error = [limit for limit in limits if limit.metric == ERROR]
    if any(fits(one, of_error) for one in found.finalists) or not of_error:
        yield "Relax the budget, or change the battery (energy.battery_j) or sensing.period_s."
    else:
        yield "Allow a larger error, or forecast fewer steps ahead (horizon)."


def _advised(
    site: Survey, found: Search, choice: Tried, draws: Sequence[Retrial], limits: Sequence[Limit]
) -> dict[str, Any]:
    side, tested = choice.setting.side, found.tested[choice.setting.side]
    sound = {own: found.tested[own] for own in SIDES if own in found.tested}
    sound = {own: _by_setting_name(one) for own, one in sound.items() if not any(_own_objections(one))}
    others, second = {own: one for own, one in sound.items() if own != side}, runner_up(found, limits)
    # Nodes without a radio are advised on the assumptions of the radio that they were compared with.
    radios = next(
        (one.setting.radios for one in (choice, second) if one and one.setting.radios.stack),
        site.connecting[0],
    )
    world = radios.world
    answer = verdict_on(world, sound, {own: found.chosen[own].rmse for own in sound}) if others else None
    assert tested.installation
    nodes, links = tested.installation.nodes, tested.installation.links
    warnings = [*_surprises(answer, tested, limits), *lapses(world, {side: tested}), *_cautions(site, choice)]
    lines = {
        "Error": brief.error_line(world, tested, others),
        "Batteries": brief.batteries_line(world, tested, nodes),
        "Build": brief.build_line(choice.setting, nodes),
        "Each node": brief.task_line(tested, nodes),
        "Survey": brief.survey_line(choice.setting),
        "Model": f"{capitalised(choice.setting.name)}.",
        "Close": second and brief.close_line(choice, second, limits),
        "Assumes": brief.assumes_line(world, draws),
        "Check": " ".join(brief.checks(site, links)),
        "Beware": " ".join(warnings),
    }
    advice = Advice(
        side=side,
        name=choice.setting.name,
        stack=choice.setting.identity[1],
        sentence=brief.sentence(choice.setting, nodes, world.scenario.forecasts_at),
        brief={label: line for label, line in lines.items() if line},
        validation=_figures(choice, limits),
        test=_figures(tested, limits),
        draws=len(draws),
        draws_held=sum(one.holds for one in draws),
        scenario=tested.setting.table(site.scenario),
        nodes=[
            *nodes,
            *(
                NodeTask(id=one.id, job="Too far from the others", role="left out")
                for one in site.far_nodes
                if one.is_left_out
            ),
        ],
        links=links,
    )
    reasons = [
        _grounds(found, limits),
        f"It has {brief.costs(tested, limits, 'active_energy_j', 'lifetime_days', 'latency_s')}.",
        *(
            f"In {one.change.words} of the links, {brief.change_of_advice(one, limits)}."
            for one in draws
            if not one.holds
        ),
        *_sides_left_out(site, found, limits),
        *turns_sentence(site, found.screened),
        *(reason for own in found.tested.values() for _, reason in _own_objections(own)),
        *(
            f"Its rival {WHERE[own]}, on the test steps, was this: {_described(one)}."
            for own, one in others.items()
        ),
        *(answer.reasons if answer else ()),
        *(reason for _, reason in assumptions(world, side == "sink")),
        *_defaults_sentence(assumed_keys(site.scenario, world.dataset, world.stack)),
    ]
    return {
        "status": "advised",
        "headline": " ".join([advice.sentence, f"Its error is {lines['Error']}", *warnings]),
        "reasons": list(dict.fromkeys(reasons)),
        "advice": advice,
        "answer": answer,
        "mac": world.stack.name,
    }


def _described(one: Tried) -> str:
    stack = one.setting.radios.stack
    return f"{one.name} ({stack.title})" if stack else one.name


def _defaults_sentence(keys: Table) -> Iterator[str]:
    if keys:
        yield f"The plan assumed {override(keys)}. You can give each another value."


def _cautions(site: Survey, choice: Tried) -> Iterator[str]:
    world, stack = choice.setting.radios.world, choice.setting.radios.stack
    if stack and stack.radio.has_duty_cycle and not region_of(site.scenario, world.dataset):
        yield (
            "The nodes stand in neither of LoRa's simulated regions, and this plan uses the bands of EU868. "
            "Check which bands are lawful there."
        )
    if (logged_s := world.dataset.period_s) and logged_s != world.period_us / 1e6:
        yield (
            f"The errors are those of readings {duration(logged_s)} apart, as in the log. Only the costs are "
            f"for a step every {duration(world.period_us / 1e6)}."
        )


def _surprises(answer: Answer | None, tested: Tried, limits: Sequence[Limit]) -> Iterator[str]:
    """Where the test steps disagree with the choice, which was made before they were scored."""
    gaps = answer.gaps if answer and not limits_error(limits) else []
    if better := [WHERE[gap.lower] for gap in gaps if gap.higher == tested.setting.side and gap.is_decided]:
        yield (
            f"On the test steps the error is measurably lower {listed(better)}, which the validation "
            "steps did not show."
        )
    if missed := [limit for limit in limits if not limit.allows(tested.cost(limit.metric))]:
        yield f"On the test steps it misses the budget, with {brief.costs(tested, missed)}."


def _grounds(found: Search, limits: Sequence[Limit]) -> str:
    tried = f"Of {len(found.screened)} settings screened, {len(found.finalists)} were simulated in full."
    fitting = [one for one in found.finalists if fits(one, limits)]
    within = f" with {listed([limit.in_words for limit in limits])}" if limits else ""
    rule = "The advice goes by battery life, then by what is simplest to build, and then by error."
    if limits_error(limits):
        return f"{tried} On the validation steps {len(fitting)} of them came{within}. {rule}"
    if (close := len(close_to_best(fitting))) == 1:
        return f"{tried} This is the most accurate on the validation steps{within}, and no other comes close."
    return f"{tried} On the validation steps {close} come close to the least error{within}. {rule}"


def _sides_left_out(site: Survey, found: Search, limits: Sequence[Limit]) -> Iterator[str]:
    for side in SIDES:
        own = on_side(found.finalists, side)
        if not radios_for(site, side):
            yield "No mesh takes part, so the nodes cannot forecast in the network."
        elif not own:
            yield f"No setting {WHERE[side]} could be fitted; the notes say why."
        elif all(one.overruns for one in own):
            quicker = len(site.connecting) == 1 and site.connecting[0].world.stack.quicker_mac
            cure = (f'network.mac = "{quicker}", or ' if quicker else "") + "a longer sensing.period_s"
            yield f"No setting {WHERE[side]} finishes its steps in time; try {cure}."
        elif limits and side not in found.chosen:
            yield f"None of the settings tried {WHERE[side]} meets the budget."


def _season_sentence(world: World, season: Table) -> str:
    if not season:
        return f"{season_note(world, None)}, so no side models one."
    harmonics = counted(season.get("harmonics", 2), "harmonic")
    return f"Every side models a cycle of {season['season']:g} steps, with {harmonics}."


def _failures(trials: Trials) -> Iterator[str]:
    causes: dict[str, dict[str, None]] = {}
    for setting, cause in trials.failures:
        causes.setdefault(cause, {})[f"{setting.name} {WHERE[setting.side]}"] = None
    return (f"Not simulated: {'; '.join(names)}. {cause}" for cause, names in causes.items())


def _figures(one: Tried, limits: Sequence[Limit]) -> Figures:
    return Figures(
        rmse=one.rmse,
        rnmse=one.rnmse,
        **{
            name: one.cost(name)
            for name in ("active_energy_j", "busiest_active_energy_j", "latency_s", "frames")
        },
        lifetime_days=None if isinf(one.lifetime_days) else one.lifetime_days,
        overruns=one.overruns,
        within_budget=not shortfall(limits, one.cost),
    )


def _candidates(found: Search, limits: Sequence[Limit]) -> Iterator[Candidate]:
    validated, tested = (
        {one.setting.identity: _figures(one, limits) for one in stage}
        for stage in (found.finalists, found.tested.values())
    )
    for side in SIDES:
        own = on_side(found.screened, side)
        fronts: dict[Literal["energy", "lifetime"], list[Tried]] = {
            "energy": front(own, energy_j),
            "lifetime": front(own, lambda one: -min(one.lifetime_days, SHELF_LIFE_DAYS)),
        }
        for one in sorted(own, key=error):
            yield Candidate(
                side=side,
                name=one.setting.name,
                stack=one.setting.identity[1],
                method=one.setting.method,
                changes=one.setting.keys,
                fronts=[name for name, members in fronts.items() if one in members],
                screening=_figures(one, limits),
                validation=validated.get(one.setting.identity),
                test=tested.get(one.setting.identity),
            )


def _what_if(retrial: Retrial, choice: Tried | None, limits: Sequence[Limit]) -> WhatIf:
    change, best = retrial.change, retrial.best
    side, stack, name = best.setting.identity if best else (None, None, None)
    reason = None if retrial.holds else brief.change_of_advice(retrial, limits)
    return WhatIf(
        key=change.key,
        value=change.value,
        condition=change.words,
        side=side,
        name=name,
        stack=stack,
        validation=_figures(best, limits) if best else None,
        flips=side != (choice and choice.setting.side),
        reason=reason if choice else "a setting then meets the budget" if best else None,
    )
