"""What a reader should know of single methods, beside the answer."""

from collections.abc import Iterable, Iterator

from netsim.report.run.methods import ScoredMethod, error_name, featured, scored_methods
from netsim.scoring.summary import Summary
from netsim.wording import listed, percent

_LOW_AVAILABILITY = 0.98
_COVERAGE_SLACK = 0.05


def warnings_of(summary: Summary) -> list[str]:
    scored, names = scored_methods(summary), featured(summary)
    return [
        *_failures(summary, scored),
        *_notes_on(summary, names),
        *_reliability(summary, scored, [one for one in scored if one.name in names]),
    ]


def other_notes_of(summary: Summary) -> list[str]:
    """Notes on the methods that the answer does not rest on."""
    names = featured(summary)
    return _notes_on(summary, [name for name in summary.methods if name not in names])


def _notes_on(summary: Summary, names: Iterable[str]) -> list[str]:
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


def _reliability(summary: Summary, scored: list[ScoredMethod], shown: list[ScoredMethod]) -> Iterator[str]:
    lapses = [
        f"{percent(one.method.availability)} with {one.name}"
        for one in scored
        if one.method.availability is not None and one.method.availability < _LOW_AVAILABILITY
    ]
    if lapses:
        yield (
            f"The share of node-steps with a fresh forecast was only {listed(lapses)}. "
            "The rest are scored on "
            "an older forecast or the mean, and a method pays only for the work that it got done."
        )
    level = summary.scenario.get("interval_level", 0.9)
    for one in shown:
        if (worst := min(one.method.coverage or [level])) < level - _COVERAGE_SLACK:
            yield f"{one.name}'s {percent(level)} intervals held as few as {percent(worst)} of readings."
    if shown and error_name(summary) == "rNMSE" and min(one.error for one in scored) >= 1:
        yield "No method forecasts better than each node's own mean would."
