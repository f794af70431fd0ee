"""Putting stamps that are jittered, gappy or out of order onto even steps."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from predictors.arrays import Bools, Floats, Ints
from predictors.errors import InputError
from scenarios.data_settings import DataSettings
from scenarios.messages import override
from scenarios.readers.source import check_size, counted
from scenarios.readers.table import Table

DAY_S = 86400
MONTH_S = 365.25 * DAY_S / 12
MAX_JITTER = 0.35
"""In steps. Stamps further than this from their step are astray."""
MAX_ASTRAY = 0.05
MIN_OCCUPIED = 0.05
"""A smaller share of steps with a row points to a wrong stamp, such as a clock reset to 1970."""
ROUND_STEPS_S = np.array([1, 60, 3600, DAY_S])
_FEWEST_STAMPS = 8
_ADVISED_STEPS_S = (
    0.001, 0.01, 0.1, 1, 2, 5, 10, 30, 60, 120, 300, 600, 900, 1800,
    3600, 7200, 21_600, 43_200, DAY_S, 7 * DAY_S,
)  # fmt: skip


@dataclass(frozen=True)
class Steps:
    """Evenly spaced times, and the step that each row of a file falls on: −1 for one that is skipped."""

    of_row: Ints
    times: "pd.Index[Any]"
    period_s: float | None


def interval_s(settings: DataSettings) -> float | None:
    text = settings.interval
    if text is None:
        return None
    try:
        spelled = re.sub(r"(?<=[\d ])d$", "D", text.strip().replace("H", "h"))
        seconds = float(text) if re.fullmatch(r"[\d.e+-]+", text) else pd.Timedelta(spelled).total_seconds()
    except (ValueError, OverflowError):
        seconds = 0
    if not 1e-6 <= seconds < 1e10:
        raise InputError(
            f"data.interval: {text!r} is no length of time", "Write it like 30s, 10min, 1h or 1d"
        )
    return seconds


def spell_duration(seconds: float) -> str:
    for unit, length_s in (("d", DAY_S), ("h", 3600), ("min", 60)):
        if seconds % length_s == 0:
            return f"{seconds / length_s:g} {unit}"
    return "month" if seconds == MONTH_S else f"{seconds:g} s"


def steps_of_numbers(column: Table, numbers: Floats, nodes: Ints, has_readings: Bools) -> Steps:
    """For times that are plain numbers. `data.interval` then says how long a step lasts."""
    period_s = interval_s(column.source.settings)

    def grid_of(times: Floats, nodes: Ints) -> Grid | None:
        found = _infer(times, nodes)
        return _impose(times, nodes, period_s) if period_s and not _is_dense(found) else found

    of_row, start, step = _checked_grid(column, numbers, nodes, has_readings, grid_of)
    times = np.round(start + step * np.arange(of_row.max() + 1), 9)
    return Steps(of_row, pd.Index(times.astype(np.int64) if (times % 1 == 0).all() else times), period_s)


def steps_of_instants(
    column: Table, instants_us: Ints, zone: str | None, nodes: Ints, has_readings: Bools
) -> Steps:
    """For microseconds since 1970. `column` holds the stamps as they were written."""
    source, period_s = column.source, interval_s(column.source.settings)
    if period_s is None and (monthly := _months(instants_us)):
        return monthly
    first = pd.Timestamp(int(instants_us.min()), unit="us")
    east = first.tz_localize("UTC").tz_convert(zone).utcoffset() if zone else pd.Timedelta(0)
    midnight = (first + (east or pd.Timedelta(0))).normalize() - (east or pd.Timedelta(0))
    seconds = (instants_us - np.datetime64(midnight, "us").astype(np.int64)) / 1e6
    grid_of = partial(_impose, step=period_s) if period_s else _infer
    of_row, start_s, step_s = _checked_grid(column, seconds, nodes, has_readings, grid_of)
    offsets = np.rint(1e6 * (start_s + step_s * np.arange(of_row.max() + 1))).astype("timedelta64[us]")
    times = pd.DatetimeIndex(np.datetime64(midnight, "us") + offsets)
    if zone:
        times = times.tz_localize("UTC").tz_convert(zone)
    elif _skips_spring_hour(times, of_row):
        source.note("the hour that spring's clock change skips is empty; if it is that, set data.timezone.")
    return Steps(of_row, times, step_s if len(times) > 1 else period_s)


Grid = tuple[Ints, float, float]
"""Each row's step, the time of step 0, and the length of a step."""


def _infer(times: Floats, nodes: Ints) -> Grid | None:
    gaps = _gaps(times, nodes)
    if not len(gaps):
        gaps = _gaps(times, np.zeros_like(nodes))
    if not len(gaps):
        return np.zeros(len(times), np.int64), float(times[0]), 1.0
    # Missing rows only ever lengthen a gap, so the step is among the short ones.
    short = np.quantile(gaps, 0.25, method="lower")
    rough = float(np.median(gaps[(gaps > 0.5 * short) & (gaps < 1.6 * short)]))
    off_rough = np.abs(gaps / rough - np.rint(gaps / rough)) > 1e-4
    # A finer step must be common: one extra stamp at half past does not make the file half-hourly.
    finer = [float(gaps.min())] if off_rough.mean() > 2 * MAX_ASTRAY and gaps.min() >= rough / 12 else []
    for step in (round(length, 9) or length for length in [rough, *finer]):
        multiples = (times - times.min()) / step
        if np.abs(multiples - np.rint(multiples)).max() < 1e-4 and multiples.max() < 2**53:
            return np.rint(multiples).astype(np.int64), float(times.min()), step
    spans = np.rint(gaps / rough)
    near = (spans >= 1) & (spans <= 3)
    mean = float(gaps[near].sum() / spans[near].sum())
    unit = float(ROUND_STEPS_S[1.1 * mean >= ROUND_STEPS_S].max(initial=0)) or 10 ** np.floor(np.log10(mean))
    # A round step is likelier than the mean; a clock that drifts needs the mean.
    candidates = [size * round(mean / size) for size in (10 * unit, 5 * unit, unit, unit / 2, unit / 10)]
    fits = (_snap(times, nodes, step) for step in [*candidates, mean] if abs(step / mean - 1) < 0.05)
    return next(filter(None, fits), None)


def _gaps(times: Floats, nodes: Ints) -> Floats:
    """The times between each node's successive stamps."""
    order = np.lexsort((times, nodes))
    gaps = np.diff(times[order])
    return np.compress((gaps > 0) & (np.diff(nodes[order]) == 0), gaps)


def _snap(times: Floats, nodes: Ints, step: float) -> Grid | None:
    """Round to the nearest step, if the stamps keep to it. Each node may have its own moment in a step."""
    turns = times / step
    if np.abs(turns).max() > 2**53:
        return None
    phasors = np.exp(2j * np.pi * turns)
    of_node = np.bincount(nodes, phasors.real) + 1j * np.bincount(nodes, phasors.imag)
    phases = np.angle(of_node) / (2 * np.pi)
    # Steps begin in the widest stretch in which no node reports, so that one round of reports stays together.
    ordered = np.sort(phases[np.bincount(nodes) > 0] % 1)
    stretches = np.diff(ordered, append=ordered[0] + 1)
    earliest = ordered[(stretches.argmax() + 1) % len(ordered)] if stretches.max() > 0.5 else -0.02
    phases = earliest + (phases - earliest + 1e-9) % 1
    of_row = np.rint(turns - phases[nodes])
    errors = np.abs(turns - phases[nodes] - of_row)
    if np.mean(errors > MAX_JITTER) > MAX_ASTRAY or errors.mean() > MAX_JITTER / 2:
        return None
    label = round(earliest) if abs(earliest - round(earliest)) < 0.2 else round(12 * earliest) / 12
    return (of_row - of_row.min()).astype(np.int64), float((of_row.min() + label) * step), float(step)


def _impose(times: Floats, nodes: Ints, step: float) -> Grid:
    """Steps of a given length: the nearest where the stamps keep to it, else the one that each falls in."""
    own = _infer(times, nodes)
    if own and abs(own[2] / step - 1) < 1e-9:
        return own
    gaps = _gaps(times, nodes)
    if len(gaps) and np.median(gaps) > 0.75 * step and (snapped := _snap(times, nodes, step)):
        return snapped
    if own and own[2] < step:  # undo jitter first, or 00:59:58 would join the hour before
        times = own[1] + own[2] * own[0]
    of_row = np.floor(times / step + 1e-9).astype(np.int64)
    return of_row - of_row.min(), float(of_row.min() * step), step


def _months(instants_us: Ints) -> Steps | None:
    """Calendar months or years, which are even steps of uneven length."""
    distinct = pd.DatetimeIndex(np.sort(pd.unique(instants_us)).astype("datetime64[us]"))
    if len(distinct) < 3 or np.diff(distinct.to_numpy()).min() < np.timedelta64(28, "D"):
        return None
    at_end = bool(distinct.is_month_end.all())
    if not at_end and distinct.day.nunique() > 1:
        return None
    months = instants_us.astype("datetime64[us]").astype("datetime64[M]").astype(np.int64)
    stride = int(np.gcd.reduce(months - months.min()))
    of_row = (months - months.min()) // stride
    frequency = pd.offsets.MonthEnd(stride) if at_end else pd.DateOffset(months=stride)
    return Steps(
        of_row, pd.date_range(distinct[0], periods=of_row.max() + 1, freq=frequency), stride * MONTH_S
    )


def _checked_grid(
    column: Table,
    times: Floats,
    nodes: Ints,
    has_readings: Bools,
    grid_of: Callable[[Floats, Ints], Grid | None],
) -> Grid:
    """The rows with readings shape the steps, unless they are too few to show them."""
    source = column.source
    _reject_strays(column, times)
    shaping = (
        has_readings if len(pd.unique(times[has_readings])) >= _FEWEST_STAMPS else np.ones(len(times), bool)
    )
    grid = grid_of(times[shaping], nodes[shaping])
    if not _is_dense(grid) and not shaping.all():
        shaping = np.ones(len(times), bool)
        grid = grid_of(times, nodes)
    if grid is None or not _is_dense(grid):
        raise _uneven(column, times, nodes, grid)
    check_size(source.path, int(grid[0].max()) + 1, 1, "Choose a longer data.interval")
    moved = np.abs(times[shaping] - grid[1] - grid[2] * grid[0]) / grid[2]
    if count := np.count_nonzero(moved > 1e-4):
        source.note(f"moved {counted(count, 'stamp')} onto even steps, by up to {moved.max():.2g} of a step.")
    grid = _with_other_rows(grid, times, shaping, max(1e-4, min(float(moved.max()), MAX_JITTER)))
    if empty := np.count_nonzero(np.bincount(grid[0][grid[0] >= 0]) == 0):
        source.note(f"no row for {counted(empty, 'step')}; kept as gaps.")
    return grid


def _reject_strays(column: Table, times: Floats) -> None:
    """A few stamps far from all the others, as from a clock that was reset to 1970."""
    distinct = pd.unique(times)
    if len(distinct) >= _FEWEST_STAMPS:
        low, high = np.quantile(distinct, [0.15, 0.85], method="nearest")
        reach = (high - low) / MIN_OCCUPIED
        stray = (times < low - reach) | (times > high + reach)
        column.reject_rows(stray, "is far from all the other times", "Correct it")


def _is_dense(grid: Grid | None) -> bool:
    return grid is not None and len(pd.unique(grid[0])) >= MIN_OCCUPIED * (int(grid[0].max()) + 1)


def _with_other_rows(grid: Grid, times: Floats, shaping: Bools, jitter: float) -> Grid:
    """A row without readings is a gap if it falls on a step, within the others or in a run next to them."""
    own, start, step = grid
    if shaping.all():
        return grid
    turns = (times - start) / step
    of_row = np.rint(turns).astype(np.int64)
    of_row[shaping] = own
    on_step = shaping | (np.abs(turns - of_row) <= jitter)
    present, first, last = set(of_row[on_step & ~shaping].tolist()), 0, int(own.max())
    while first - 1 in present:
        first -= 1
    while last + 1 in present:
        last += 1
    kept = on_step & (of_row >= first) & (of_row <= last)
    return np.where(kept, of_row - first, -1), start + first * step, step


def _uneven(column: Table, times: Floats, nodes: Ints, grid: Grid | None) -> InputError:
    """The step that it advises has been tried."""
    gaps = _gaps(times, nodes)
    # A reading that is sent again follows within moments, and says nothing of the step.
    usual = float(np.median(gaps[gaps > np.quantile(gaps, 0.8) / 10])) if len(gaps) else 1
    steps = (
        step for step in _ADVISED_STEPS_S if step >= 0.8 * usual and _is_dense(_impose(times, nodes, step))
    )
    interval = spell_duration(next(steps, float(np.ceil(np.ptp(times) / 10)))).replace(" ", "")
    cure = (
        "average within longer steps, with "
        f"{override({'data.interval': interval, 'data.duplicates': 'mean'})}"
    )
    if grid is None:
        return column.source.error("the times are not evenly spaced", f"You can {cure}")
    occupied = np.sort(pd.unique(grid[0]))
    jump = int(np.diff(occupied).argmax())
    before, after = (
        f"{column.row(row)[0]} ({column.place(row)})"
        for row in (int((grid[0] == side).argmax()) for side in occupied[jump : jump + 2])
    )
    return column.source.error(
        f"only {len(occupied):,} of {occupied[-1] + 1:,} steps have a row; the longest jump is "
        f"from {before} to {after}",
        f"Correct those stamps, or keep one stretch of them, or {cure}",
    )


def _skips_spring_hour(times: pd.DatetimeIndex, of_row: Ints) -> bool:
    empty = times[np.bincount(of_row[of_row >= 0]) == 0]
    night = empty.month.isin([3, 4, 9, 10]) & (empty.day_of_week == 6) & empty.hour.isin([1, 2, 3])
    return bool(night.any() and night.sum() > 0.5 * len(empty))
