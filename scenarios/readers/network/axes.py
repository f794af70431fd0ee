"""Which columns hold the coordinates, and whether they are degrees or metres."""

import re

import numpy as np

from predictors.arrays import Floats
from scenarios.messages import override
from scenarios.readers import names
from scenarios.readers.header import FRACTION
from scenarios.readers.numbers import NUMBER_LIKE, holds_numbers, missing_pattern, read_numbers
from scenarios.readers.source import Source, listing
from scenarios.readers.table import Table, factorize

_LENGTHS_M = {
    "m|met(?:re|er)s?": 1, "km|kilomet(?:re|er)s?": 1000, "cm": 0.01, "mm": 0.001, "ft|feet": 0.3048,
    "mi|miles?": 1609.344,
}  # fmt: skip
_IN_METRES = re.compile(r"(?:easting|northing|utm).*|[xy]m")


def length_m(unit: str) -> float | None:
    """The metres in a unit; None if it is no length."""
    return next((m for pattern, m in _LENGTHS_M.items() if re.fullmatch(pattern, unit, re.IGNORECASE)), None)


def unit_of(heading: str) -> str:
    """The `km` of `x (km)` or `x_km`."""
    return names.unit_in(heading) or re.split("[_ ]", heading)[-1]


def find_axes(table: Table) -> tuple[list[int], bool]:
    """Latitude and longitude with True, or x, y and perhaps z with False."""
    latitudes, longitudes = (
        names.columns_named(table, exact)[:1] or names.columns_named(table, loose)
        for exact, loose in ((names.LATITUDE, names.LOOSE_LATITUDE), (names.LONGITUDE, names.LOOSE_LONGITUDE))
    )
    x, y, z = (names.columns_named(table, patterns)[:1] for patterns in (names.X, names.Y, names.Z))
    if x and y and not names.columns_named(table, names.LATITUDE):
        latitudes = longitudes = []
    stated = table.source.settings.coordinates
    if given := table.source.settings.coordinate_columns:
        axes = [_given_column(table, name) for name in given]
    elif len(latitudes) == len(longitudes) == 1 and not (stated == "metres" and x and y):
        axes = latitudes + longitudes
    else:
        axes = x + y + z if x and y else _unnamed_axes(table)
    if axes[0] in longitudes and axes[1] in latitudes:
        axes[:2] = axes[1::-1]
    heading, shown = table.name(axes[0]), None
    if axes[0] in latitudes or not table.columns(axes).matching(f"{NUMBER_LIKE}|{missing_pattern(())}").all():
        shown = axes[0] in latitudes or bool(table.columns(axes).matching(".*[°NSEW].*").any())
    elif re.match("deg|°", unit_of(heading), re.IGNORECASE):
        shown = True
    elif length_m(unit_of(heading)) or _IN_METRES.fullmatch(names.plain(heading)):
        shown = False
    numbers = read_numbers(table.columns(axes)) if shown is None and stated is None else np.zeros((1, 2))
    x_first = not given and axes[:2] == x + y
    geographic = are_degrees(table.source, numbers, shown, x_first)
    return (axes[1::-1] if geographic and x_first else axes), geographic


def are_degrees(source: Source, numbers: Floats, shown: bool | None, x_first: bool) -> bool:
    """As the settings say, or the headings show. Numbers alone are metres, unless they look like degrees."""
    if source.settings.coordinates:
        return source.settings.coordinates == "degrees"
    if shown is not None:
        return shown
    points = numbers[np.isfinite(numbers[:, :2]).all(axis=1), :2]
    if len(points) > 1 and _look_like_degrees(points, x_first):
        order = "x as the longitude" if x_first else "the latitude first"
        raise source.error(
            f"coordinates such as {points[0, 0]:g} and {points[0, 1]:g} look like degrees; as metres, "
            f"the network would be {np.ptp(points, axis=0).max():.2g} m wide",
            f"For degrees with {order}, use {override({'data.coordinates': 'degrees'})}, and for "
            f"lengths {override({'data.coordinates': 'metres'})}",
        )
    source.note("the coordinates are taken as metres. If they are degrees, set data.coordinates.")
    return False


def _look_like_degrees(points: Floats, x_first: bool) -> bool:
    """Finely written, within the globe, and far from the origin for their extent, as no site plan is."""
    reach = np.sort(np.abs(points).max(axis=0))
    offset, extent = np.abs(points).min(axis=0).max(), np.ptp(points, axis=0).max()
    decimals = next((count for count in range(9) if np.abs(points - points.round(count)).max() < 1e-11), 9)
    # Headings x and y speak for metres, so they take more to overrule. Nobody measures a site to 0.1 mm.
    is_plan = x_first and not (points < 0).all(axis=0).any() and not 4 <= decimals <= 7
    is_fine = decimals > (2 if is_plan else 1) or extent < 2
    return bool(
        reach[0] <= 90 and reach[1] <= 180 and is_fine and offset > (3 if is_plan else 1) * extent > 0
    )


def _given_column(table: Table, name: str) -> int:
    column = names.find_column(table, name)
    if column is None:
        columns = listing(table.names or range(1, table.width + 1), 30)
        raise table.source.error(
            f"has no column {name!r}", f"Set data.coordinate_columns to two or three of {columns}"
        )
    return column


def _unnamed_axes(table: Table) -> list[int]:
    numeric = np.flatnonzero(holds_numbers(table)[0]).tolist()
    if not table.names:
        distinct = len(factorize(table.column(0))[1]) == table.height
        has_ids = table.width > 2 and distinct and not table.columns([0]).matching(FRACTION).any()
        axes = list(range(has_ids, table.width))
        if len(axes) in (2, 3) and set(axes) <= set(numeric):
            table.source.note(
                f"no header, so the columns are taken as {'an id and ' if has_ids else ''}{len(axes)} "
                "coordinates."
            )
            return axes
    cure = "Head the columns id, lat, lon or id, x, y"
    if len(numeric) >= 2:
        fine = [column for column in numeric if table.columns([column]).matching(FRACTION).any()]
        example = [
            table.name(column) or str(column + 1) for column in (fine[:2] if len(fine) > 1 else numeric[-2:])
        ]
        setting = override({"data.coordinate_columns": example})
        cure = f"Name the latitude and the longitude, or x and y, as in {setting}"
    raise table.source.error(
        f"has no coordinates among the columns {listing(table.names or table.row(0), 10)}", cure
    )
