"""Which columns hold the coordinates, and whether they are degrees or metres."""

import re
from itertools import product

import numpy as np

from predictors.arrays import Floats
from scenarios.messages import data_flag
from scenarios.readers import names
from scenarios.readers.header import FRACTION
from scenarios.readers.numbers import NUMBER_LIKE, holds_numbers, read_numbers
from scenarios.readers.questions import Answer, ask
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
        names.columns_named(table, exact) or names.columns_named(table, loose)
        for exact, loose in ((names.LATITUDE, names.LOOSE_LATITUDE), (names.LONGITUDE, names.LOOSE_LONGITUDE))
    )
    x, y, z = (names.columns_named(table, patterns) for patterns in (names.X, names.Y, names.Z))
    if x and y and not names.columns_named(table, names.LATITUDE):
        latitudes = longitudes = []
    stated = table.source.settings.coordinates
    if given := table.source.settings.coordinate_columns:
        axes = [_given_column(table, name) for name in given]
    elif latitudes and longitudes and not (stated == "metres" and x and y):
        axes = _one_pair(table, latitudes, longitudes)
    else:
        axes = _one_pair(table, x, y) + z[:1] if x and y else _unnamed_axes(table)
    if axes[0] in longitudes and axes[1] in latitudes:
        axes[:2] = axes[1::-1]
    heading, shown = table.name(axes[0]), None
    is_marked = table.columns(axes).matching(r".*[°º].*|[NSEW]\s*\d.*|.*\d\W*[NSEW]").any()
    if axes[0] in latitudes or is_marked or re.match("deg|°", unit_of(heading), re.IGNORECASE):
        shown = True
    elif length_m(unit_of(heading)) or _IN_METRES.fullmatch(names.plain(heading)):
        shown = False
    are_numbers = not stated or table.columns(axes).matching(f"{NUMBER_LIKE}|").all()
    numbers = read_numbers(table.columns(axes)) if shown is None and are_numbers else np.zeros((1, 2))
    x_first = not given and ((axes[0] in x and axes[1] in y) or starts_with_longitude(numbers))
    geographic = are_degrees(table.source, numbers, shown, x_first, is_plan=not given and axes[0] in x)
    return (axes[1::-1] if geographic and x_first else axes), geographic


def _one_pair(table: Table, firsts: list[int], seconds: list[int]) -> list[int]:
    """Of several pairs, the user must choose, unless they say the same."""
    if len(firsts) == len(seconds) == 1:
        return firsts + seconds
    pairs: dict[tuple[str, ...], list[int]] = {}
    for pair in (
        zip(firsts, seconds, strict=True) if len(firsts) == len(seconds) else product(firsts, seconds)
    ):
        if (cells := table.columns(list(pair))).matching(r".*\d.*").any(axis=0).all() or not pairs:
            pairs.setdefault(tuple(cells.flat().to_pylist()), list(pair))
    if len(pairs) > 1:
        options = [list(table.labelled(pair)) for pair in pairs.values()]
        answers = (Answer("coordinate_columns", pair, f"For {listing(pair)}") for pair in options)
        raise ask(table.source, "has several pairs of coordinates", *answers)
    return next(iter(pairs.values()))


def starts_with_longitude(numbers: Floats) -> bool:
    """Whether the numbers can be degrees only in that order."""
    reach = np.nan_to_num(np.abs(numbers)).max(axis=0)
    return bool(reach[0] > 90 >= reach[1])


def are_degrees(source: Source, numbers: Floats, shown: bool | None, x_first: bool, is_plan: bool) -> bool:
    """As the settings say, or the headings show. Numbers alone are metres, unless they look like degrees.

    `is_plan` says that they are headed x and y.
    """
    if source.settings.coordinates:
        return source.settings.coordinates == "degrees"
    if shown is not None:
        return shown
    points = numbers[np.isfinite(numbers[:, :2]).all(axis=1), :2]
    if len(points) > 1 and _look_like_degrees(points, is_plan):
        raise ask(
            source,
            f"coordinates such as {points[0, 0]:g} and {points[0, 1]:g} look like degrees; as metres, "
            f"the network would be {np.ptp(points, axis=0).max():.2g} m wide",
            Answer(
                "coordinates",
                "degrees",
                f"For degrees with the {'longitude' if x_first else 'latitude'} first",
            ),
            Answer("coordinates", "metres", "For lengths"),
        )
    source.note("the coordinates are taken as metres. If they are degrees, set data.coordinates.")
    return False


def _look_like_degrees(points: Floats, is_plan: bool) -> bool:
    """Within the globe, and placed as no site plan is: far from the origin, or in a band around the Earth."""
    reach = np.sort(np.abs(points).max(axis=0))
    offset, extent = np.abs(points).min(axis=0).max(), np.ptp(points, axis=0).max()
    if reach[0] > 90 or reach[1] > 180 or not extent:
        return False
    decimals = next((count for count in range(9) if np.abs(points - points.round(count)).max() < 1e-11), 9)
    if not is_plan and ((points < 0).any() or reach[1] > 90):
        return bool(offset > extent or ((points < 0).any() and (reach[1] > 90 or 2 * offset > extent)))
    # Headings x and y speak for metres, so they take more to overrule. Nobody measures a site to 0.1 mm.
    is_plan = is_plan and not (points < 0).all(axis=0).any() and not 4 <= decimals <= 7
    is_fine = decimals > (2 if is_plan else 1) or extent < 2
    return bool(is_fine and offset > (3 if is_plan else 1) * extent)


def _given_column(table: Table, name: str) -> int:
    if len(found := names.find_columns(table, name)) != 1:
        columns = listing(table.labelled(found or range(table.width)), 30)
        raise table.source.error(
            f"has {'several columns' if found else 'no column'} {name!r}",
            f"In data.coordinate_columns, choose among {columns}",
        )
    return found[0]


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
        example = list(table.labelled(fine[:2] if len(fine) > 1 else numeric[-2:]))
        setting = data_flag("coordinate_columns", example)
        cure = f"Name the latitude and the longitude, or x and y, as in {setting}"
    raise table.source.error(
        f"has no coordinates among the columns {listing(table.names or table.row(0), 10)}", cure
    )
