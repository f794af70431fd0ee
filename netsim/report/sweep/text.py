"""A sweep in the terminal."""

from netsim.report.sweep.view import (
    failure_sentences,
    shortlist,
    size_sentence,
    table,
    verdict_sentences,
    view_of,
)
from netsim.report.terminal import paragraph, text_table
from netsim.report.wording import counted
from netsim.sweeps.execute import Work
from netsim.sweeps.results import Results

_MOST_ROWS, _MOST_REMARKS = 30, 8


def sweep_text(results: Results, work: Work | None) -> str:
    view = view_of(results)
    shown = shortlist(view, _MOST_ROWS)
    header, rows = table(view, shown, all_intervals=False)
    # A narrow terminal repeats only the first column, which must then tell the rows apart.
    width = len(str(len(rows)))
    rows = [[f"{place:>{width}} {name}", *rest] for place, (name, *rest) in enumerate(rows, 1)]
    legend = "Means over seeds, ± the 95% interval; rNMSE is the mean over horizons; energy is per step."
    if len(shown) < len(view.settings):
        legend += f" These are {len(shown)} of {len(view.settings):,} settings; means.csv has them all."
    blocks = [
        paragraph(size_sentence(results) + (_work_sentences(work) if work else "")),
        text_table(header, rows),
        paragraph(legend),
        _remarks(results.notes),
        _remarks(failure_sentences(results)),
        "\n".join(map(paragraph, verdict_sentences(view.verdict))) if view.verdict else "",
    ]
    return "\n\n".join(filter(None, blocks))


def _work_sentences(work: Work) -> str:
    return (
        f" {work.resumed:,} found stored, {work.computed:,} run now; "
        f"{counted(work.fits_made, 'fit')} made, {work.fits_reused:,} reused."
    )


def _remarks(texts: list[str]) -> str:
    more = [f"{len(texts) - _MOST_REMARKS:,} more are in results.json."] if texts[_MOST_REMARKS:] else []
    return "\n".join(paragraph(text, "- ") for text in [*texts[:_MOST_REMARKS], *more])
