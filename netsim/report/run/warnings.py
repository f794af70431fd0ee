"""What a reader must know before acting on the answer."""

from collections.abc import Iterable, Iterator
from typing import Any

from netsim.report.run.ranking import Entrant, best, error_name, gap, tied
from netsim.report.wording import counted, listed, percent, score
from netsim.scoring.summary import Summary

LOW_AVAILABILITY = 0.98
_FEW_TEST_STEPS = 50
_COVERAGE_SLACK = 0.05


def caveats(summary: Summary, field: list[Entrant], pair: list[Entrant]) -> list[str]:
    return [
        *_failures(summary, field),
        *notes_on(summary, [entrant.name for entrant in pair]),
        *_reliability(summary, field, pair),
        *_fairness(summary, pair),
    ]


def notes_on(summary: Summary, names: Iterable[str]) -> list[str]:
    """Each note once, after the names of the methods that have it."""
    holders: dict[str, list[str]] = {}
    for name in names:
        for note in summary.methods[name].notes:
            holders.setdefault(note, []).append(name)
    return [f"{listed(own)}: {note}" for note, own in holders.items()]


def _failures(summary: Summary, field: list[Entrant]) -> Iterator[str]:
    scored = {entrant.name for entrant in field}
    for name, method in summary.methods.items():
        if method.error:
            yield f"{name} failed, and is left out: {method.error}"
        elif name not in scored:
            yield f"{name} is left out, as its errors overflow."


def _reliability(summary: Summary, field: list[Entrant], pair: list[Entrant]) -> Iterator[str]:
    for entrant in field:
        availability = entrant.method.availability
        if availability is not None and availability < LOW_AVAILABILITY:
            yield (
                f"{entrant.name} had a fresh forecast in only {percent(availability)} of node-steps. The "
                "rest are scored on an older forecast or the mean, and it pays only for the work it got done."
            )
    level = summary.scenario.get("interval_level", 0.9)
    for entrant in pair:
        if (worst := min(entrant.method.coverage or [level])) < level - _COVERAGE_SLACK:
            yield f"{entrant.name}'s {percent(level)} intervals held as few as {percent(worst)} of readings."
    if pair and error_name(summary) == "rNMSE" and min(entrant.error for entrant in field) >= 1:
        yield "No method forecasts better than each node's own mean would."
    if summary.test_steps < _FEW_TEST_STEPS:
        yield f"Only {counted(summary.test_steps, 'step')} were scored, so small differences may be chance."


def _fairness(summary: Summary, pair: list[Entrant]) -> Iterator[str]:
    settings: list[dict[str, Any]] = [summary.scenario.get("methods", {}).get(one.name, {}) for one in pair]
    seasonal = [one.name for one, own in zip(pair, settings, strict=True) if own.get("season")]
    if len(seasonal) == 1 and len(pair) == 2:
        yield f"Of the two, only {seasonal[0]} models a season; give both one before crediting the placement."
    tried_direct = any(
        own.get("multistep") == "direct" for own in summary.scenario.get("methods", {}).values()
    )
    for entrant, own in zip(pair, settings, strict=True):
        repeats_rounds = own.get("multistep") == "recursive" and summary.scenario.get("horizon", 1) > 1
        if entrant.side == "network" and own.get("hops") and repeats_rounds and not tried_direct:
            yield (
                f"{entrant.name} repeats its rounds for each step ahead. Before deciding, try "
                'multistep = "direct" with hops = 1, which takes one broadcast a step.'
            )
        if entrant.side == "sink" and not own.get("return_forecasts", True):
            yield f"{entrant.name} keeps its forecasts at the sink; the nodes never get them."
        if entrant.side == "sink" and summary.scenario.get("sink", {}).get("mains_powered"):
            yield f"The sink of {entrant.name} has mains power, so its lifetime is that of the other nodes."


def alternatives(summary: Summary, field: list[Entrant], pair: list[Entrant]) -> Iterator[str]:
    """How the methods that were not compared stand."""
    for contender in pair:
        thrifty = [
            one.name
            for one in field
            if one.side == contender.side
            and tied(one.error, contender.error)
            and one.per_step.active_energy_j < contender.per_step.active_energy_j / 2
        ]
        if thrifty:
            yield f"{listed(thrifty)} would tie with {contender.name} on accuracy, for under half its energy."
    leader = best(pair, "network", "sink")
    for other, reason in (
        (best(field, "alone"), "sends nothing"),
        (best(field, "offline"), "gets every reading for free"),
    ):
        if other and leader and other not in pair:
            standing = f", a tie with {leader.name}"
            if not tied(other.error, leader.error):
                lead = gap(*sorted((other.error, leader.error)))
                ahead = other.error < leader.error
                standing = f", {lead} than {leader.name}" if ahead else f"; {leader.name} has {lead}"
            error = f"a mean {error_name(summary)} of {score(other.error)}"
            yield f"{other.name}, which {reason}, has {error}{standing}."
