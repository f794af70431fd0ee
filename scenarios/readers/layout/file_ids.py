"""Whether files with the same headings are stretches of one record, or a sensor each, named after its
file."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from predictors.arrays import Ints
from scenarios.messages import override
from scenarios.readers.ids import NumberedIds
from scenarios.readers.layout.rows import Rows
from scenarios.readers.source import Source, listing

_YEAR, _CLOCK = r"(?:19|20)\d\d", r"(?:[-_T ]?\d\d(?:[-_:]?\d\d){0,2})?"
_DATE = rf"(?<!\d)(?:{_YEAR}([-_./]?)[01]\d(?:\1[0-3]\d{_CLOCK})?|(?:\d\d[-_.]\d\d[-_.])?{_YEAR})(?!\d)"
_EXTENSION = r"(?:\.[a-zA-Z]\w{0,6})?(?:\.(?:gz|bz2|xz|zip))?$"


def sensor_names(labels: list[str], without_dates: bool = True) -> list[str]:
    """Each file's path without its extension, and without the folders or the name that all share."""
    stems = (re.sub(_EXTENSION, "", label, count=1) for label in labels)
    paths = [
        [part.strip("-_ .") for part in (re.sub(_DATE, "", stem) if without_dates else stem).split("/")]
        for stem in stems
    ]
    shared = set.intersection(*map(set, paths))
    return ["/".join(part for part in path if part and part not in shared) for path in paths]


def with_file_ids(
    source: Source, files: Sequence[Rows], labels: list[str], steps: Sequence[Ints]
) -> Sequence[Rows]:
    """The files, each named as one sensor if that is what they are. `steps` holds those of their rows."""
    ids_from, columns = source.settings.ids_from, files[0].ids
    are_alike = all(one.nodes is None and list(one.ids) == list(columns) for one in files)
    if ids_from == "columns" or not (are_alike or ids_from):
        return files
    sensors = sensor_names(labels)
    # What looks like a date may be a serial number.
    if differ_by_date := len(set(sensors)) == 1:
        sensors = sensor_names(labels, without_dates=False)
    if ids_from is None:
        disagreement = _disagreement(files, sensors, steps)
        if len(columns) > 1 and (disagreement or 0) <= 0.5:
            return files
        if disagreement == 0 or (disagreement is None and differ_by_date):
            return files
        if disagreement is None:
            raise source.error(
                f"its files all have the one column {columns[0]!r}, at different times",
                f"If each file is one sensor, use {override({'data.ids_from': 'files'})}; if all are the "
                f"same one, {override({'data.ids_from': 'columns'})}",
            )
    if wide := next((one for one in files if len(one.ids) > 1), None):
        column = "2" if isinstance(wide.ids, NumberedIds) else wide.ids[0]
        raise source.error(
            f"its files have the same columns, {listing(wide.ids)}, with different readings",
            "If each file is one sensor, choose a column, as in "
            f"{override({'data.value_column': column})}. If the columns are the sensors, use "
            f"{override({'data.ids_from': 'columns'})}",
        )
    source.note("each file is taken as one sensor, and named after it (see data.ids_from).")
    return [
        replace(one, ids=[sensor or one.source.path.stem]) for one, sensor in zip(files, sensors, strict=True)
    ]


def _disagreement(files: Sequence[Rows], sensors: list[str], steps: Sequence[Ints]) -> float | None:
    """Of the steps that several sensors cover, the share at which they differ; None if they do not overlap.

    Successive files may meet in one step, so an overlap takes two.
    """
    cells = pd.DataFrame({
        "step": np.concatenate(steps),
        "sensor": np.repeat(pd.factorize(np.array(sensors))[0], [len(own) for own in steps]),
        "value": np.concatenate([np.nansum(one.values, axis=1) for one in files]),
    })[np.concatenate([one.has_readings for one in files])]  # fmt: skip
    means = cells.groupby(["step", "sensor"], as_index=False)["value"].mean()
    by_step = means.groupby("step").agg(
        first=("sensor", "min"), last=("sensor", "max"), low=("value", "min"), high=("value", "max")
    )
    shared = by_step[by_step["first"] < by_step["last"]]
    shared = shared[shared.duplicated(["first", "last"], keep=False)]
    return float((shared["low"] < shared["high"]).mean()) if len(shared) else None
