"""Whether files with the same headings are stretches of one record, or a sensor each, named after its
file."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import count
from pathlib import PurePosixPath

import numpy as np
import pandas as pd

from predictors.arrays import Floats, Ints
from predictors.errors import InputError
from scenarios.readers.layout.rows import Rows
from scenarios.readers.questions import Answer, ask
from scenarios.readers.source import MOST_NAMED, Source, listing

_YEAR, _MONTH, _CLOCK = r"(?:19|20)\d\d", r"(?:0[1-9]|1[0-2])", r"(?:[-_T ]?\d\d(?:[-_:]?\d\d){0,2})?"
_DAY = rf"(?<!\d)(?:{_YEAR}([-_./]?){_MONTH}\1[0-3]\d{_CLOCK}|\d\d[-_.]\d\d[-_.]{_YEAR})(?!\d)"
_DATE = rf"{_DAY}|(?<!\d)(?<!\b\d\.)(?<!_\d\.){_YEAR}(?:[-_./]?{_MONTH})?(?!\d)"
"""Also a month or a year alone, which may as well be a serial number."""
_PACKING = r"\.(?:gz|bz2|xz|zip)$"
_USUAL_EXTENSION = (
    r"(?i)\.(?:[ct]sv|txt|dat|log|asc|xls[xm]|(?:nd)?jsonl?|parquet|pq|np[yz]|mat|nc4?|h(?:df)?5)"
)


def sensor_names(labels: list[str], dates: str = _DATE) -> list[str]:
    """Each file's path without its extension and `dates`, and without the folders or name that all share."""
    files = [PurePosixPath(re.sub(_PACKING, "", label)) for label in labels]
    is_shared = len({file.suffix for file in files}) == 1 and files[0].suffix[1:2].isalpha()
    stems = [
        str(file.with_suffix("") if is_shared or re.fullmatch(_USUAL_EXTENSION, file.suffix) else file)
        for file in files
    ]
    if dates == _DATE and not all(re.search(dates, stem) for stem in stems):
        dates = _DAY
    paths = [
        [part.replace("\0", "").strip("-_ .") if "\0" in part else part for part in marked.split("/")]
        for marked in (re.sub(dates, "\0", stem) if dates else stem for stem in stems)
    ]
    shared = set.intersection(*map(set, paths)) if len(paths) > 1 else set()
    return ["/".join(part for part in path if part and part not in shared) for path in paths]


def with_file_ids(
    source: Source, files: Sequence[Rows], labels: list[str], steps: Sequence[Ints]
) -> Sequence[Rows]:
    """The files, each named as one sensor if that is what they are. `steps` holds those of their rows."""
    ids_from = source.settings.ids_from
    common = set(files[0].ids).intersection(*(one.ids for one in files))
    are_wide = bool(common) and all(one.nodes is None for one in files)
    if ids_from == "columns" or not (are_wide or ids_from):
        return files
    sensors, numbered = sensor_names(labels), sensor_names(labels, _DAY)
    # What looks like a year is a serial number if the files that it would join disagree.
    if sensors != numbered and (_disagreement(files, common, numbered, steps, sensors) or 0) > 0.5:
        sensors = numbered
    if differ_by_date := len(set(sensors)) == 1:
        sensors = sensor_names(labels, dates="")
    wide = next((one for one in files if len(one.ids) > 1), None)
    if ids_from is None:
        disagreement = _disagreement(files, common, sensors, steps, [""] * len(files))
        owners = {one.owner for one in files if one.owner}
        if len(owners) > 1 and (wide or not disagreement):
            raise _ask_for_column(source, wide or files[0], common, f"are from {listing(sorted(owners))}")
        if disagreement == 0 or (disagreement is None and differ_by_date):
            return files
        if wide and (disagreement or 0) <= 0.5:
            return files
        if disagreement is None:
            raise ask(
                source,
                f"its files all have the one column {listing(files[0].labels or common)}, at different times",
                Answer("ids_from", "files", "If each file is one sensor"),
                Answer("ids_from", "columns", "If all are the same one"),
            )
    if wide and not wide.labels:  # long readings or an array
        cause = f"{wide.source.path.name} holds several nodes, so it cannot be one sensor"
        raise ask(source, cause, Answer("ids_from", "columns", "If all files name the same nodes"))
    if wide:
        raise _ask_for_column(source, wide, common, "have different readings")
    source.note("each file is taken as one sensor, and named after it (see data.ids_from).")
    return [
        replace(one, ids=[sensor or one.source.path.stem]) for one, sensor in zip(files, sensors, strict=True)
    ]


def _ask_for_column(source: Source, rows: Rows, common: set[str], evidence: str) -> InputError:
    ranked = sorted(zip(rows.labels, rows.ids, strict=True), key=lambda column: column[1] not in common)
    return ask(
        source,
        f"its files {evidence}, under the same columns: {listing(rows.labels, MOST_NAMED)}",
        Answer("value_column", ranked[0][0], "If each file is one sensor, choose a column; for example"),
        Answer("ids_from", "columns", "If the columns are the sensors"),
    )


def _disagreement(
    files: Sequence[Rows], columns: set[str], sensors: list[str], steps: Sequence[Ints], groups: list[str]
) -> float | None:
    """Of the steps that several sensors of a group cover, the share at which they differ in `columns`.

    It is None if they do not overlap. Successive files may meet in one step, so an overlap takes two.
    """
    counts = [len(own) for own in steps]
    values = np.concatenate([_in_columns(one, columns) for one in files])
    cells = pd.DataFrame({
        "group": np.repeat(pd.factorize(np.array(groups))[0], counts),
        "step": np.concatenate(steps),
        "sensor": np.repeat(pd.factorize(np.array(sensors))[0], counts),
        "value": values,
    }).dropna()  # fmt: skip
    means = cells.groupby(["group", "step", "sensor"], as_index=False)["value"].mean()
    by_step = means.groupby(["group", "step"]).agg(
        first=("sensor", "min"), last=("sensor", "max"), low=("value", "min"), high=("value", "max")
    )
    shared = by_step[by_step["first"] < by_step["last"]]
    shared = shared[shared.duplicated(["first", "last"], keep=False)]
    return float((shared["low"] < shared["high"]).mean()) if len(shared) else None


def _in_columns(rows: Rows, columns: set[str]) -> Floats:
    """One number for what each row holds in them, whatever their order; NaN for nothing."""
    places = [place for name, place in sorted(zip(rows.ids, count())) if name in columns]
    values = rows.values[:, places] if rows.nodes is None and places else rows.values
    return np.where(np.isnan(values).all(axis=1), np.nan, np.nansum(values, axis=1))
