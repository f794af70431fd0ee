"""The answer in plain words: which placement is more accurate, cheaper and longer-lived, and by how much."""

from dataclasses import dataclass

from netsim.report.run.ranking import (
    TIE,
    ScoredMethod,
    best,
    compared_pair,
    error_name,
    gap,
    scored_methods,
    tied,
)
from netsim.report.run.warnings import alternatives, notes_on, warnings_of
from netsim.report.wording import counted, duration, lifetime, listed, percent, quantity, score
from netsim.scoring.summary import Summary

_SUBJECTS = {"network": "forecasting in the network", "alone": "each node on its own", "sink": "a sink"}
_WHERE = {"network": "in the network", "alone": "no radio", "sink": "at a sink", "offline": "offline"}
_SLEEP_DOMINATES = 0.5
_UNRELIABLE = 0.9


@dataclass(frozen=True)
class Finding:
    """The comparison of two methods on one topic, such as accuracy or energy."""

    topic: str
    winner: ScoredMethod | None
    """None for a tie."""
    margin: str
    values: tuple[str, str]
    """The figures of the two compared methods."""
    meaning: str
    remark: str = ""

    @property
    def claim(self) -> str:
        return f"{self.winner.name if self.winner else 'A tie'}: {self.margin}"


@dataclass(frozen=True)
class Verdict:
    """A run's answer in words, with the findings behind it and the warnings that limit it."""

    headline: str
    basis: str
    """Which methods were compared."""
    pair: list[ScoredMethod]
    findings: list[Finding]
    alternatives: list[str]
    warnings: list[str]
    other_notes: list[str]
    """Notes on the methods that are not compared, which the answer does not rest on."""


def verdict_of(summary: Summary) -> Verdict:
    scored = scored_methods(summary)
    pair = compared_pair(scored)
    warnings = warnings_of(summary, scored, pair)
    compared = {one.name for one in pair}
    other_notes = notes_on(summary, [name for name in summary.methods if name not in compared])
    if len(pair) < 2:
        only = "".join(f"{one.name} has a mean {error_name(summary)} of {score(one.error)}." for one in pair)
        headline = only or "No method could be scored."
        return Verdict(headline, "There is nothing to compare.", pair, [], [], warnings, other_notes)
    (first, second), others = pair, list(alternatives(summary, scored, pair))
    by_merit = {"more accurate": _accuracy(summary, first, second)}
    if "offline" not in (first.side, second.side):
        by_merit |= {"cheaper": _energy(first, second), "longer-lived": _lifetime(summary, first, second)}
    findings = [*by_merit.values(), *([_latency(first, second)] if len(by_merit) > 1 else [])]
    both = listed([f"{one.name} ({_WHERE[one.side]})" for one in pair])
    if first.side in ("network", "alone") and second.side == "sink":
        subjects = [_SUBJECTS[one.side] for one in pair]
        headline = _no_radio(scored, pair) or _capital(_headline(by_merit, pair, subjects))
        basis = f"This compares the most accurate method of each placement: {both}."
    else:
        headline = _no_radio(scored, pair) or _headline(by_merit, pair, [one.name for one in pair])
        absent = "in the network" if best(scored, "sink") else "at a sink"
        basis = f"No method ran {absent}, so this only compares the two most accurate methods: {both}."
    lapses = [
        f"{percent(one.method.availability)} of the time with {one.name}"
        for one in pair
        if (one.method.availability or 0) < _UNRELIABLE
    ]
    if lapses:
        headline += f" But forecasts were fresh only {listed(lapses)}."
    basis += f" A difference under {TIE:.0%} counts as a tie."
    return Verdict(headline, basis, pair, findings, others, warnings, other_notes)


def _capital(text: str) -> str:
    return text[0].upper() + text[1:]


def _headline(by_merit: dict[str, Finding], pair: list[ScoredMethod], subjects: list[str]) -> str:
    clauses = []
    for one, subject in zip(pair, subjects, strict=True):
        if merits := [merit for merit, finding in by_merit.items() if finding.winner is one]:
            clauses.append(f"{subject} is {listed(merits)}")
    ties = [finding.topic.lower() for finding in by_merit.values() if finding.winner is None]
    if not clauses:
        return f"{listed(subjects)} tie on {listed(ties)}."
    if ties:
        clauses.append(f"{listed(ties)} {'are' if len(ties) > 1 else 'is'} about the same")
    return "; ".join(clauses) + "."


def _no_radio(scored: list[ScoredMethod], pair: list[ScoredMethod]) -> str | None:
    alone, least = best(scored, "alone"), min(one.error for one in pair)
    if alone is None or not best(scored, "network", "sink"):
        return None
    if not (alone.error < least or tied(alone.error, least)):
        return None
    return f"The radio buys no accuracy here: {alone.name}, which sends nothing, does as well or better."


def _lower(
    first: ScoredMethod, second: ScoredMethod, values: tuple[float, float]
) -> tuple[ScoredMethod | None, str]:
    if tied(*values):
        return None, "about the same"
    return first if values[0] < values[1] else second, gap(*sorted(values))


def _accuracy(summary: Summary, first: ScoredMethod, second: ScoredMethod) -> Finding:
    winner, margin = _lower(first, second, (first.error, second.error))
    leads = [
        (ahead, *_lower(first, second, errors))
        for ahead, errors in enumerate(zip(first.errors, second.errors, strict=True), 1)
    ]
    exceptions = [
        f"At {counted(ahead, 'step')} ahead, {leader.name} has {lead} error."
        for ahead, leader, lead in leads
        if leader is not None and leader is not winner
    ]
    horizon = len(first.errors)
    return Finding(
        "Accuracy",
        winner,
        f"{margin} error",
        (score(first.error), score(second.error)),
        f"{error_name(summary)}, "
        + (f"mean over 1 to {horizon} steps ahead." if horizon > 1 else "1 step ahead."),
        exceptions[0] if exceptions else "",
    )


def _energy(first: ScoredMethod, second: ScoredMethod) -> Finding:
    spent = first.per_step.active_energy_j, second.per_step.active_energy_j
    peaks = first.busiest.active_energy_j, second.busiest.active_energy_j
    winner, margin = _lower(first, second, spent)
    spared, relief = _lower(first, second, peaks)
    against = f"{quantity(min(peaks), 'J')} against {quantity(max(peaks), 'J')}"
    return Finding(
        "Energy",
        winner,
        f"{margin} energy",
        (quantity(spent[0], "J"), quantity(spent[1], "J")),
        "Whole network, per step, without sleep.",
        f"At the busiest node, {spared.name} spends {relief} energy: {against}." if spared else "",
    )


def _lifetime(summary: Summary, first: ScoredMethod, second: ScoredMethod) -> Finding:
    days = first.lifetime_days, second.lifetime_days
    winner, margin = None, "about the same lifetime"
    if days[0] is not None and days[1] is not None and not tied(days[0], days[1]):
        winner = first if days[0] > days[1] else second
        ratio = max(days[0], days[1]) / max(min(days[0], days[1]), 1e-12)
        margin = f"{ratio - 1:.0%} longer life" if ratio < 2 else f"{ratio:,.1f} times the life"
    elif (days[0] is None) != (days[1] is None):
        winner, margin = first if days[0] is None else second, "no battery to run out"
    asleep = min(
        1 - one.busiest.active_energy_j / one.busiest.energy_j if one.busiest.energy_j else 0
        for one in (first, second)
    )
    remark = (
        f"Sleep takes {percent(asleep)} or more of the busiest node's energy, with steps "
        f"{duration(summary.period_s)} apart, so the radio matters less."
    )
    return Finding(
        "Lifetime",
        winner,
        margin,
        (lifetime(days[0]), lifetime(days[1])),
        "Until the first battery is empty.",
        remark if asleep > _SLEEP_DOMINATES else "",
    )


def _latency(first: ScoredMethod, second: ScoredMethod) -> Finding:
    waits = first.per_step.latency_s, second.per_step.latency_s
    winner, margin = _lower(first, second, waits)
    return Finding(
        "Latency",
        winner,
        f"{margin} delay",
        (duration(waits[0]), duration(waits[1])),
        "From the readings to the last forecast of a step.",
    )
