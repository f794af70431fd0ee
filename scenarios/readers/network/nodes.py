"""A user's table of where the nodes stand, in metres or in degrees as people write them."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import repeat
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from predictors.arrays import Floats
from scenarios.messages import override
from scenarios.readers import names
from scenarios.readers.formats.arrays import Variables, find_ids, find_vector, matrices
from scenarios.readers.formats.files import open_files
from scenarios.readers.formats.frames import numeric_matrix, table_of
from scenarios.readers.formats.parts import choose_part
from scenarios.readers.header import split_header
from scenarios.readers.ids import locate
from scenarios.readers.layout.file_ids import sensor_names
from scenarios.readers.network.axes import are_degrees, find_axes, length_m, starts_with_longitude, unit_of
from scenarios.readers.numbers import NARROW, USUAL_MISSING, holds_numbers, read_numbers
from scenarios.readers.paths import files_at, relative_names
from scenarios.readers.questions import Answer, cure_by
from scenarios.readers.source import EmptyFileError, Source, counted, listing
from scenarios.readers.table import Table, factorize

FAMILIAR = names.NODE + names.NODE_NAME + names.LATITUDE + names.LONGITUDE + names.X + names.Y + names.Z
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
    headings: tuple[str, ...] = ()
    """Of the coordinates, where a table gives them."""


def read_nodes(source: Source, wanted: Sequence[str]) -> NodePositions:
    """The nodes of a file, or of all in a folder, a pattern or an archive.

    If several columns could be the ids, the one with most of `wanted` is.
    """
    paths = files_at([str(source.path)], "nodes", [source.settings.edges], source.notes)
    known, layouts = set(wanted), {}
    for path in paths:
        for file in open_files(replace(source, path=path, notes=source.notes if len(paths) == 1 else [])):
            try:
                content = file.content("nodes")
                layouts[file.source.path] = (
                    _from_table(split_header(content, FAMILIAR, ids=known), wanted)
                    if isinstance(content, Table)
                    else _from_variables(file.source, content)
                )
            except EmptyFileError:
                if path == source.path == file.source.path:
                    raise
    if not layouts:
        raise source.empty()
    return _joined(source, layouts, known) if len(layouts) > 1 else next(iter(layouts.values()))


def _joined(source: Source, layouts: dict[Path, NodePositions], known: set[str]) -> NodePositions:
    """A file at one place, which names no node of the readings, is a sensor that is named after it."""
    labels, first = relative_names(list(layouts)), next(iter(layouts.values()))
    places: dict[str, tuple[Floats, str]] = {}
    for one, label, sensor in zip(layouts.values(), labels, sensor_names(labels), strict=True):
        if (one.geographic, one.positions.shape[1]) != (first.geographic, first.positions.shape[1]):
            raise source.error(
                f"{labels[0]} and {label} do not both give degrees, or both the same axes in metres",
                "Give the positions in one way",
            )
        is_sensor = one.ids is None or (sensor in known and known.isdisjoint(one.ids))
        for name, place in zip(repeat(sensor) if is_sensor else one.ids or (), one.positions, strict=False):
            if name not in places or np.isnan(places[name][0]).any():
                places[name] = place, label
            elif (np.abs(place - places[name][0]) > 0).any():
                raise source.error(
                    f"{label} has {name!r} at another place than {places[name][1]} has",
                    "Give one table with a row for each node",
                )
    source.note(f"took the positions from {counted(len(layouts), 'file')}.")
    return replace(first, ids=list(places), positions=np.array([place for place, _ in places.values()]))


def _from_variables(source: Source, variables: Variables) -> NodePositions:
    def stacked(*patterns: str) -> Floats | None:
        vectors = [find_vector(variables, pattern) for pattern in patterns]
        is_whole = vectors and all(one is not None and len(one) == len(vectors[0]) for one in vectors)
        return np.column_stack(vectors).astype(float) if is_whole else None

    given = stacked(*map(re.escape, source.settings.coordinate_columns))
    if source.settings.coordinate_columns and given is None:
        vectors = listing((name for name in variables if variables[name].ndim == 1), 30)
        raise source.error("lacks a variable of data.coordinate_columns", f"Choose among {vectors}")
    degrees, lengths = stacked("lat|latitude", "lon|lng|longitude"), stacked("x", "y")
    matrix = next((one for one in (given, degrees, lengths) if one is not None), None)
    if matrix is None or source.settings.nodes_sheet:
        matrix = _position_matrix(source, matrices(variables))
    is_plan = matrix is lengths
    x_first = is_plan or (matrix is not given and matrix is not degrees and starts_with_longitude(matrix))
    unit_m = length_m(str(variables.get("x:units", ""))) if is_plan else None
    shown = True if matrix is degrees else False if unit_m else None
    geographic = are_degrees(source, matrix, shown, x_first, is_plan)
    matrix = matrix * (unit_m or 1)
    return _from_numbers(source, find_ids(source, variables, len(matrix)), matrix, geographic, x_first)


def _position_matrix(source: Source, arrays: Variables) -> Floats:
    name = choose_part(source, "nodes", arrays, lambda name: arrays[name].shape[1] in (2, 3), "variable")
    if arrays[name].shape[1] not in (2, 3) or not isinstance(arrays[name], np.ndarray):
        raise source.error(
            f"{name!r} has the shape {arrays[name].shape}",
            "Name a (node, 2 or 3) matrix with data.nodes_sheet",
        )
    return np.asarray(arrays[name], dtype=float)


def _from_numbers(
    source: Source, ids: list[str] | None, matrix: Floats, geographic: bool, x_first: bool = False
) -> NodePositions:
    if geographic:
        matrix = matrix[:, 1::-1] if x_first else matrix[:, :2]
        if (wrong := (np.abs(matrix) > [90, 360]).any(axis=1)).any():
            raise source.error(
                f"{listing(matrix[wrong.argmax()])} are no latitude and longitude",
                f"Put them in that order, or use {override({'data.coordinates': 'metres'})}",
            )
    return NodePositions(ids, matrix, geographic)


def positions_from_memory(source: Source, positions: Any, wanted: Sequence[str]) -> NodePositions:
    """A bare array or a dict is in metres, unless the settings say otherwise."""
    if isinstance(positions, pd.DataFrame):
        if isinstance(positions.columns, pd.RangeIndex) and positions.shape[1] in (2, 3):
            positions = positions.set_axis(list("xyz")[: positions.shape[1]], axis=1)
            given = source.settings.model_copy(update={"coordinate_columns": tuple(positions)})
            source = replace(source, settings=given)
        labelled = not isinstance(positions.index, pd.RangeIndex) or set(wanted) <= set(
            map(str, positions.index)
        )
        return _from_table(table_of(source, positions, labelled), wanted)
    ids = [str(node) for node in positions] if isinstance(positions, Mapping) else None
    matrix = numeric_matrix(source, positions if ids is None else list(positions.values()), "(node, 2 or 3)")
    if matrix.shape[1] not in (2, 3):
        raise source.error(f"has shape {matrix.shape}", "Pass a (node, 2 or 3) array")
    return _from_numbers(source, ids, matrix, source.settings.coordinates == "degrees")


def _from_table(table: Table, wanted: Sequence[str]) -> NodePositions:
    axes, geographic = find_axes(table)
    id_column = _find_id_column(table, axes, wanted)
    if geographic:
        latitudes = _degrees(table.columns(axes[:1]), "NS", 90) * _signs(table, axes[0], "NS")
        longitudes = _degrees(table.columns(axes[1:2]), "EW", 360) * _signs(table, axes[1], "EW")
        positions = np.column_stack([latitudes, np.where(longitudes > 180, longitudes - 360, longitudes)])
    else:
        positions = read_numbers(table.columns(axes))
        positions *= [length_m(unit_of(table.name(axis))) or 1 for axis in axes]
        if len(axes) == 3 and np.isnan(positions[:, 2]).all():
            positions = positions[:, :2]
    if table.source.settings.nodes not in table.source.settings.reading_places:
        numeric = np.flatnonzero(holds_numbers(table)[0]).tolist()
        unused = [
            table.label(column)
            for column in numeric
            if column not in (*axes[: positions.shape[1]], id_column)
        ]
        table.source.note_left_out(unused, "beside the coordinates")
    headings = tuple(table.labelled(axes[: positions.shape[1]]))
    if id_column is None:
        return NodePositions(None, positions, geographic, headings)
    # A node may be listed often, as in long readings that carry coordinates, but only at one place.
    codes, ids = factorize(table.column(id_column))
    places = pd.DataFrame(positions).groupby(codes).first().to_numpy()
    moved = (np.abs(positions - places[codes]) > 0).any(axis=1) & table.filled()[:, id_column]
    table.columns([id_column]).refuse(moved, "was listed before at another place", "Keep one of the rows")
    return NodePositions(ids.to_pylist(), places, geographic, headings)


def _find_id_column(table: Table, axes: list[int], wanted: Sequence[str]) -> int | None:
    named = names.columns_named(table, names.NODE + names.NODE_NAME)
    others = [column for column in dict.fromkeys([*named, *range(table.width)]) if column not in axes]
    if len(others) < 2:
        return others[0] if others else None

    def found(column: int) -> int:
        return int((locate(wanted, factorize(table.column(column))[1].to_pylist()) >= 0).sum())

    return max(others, key=found)


def _signs(table: Table, axis: int, hemispheres: str) -> Floats:
    """−1 where an unsigned angle's heading, as in `lon (W)`, or the column after it says south or west."""
    negative = np.full(table.height, names.unit_in(table.name(axis)).lstrip("°").upper() == hemispheres[1])
    if axis + 1 < table.width and (letters := table.columns([axis + 1])).matching(f"[{hemispheres}]?").all():
        negative |= letters.matching(hemispheres[1])[:, 0]
    return np.where(negative & table.columns([axis]).matching(r"[\d.,]+")[:, 0], -1.0, 1.0)


def _degrees(column: Table, hemispheres: str, limit: float) -> Floats:
    codes, texts = factorize(column.column(0))
    angles = np.array([parse_degrees(text, hemispheres) for text in texts.to_pylist()], float)[codes]
    stated = ~column.matching(USUAL_MISSING)[:, 0]
    kind = "latitude" if hemispheres == "NS" else "longitude"
    cure = f"Write it like 48.855 or 48°51'18\"{hemispheres[0]}"
    column.refuse(stated & np.isnan(angles), f"is no {kind}", cure)
    as_lengths = cure_by(Answer("coordinates", "metres", "For lengths"))
    column.refuse(np.abs(angles) > limit, f"is no {kind}", f"{cure}. {as_lengths}")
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
