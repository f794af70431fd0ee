"""A user's table of where the nodes stand, in metres or in degrees as people write them."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from predictors.arrays import Floats
from scenarios.readers import names
from scenarios.readers.formats.arrays import ARRAY_FORMATS, choose_matrix, find_ids, read_variables
from scenarios.readers.formats.files import read_file, read_table
from scenarios.readers.header import FRACTION, split_header
from scenarios.readers.ids import locate
from scenarios.readers.layout.arrays import numeric_matrix
from scenarios.readers.numbers import NARROW, USUAL_MISSING, holds_numbers, read_numbers
from scenarios.readers.source import Source, listing
from scenarios.readers.table import Table, factorize, from_rows

FAMILIAR = names.NODE + names.NODE_NAME + names.LATITUDE + names.LONGITUDE + names.X + names.Y + names.Z
LENGTHS_M = {"km": 1000, "cm": 0.01, "mm": 0.001, "ft": 0.3048}
_NUMBER = r"\d*[.,]?\d+"
_ANGLE = re.compile(
    rf"""(?P<before>[NSEW])?\s*(?P<sign>[-+−])?\s*
    (?P<degrees>{_NUMBER})\s*[°º˚D:]?
    (?:\s*(?<![\d.,])(?P<minutes>{_NUMBER})\s*['′’´:]?
       (?:\s*(?<![\d.,])(?P<seconds>{_NUMBER})\s*(?:["″”]|['′’´]{{2}})?)?)?
    \s*(?P<after>[NSEW])?""",
    re.VERBOSE,
)


@dataclass(frozen=True)
class NodePositions:
    """The ids and coordinates that a file of nodes gives."""

    ids: list[str] | None
    """None where the file has none."""
    positions: Floats
    """NaN where the file leaves a coordinate out."""
    geographic: bool = False


def read_nodes(source: Source, wanted: Sequence[str]) -> NodePositions:
    """The file's nodes. If several columns could be the ids, the one with most of `wanted` is."""
    form, data = read_file(source)
    if form in ARRAY_FORMATS:
        variables = read_variables(source, form, data)
        cure = "Store the coordinates as a (node, 2 or 3) matrix named 'positions'."
        matrix = choose_matrix(
            source, variables, "positions|coords|coordinates", lambda _, n: n in (2, 3), cure
        )
        if matrix.shape[1] not in (2, 3) or not isinstance(matrix, np.ndarray):
            raise source.error(f"holds a matrix of shape {matrix.shape}. {cure}")
        source.note("the coordinates are taken as x, y[, z] in metres.")
        return NodePositions(find_ids(source, variables, len(matrix)), matrix.astype(float))
    return _from_table(split_header(read_table(source, form, data, "nodes"), FAMILIAR), wanted)


def positions_from_memory(source: Source, positions: Any, wanted: Sequence[str]) -> NodePositions:
    if isinstance(positions, pd.DataFrame):
        labelled = not isinstance(positions.index, pd.RangeIndex) or set(wanted) <= set(
            map(str, positions.index)
        )
        frame = positions.assign(index=positions.index) if labelled else positions
        rows = [list(frame.columns), *frame.to_numpy(object).tolist()]
        table = from_rows(source, ((line, [str(cell) for cell in row]) for line, row in enumerate(rows)))
        return _from_table(replace(table.rows(slice(1, None)), names=tuple(table.row(0))), wanted)
    ids = [str(node) for node in positions] if isinstance(positions, Mapping) else None
    matrix = numeric_matrix(source, positions if ids is None else list(positions.values()), "(node, 2 or 3)")
    if matrix.shape[1] not in (2, 3):
        raise source.error(f"has shape {matrix.shape}. Pass a (node, 2 or 3) array.")
    return NodePositions(ids, matrix)


def _from_table(table: Table, wanted: Sequence[str]) -> NodePositions:
    axes, geographic = _find_axes(table)
    id_column = _find_id_column(table, axes, wanted)
    if geographic:
        latitudes, longitudes = (
            _degrees(table.columns(axes[:1]), "NS", 90),
            _degrees(table.columns(axes[1:]), "EW", 360),
        )
        positions = np.column_stack([latitudes, np.where(longitudes > 180, longitudes - 360, longitudes)])
    else:
        positions = read_numbers(table.columns(axes))
        positions *= [LENGTHS_M.get(names.unit_in(table.name(axis)).lower(), 1) for axis in axes]
        if len(axes) == 3 and np.isnan(positions[:, 2]).all():
            positions = positions[:, :2]
    if id_column is None:
        return NodePositions(None, positions, geographic)
    # A node may be listed often, as in long readings that carry coordinates, but only at one place.
    codes, ids = factorize(table.column(id_column))
    places = pd.DataFrame(positions).groupby(codes).first().to_numpy()
    moved = (np.abs(positions - places[codes]) > 0).any(axis=1) & table.filled()[:, id_column]
    table.columns([id_column]).refuse(moved, "was listed before at another place. Keep one of the rows.")
    return NodePositions(ids.to_pylist(), places, geographic)


def _find_axes(table: Table) -> tuple[list[int], bool]:
    latitude, longitude, x, y, z = (
        names.columns_named(table, patterns)[:1]
        for patterns in (names.LATITUDE, names.LONGITUDE, names.X, names.Y, names.Z)
    )
    if latitude and longitude:
        return latitude + longitude, True
    if x and y:
        table.source.note("x and y are taken as lengths, not as degrees.")
        return x + y + z, False
    if not table.names:
        first = table.columns([0])
        distinct = len(factorize(table.column(0))[1]) == table.height
        has_ids = table.width > 2 and distinct and not first.matching(FRACTION).any()
        axes = list(range(has_ids, table.width))
        if len(axes) in (2, 3) and holds_numbers(table.columns(axes))[0].all():
            columns = ", ".join(["id"] * has_ids + list("xyz")[: len(axes)])
            table.source.note(f"no header, so the columns are taken as {columns}, in metres.")
            return axes, False
    raise table.source.error(
        f"has no coordinates among the columns {listing(table.names or table.row(0), 10)}. "
        "Head the columns id, lat, lon or id, x, y."
    )


def _find_id_column(table: Table, axes: list[int], wanted: Sequence[str]) -> int | None:
    named = names.columns_named(table, names.NODE + names.NODE_NAME)
    others = [column for column in dict.fromkeys([*named, *range(table.width)]) if column not in axes]
    if len(others) < 2:
        return others[0] if others else None

    def found(column: int) -> int:
        return int((locate(wanted, factorize(table.column(column))[1].to_pylist()) >= 0).sum())

    return max(others, key=found)


def _degrees(column: Table, hemispheres: str, limit: float) -> Floats:
    codes, texts = factorize(column.column(0))
    angles = np.array([parse_degrees(text, hemispheres) for text in texts.to_pylist()], float)[codes]
    stated = ~column.matching(USUAL_MISSING)[:, 0]
    kind = "latitude" if hemispheres == "NS" else "longitude"
    column.refuse(
        stated & ~(np.abs(angles) <= limit),
        f"is no {kind}. Write it like 48.855 or 48°51'18\"{hemispheres[0]}, and head metres with x and y.",
    )
    return np.where(stated, angles, np.nan)


def parse_degrees(text: str, hemispheres: str) -> float | None:
    """Signed degrees from `-3.5`, `3.5 W`, `3°30'W`, `W 3 30 00` and the like; None if it is no angle.

    `hemispheres` is "NS" or "EW".
    """
    text = text.translate(NARROW).strip().upper()
    if re.fullmatch(r"[-+]?\d*\.?\d+E[-+]?\d+", text):
        return float(text)
    match = _ANGLE.fullmatch(text)
    if not match:
        return None
    letter = (match["before"] or "") + (match["after"] or "")
    negative = match["sign"] in ("-", "−")
    degrees, minutes, seconds = (
        float((match[part] or "0").replace(",", ".")) for part in ("degrees", "minutes", "seconds")
    )
    if letter not in ("", *hemispheres) or (negative and letter) or minutes >= 60 or seconds > 60:
        return None
    return (degrees + minutes / 60 + seconds / 3600) * (-1 if negative or letter == hemispheres[1] else 1)
