"""What a reader must know before acting on the answer."""

from collections.abc import Iterable, Iterator
from typing import Any

from netsim.report.run.ranking import ScoredMethod, best, error_name, gap, tied
from netsim.report.wording import counted, listed, percent, score
from netsim.scoring.summary import Summary

LOW_AVAILABILITY = 0.98
_FEW_TEST_STEPS = 50
_COVERAGE_SLACK = 0.05


def warnings_of(summary: Summary, scored: list[ScoredMethod], pair: list[ScoredMethod]) -> list[str]:
    return [
        *_failures(summary, scored),
        *notes_on(summary, [one.name for one in pair]),
        *_reliability(summary, scored, pair),
        *_fairness(summary, pair),
    ]


def notes_on(summary: Summary, names: Iterable[str]) -> list[str]:
    """The notes of the named methods. A note that several share is given once, after all their names."""
    holders: dict[str, list[str]] = {}
    for name in names:
        for note in summary.methods[name].notes:
            holders.setdefault(note, []).append(name)
    return [f"{listed(own)}: {note}" for note, own in holders.items()]


def _failures(summary: Summary, scored: list[ScoredMethod]) -> Iterator[str]:
    names = {one.name for one in scored}
    for name, method in summary.methods.items():
        if method.error:
            yield f"{name} failed, and is left out: {method.error}"
        elif name not in names:
            yield f"{name} is left out, as its errors overflow."


def _reliability(summary: Summary, scored: list[ScoredMethod], pair: list[ScoredMethod]) -> Iterator[str]:
    for one in scored:
        availability = one.method.availability
        if availability is not None and availability < LOW_AVAILABILITY:
            yield (
                f"{one.name} had a fresh forecast in only {percent(availability)} of node-steps. The "
                "rest are scored on an older forecast or the mean, and it pays only for the work it got done."
            )
    level = summary.scenario.get("interval_level", 0.9)
    for one in pair:
        if (worst := min(one.method.coverage or [level])) < level - _COVERAGE_SLACK:
            yield f"{one.name}'s {percent(level)} intervals held as few as {percent(worst)} of readings."
    if pair and error_name(summary) == "rNMSE" and min(one.error for one in scored) >= 1:
        yield "No method forecasts better than each node's own mean would."
    if summary.test_steps < _FEW_TEST_STEPS:
        yield f"Only {counted(summary.test_steps, 'step')} were scored, so small differences may be chance."


def _fairness(summary: Summary, pair: list[ScoredMethod]) -> Iterator[str]:
    settings: list[dict[str, Any]] = [summary.scenario.get("methods", {}).get(one.name, {}) for one in pair]
    seasonal = [one.name for one, own in zip(pair, settings, strict=True) if own.get("season")]
    if len(seasonal) == 1 and len(pair) == 2:
        yield f"Of the two, only {seasonal[0]} models a season; give both one before crediting the placement."
    tried_direct = any(
        own.get("multistep") == "direct" for own in summary.scenario.get("methods", {}).values()
    )
    for one, own in zip(pair, settings, strict=True):
        repeats_rounds = own.get("multistep") == "recursive" and summary.scenario.get("horizon", 1) > 1
        if one.side == "network" and own.get("hops") and repeats_rounds and not tried_direct:
            yield (
                f"{one.name} repeats its rounds for each step ahead. Before deciding, try "
                'multistep = "direct" with hops = 1, which takes one broadcast a step.'
            )
        if one.side == "sink" and not own.get("return_forecasts", True):
            yield f"{one.name} keeps its forecasts at the sink; the nodes never get them."
        if one.side == "sink" and summary.scenario.get("sink", {}).get("mains_powered"):
            yield f"The sink of {one.name} has mains power, so its lifetime is that of the other nodes."


def alternatives(summary: Summary, scored: list[ScoredMethod], pair: list[ScoredMethod]) -> Iterator[str]:
    """Sentences on how the other methods fare against the compared pair."""
    for compared in pair:
        cheaper = [
            one.name
            for one in scored
            if one.side == compared.side
            and tied(one.error, compared.error)
            and one.per_step.active_energy_j < compared.per_step.active_energy_j / 2
        ]
        if cheaper:
            yield f"{listed(cheaper)} would tie with {compared.name} on accuracy, for under half its energy."
    leader = best(pair, "network", "sink")
    for other, reason in (
        (best(scored, "alone"), "sends nothing"),
        (best(scored, "offline"), "gets every reading for free"),
    ):
        if other and leader and other not in pair:
            comparison = f", a tie with {leader.name}"
            if not tied(other.error, leader.error):
                lead = gap(*sorted((other.error, leader.error)))
                ahead = other.error < leader.error
                comparison = f", {lead} than {leader.name}" if ahead else f"; {leader.name} has {lead}"
            error = f"a mean {error_name(summary)} of {score(other.error)}"
            yield f"{other.name}, which {reason}, has {error}{comparison}."
