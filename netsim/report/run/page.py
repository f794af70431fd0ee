"""report.html and its figures."""

import json
from collections.abc import Sequence
from typing import Any

from matplotlib.figure import Figure

from netsim.report.pages import render
from netsim.report.plotting import figure_bytes, inline_svg, method_colours
from netsim.report.run import figures as draw
from netsim.report.run.explorer import explorer_data
from netsim.report.run.map_layout import map_layout
from netsim.report.run.tables import PLACES, accuracy_table, cost_table, extent, setup_table, source_name
from netsim.report.run.verdict import verdict_of
from netsim.scoring.summary import Summary
from netsim.study.run import Outcome

_TITLES = {
    "error-by-horizon": "Error against horizon",
    "error-by-energy": "Error against energy",
    "forecasts": "Forecasts with intervals",
    "cost-by-phase": "Cost by phase",
    "cost-by-node": "Cost per node",
}


def report_files(outcome: Outcome, formats: Sequence[str]) -> dict[str, bytes]:
    """The page, and each figure in each format, by their paths in the output folder."""
    summary, layout = outcome.summary, map_layout(outcome.world)
    figures = _comparisons(summary) | {
        "forecasts": draw.forecasts_at_a_node(outcome),
        "cost-by-phase": draw.cost_by_phase(summary),
        "cost-by-node": draw.cost_by_node(outcome, layout),
    }
    drawn = _drawn(figures, "svg")
    page = _page(summary, drawn, explorer=explorer_data(outcome, layout), from_graph=layout.from_graph)
    return {"report.html": page.encode(errors="replace")} | {
        f"figures/{name}.{file_format}": content
        for file_format in formats
        for name, content in (drawn if file_format == "svg" else _drawn(figures, file_format)).items()
    }


def _drawn(figures: dict[str, Figure | None], file_format: str) -> dict[str, bytes]:
    return {name: figure_bytes(figure, file_format) for name, figure in figures.items() if figure is not None}


def brief_page(summary: Summary) -> str:
    """The part of the report that needs only the summary, and no script."""
    return _page(summary, _drawn(_comparisons(summary), "svg"), explorer=None, from_graph=False)


def _comparisons(summary: Summary) -> dict[str, Figure | None]:
    return {
        "error-by-horizon": draw.error_by_horizon(summary),
        "error-by-energy": draw.error_by_energy(summary),
    }


def _page(summary: Summary, svgs: dict[str, bytes], **values: Any) -> str:
    return render(
        "run.html",
        source=source_name(summary),
        summary=summary,
        extent=extent(summary),
        verdict=verdict_of(summary),
        places=PLACES,
        colours=method_colours(summary.methods),
        titles=_TITLES,
        plots={name: inline_svg(svg, _TITLES[name]) for name, svg in svgs.items()},
        accuracy=accuracy_table(summary, most_horizons=12),
        costs=cost_table(summary),
        setup=setup_table(summary),
        scenario=json.dumps(summary.scenario, indent=2, ensure_ascii=False),
        **values,
    )
