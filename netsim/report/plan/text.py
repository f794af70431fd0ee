"""A plan's tables, for the terminal, the page and the CSV file alike."""

from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from netsim.answer.verdict import WHERE
from netsim.planning.records import Candidate, Figures, PlanSummary, StackTried, WhatIf
from netsim.report.csv_tables import sweep_csv_text
from netsim.report.terminal import TextTable, paragraph, text_table
from netsim.scoring.summary import Side
from netsim.study.tasks import NodeTask
from netsim.wording import NOTHING, ahead, capitalised, duration, lifetime, listed, number, quantity


class _Standing(NamedTuple):
    """What a table says of a setting: in words, or on a terminal by a mark."""

    words: str
    mark: str


_ADVISED, _UNREMARKABLE = _Standing("advised", "*"), _Standing("", " ")
_OVER_BUDGET, _OVERRUNS = _Standing("over budget", "$"), _Standing("overruns", "!")


def is_advised(plan: PlanSummary, one: Candidate) -> bool:
    advice = plan.advice
    return advice is not None and (one.side, one.stack, one.name) == (advice.side, advice.stack, advice.name)


def finalists_of(plan: PlanSummary) -> list[Candidate]:
    return [one for one in plan.candidates if one.validation]


def reach(plan: PlanSummary) -> str:
    """How far ahead the errors are; empty for a plan that does not say."""
    return ahead(plan.horizon, plan.step_s) if plan.horizon else ""


def _error_heading(plan: PlanSummary) -> str:
    return f"error,\n{plan.unit}" if plan.unit else "error"


def _stack(plan: PlanSummary, side: str | None, stack: str | None) -> str:
    """A plan of release 0.2 has one stack for all."""
    return stack or (plan.mac if side not in (None, "alone") else NOTHING)


def _cells(figures: Figures) -> list[str]:
    return [number(figures.rmse), quantity(figures.active_energy_j, "J"), lifetime(figures.lifetime_days)]


def _standing(plan: PlanSummary, one: Candidate, figures: Figures) -> _Standing:
    if is_advised(plan, one):
        return _ADVISED
    if figures.overruns:
        return _OVERRUNS
    return _UNREMARKABLE if figures.within_budget else _OVER_BUDGET


def settings_table(plan: PlanSummary, candidates: Sequence[Candidate], screening: bool = False) -> TextTable:
    rows = [
        [
            one.name,
            one.side,
            _stack(plan, one.side, one.stack),
            *_cells(figures),
            duration(figures.latency_s),
            _standing(plan, one, figures).words or ("on a front" if one.fronts and screening else ""),
        ]
        for one in candidates
        if (figures := one.screening if screening else one.validation)
    ]
    header = ["setting", "side", "stack", _error_heading(plan), "active\nenergy", "lifetime", "latency", ""]
    title = "Every setting, as screened" if screening else "The finalists, on the validation steps"
    return TextTable(title, header, rows)


def what_if_table(plan: PlanSummary) -> TextTable:
    rows = [
        [
            one.condition,
            (one.side or "nothing fits") + (" (flips)" if one.flips else ""),
            _stack(plan, one.side, one.value if one.key == "stack" else one.stack),
            *(_cells(one.validation) if one.validation else [NOTHING] * 3),
            one.name or "",
        ]
        for one in plan.what_ifs
    ]
    header = ["with", "side", "stack", _error_heading(plan), "active\nenergy", "lifetime", "setting"]
    return TextTable("The advice under other conditions", header, rows)


def flips(plan: PlanSummary) -> list[str]:
    changed = [_flip(plan, one) for one in plan.what_ifs if one.flips or one.reason]
    return changed or (["None of the other conditions tried changes the advice."] if plan.what_ifs else [])


def _flip(plan: PlanSummary, one: WhatIf) -> str:
    over = next((f" over {stack.title}" for stack in plan.stacks if stack.name == one.stack), "")
    advice = f"forecast {WHERE[one.side]}{over} ({one.name})" if one.side else "none of the finalists fits"
    return f"With {one.condition}, {advice}" + (f", since {one.reason}." if one.reason else ".")


def stacks_sentences(plan: PlanSummary) -> list[str]:
    """Which stacks took part, and why the others did not."""
    by_cause: dict[str | None, list[str]] = {}
    for stack in plan.stacks:
        by_cause.setdefault(stack.left_out, []).append(stack.title)
    if not (tried := by_cause.pop(None, None)):
        return []
    keys = listed(plan.narrowed_by)
    return [
        f"The scenario keeps the plan to {listed(tried)}. Without {keys}, it tries every stack."
        if keys
        else f"The stacks that take part are {listed(tried)}.",
        *(
            f"Left out: {listed(titles)}. {capitalised(cause or '').removesuffix('.')}."
            for cause, titles in by_cause.items()
        ),
    ]


def stacks_table(plan: PlanSummary) -> TextTable:
    sides = [side for side in WHERE if any(side in stack.active_energy_j for stack in plan.stacks)]

    def energy(stack: StackTried, side: Side) -> str:
        spent_j = stack.active_energy_j.get(side)
        return "overruns" if side in stack.active_energy_j and spent_j is None else quantity(spent_j, "J")

    rows = [
        [stack.title, ", ".join(stack.sinks) or "a server", *(energy(stack, side) for side in sides)]
        for stack in plan.stacks
        if stack.active_energy_j
    ]
    header = ["stack", "sink or gateways", *(f"active energy\n{WHERE[side]}" for side in sides)]
    return TextTable("The stacks that connect the nodes", header, rows)


def nodes_table(nodes: Sequence[NodeTask]) -> TextTable:
    """Without the columns that no node has."""
    columns = {
        "node": [node.id for node in nodes],
        "job": [node.job for node in nodes],
        "parent": [node.parent or "" for node in nodes],
        "listens to": [", ".join(node.sources) for node in nodes],
        "radio": [node.radio or "" for node in nodes],
        "least\nmargin": ["" if node.margin_db is None else f"{node.margin_db:.0f} dB" for node in nodes],
        "battery\nlasts": [
            "mains power" if node.mains_powered else lifetime(node.lifetime_days) for node in nodes
        ],
    }
    kept = {heading: cells for heading, cells in columns.items() if any(cells)}
    return TextTable(
        "What each node does", list(kept), [list(row) for row in zip(*kept.values(), strict=True)]
    )


def nodes_csv(nodes: pd.DataFrame) -> str:
    table = nodes.drop(columns="position").astype({"spreading_factor": "Int64"})
    return sweep_csv_text(table.assign(sources=table["sources"].map("; ".join)).astype(object))


def advice_text(plan: PlanSummary) -> str:
    if not (plan.advice and plan.advice.brief):
        return "\n".join([paragraph(plan.headline), *(paragraph(line, "- ") for line in plan.reasons)])
    lines = (paragraph(line, f"  {label:<11}") for label, line in plan.advice.brief.items())
    return "\n".join([paragraph(plan.advice.sentence), "", *lines])


def plan_text(plan: PlanSummary) -> str:
    finalists, what_ifs = settings_table(plan, finalists_of(plan)), what_if_table(plan)
    standings = [_standing(plan, one, one.validation) for one in plan.candidates if one.validation]
    # A terminal has no room for the latencies, or for the settings under other conditions.
    rows = [
        [f"{standing.mark} {row[0]}", *row[1:-2]]
        for standing, row in zip(standings, finalists.rows, strict=True)
    ]
    legend = [f"{one.mark} {one.words}" for one in (_ADVISED, _OVER_BUDGET, _OVERRUNS) if one in standings]
    blocks = ["\n".join(map(paragraph, [*plan.notes, *stacks_sentences(plan)]))]
    if rows:
        title, header = ", ".join(filter(None, [finalists.title, reach(plan)])), finalists.header[:-2]
        title += f" ({', '.join(legend)})" if legend else ""
        if len(lives := {row[-1] for row in rows}) == 1:
            title += f". With each, the batteries last {lives.pop()}."
            header, rows = header[:-1], [row[:-1] for row in rows]
        blocks.append(f"{paragraph(title)}\n{text_table(header, rows)}")
    if what_ifs.rows:
        table = text_table(what_ifs.header[:-1], [row[:-1] for row in what_ifs.rows])
        blocks.append("\n".join([what_ifs.title, table, *(paragraph(line, "- ") for line in flips(plan))]))
    if plan.advice and plan.advice.brief:
        blocks.append("\n".join(["The grounds", *(paragraph(line, "- ") for line in plan.reasons)]))
    return "\n\n".join(filter(None, [*blocks, advice_text(plan)]))
