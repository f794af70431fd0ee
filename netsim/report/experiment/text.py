"""An experiment's short tables, as plain text."""

from numbers import Integral
from typing import Any

import pandas as pd

from netsim.experiments.findings import Findings
from netsim.report.terminal import paragraph, text_table
from netsim.wording import NOTHING, number, score

_WORDS = {"rnmse": "rNMSE", "j": "(J)", "s": "(s)", "ma": "MA"}


def findings_text(heading: str, findings: Findings, width: int | None = None) -> str:
    blocks = [paragraph(heading, "== ", width)]
    for title, table in findings.printed_tables.items():
        blocks.append(f"{paragraph(title, width=width)}\n{_table(table, width)}")
    blocks.append("\n".join(paragraph(note, "- ", width) for note in findings.notes))
    return "\n\n".join(filter(None, blocks))


def _table(table: pd.DataFrame, width: int | None) -> str:
    header = ["", *("\n".join(_labels(column, "\n")) for column in table.columns)]
    columns = [_cells(column) for _, column in table.items()]
    names = [", ".join(_labels(name, " ")) for name in table.index]
    return text_table(header, list(zip(names, *columns, strict=True)), width)


def _labels(key: Any, between_words: str) -> list[str]:
    parts = key if isinstance(key, tuple) else (key,)
    return [between_words.join(_WORDS.get(word, word) for word in str(part).split("_")) for part in parts]


def _cells(column: "pd.Series[Any]") -> list[str]:
    """Scores and shares get four decimals, and larger amounts three digits or all their whole ones."""
    if column.dtype.kind not in "fi":
        return [NOTHING if pd.isna(text) else str(text) for text in column]
    amounts = bool((column.dropna() % 1 == 0).all() or column.median() > 5)
    return [
        number(value) if amounts or isinstance(value, Integral) or pd.isna(value) else score(value)
        for value in column
    ]
