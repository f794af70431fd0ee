"""Putting stamps that are jittered, gappy or out of order onto even steps."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from predictors.arrays import Floats, Ints
from predictors.errors import InputError
from scenarios.data_settings import DataSettings
from scenarios.readers.source import Source, check_size, counted

DAY_S = 86400
MONTH_S = 365.25 * DAY_S / 12
MAX_JITTER = 0.35
"""In steps. Stamps further than this from their step are astray."""
MAX_ASTRAY = 0.05
MIN_OCCUPIED = 0.05
"""A smaller share of steps with a row points to a wrong stamp, such as a clock reset to 1970."""
ROUND_STEPS_S = np.array([1, 60, 3600, DAY_S])


@dataclass(frozen=True)
class Steps:
    """Evenly spaced times, and the step that each row of a file falls on."""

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
        raise InputError(f"data.interval: {text!r} is no length of time. Write it like 30s, 10min, 1h or 1d.")
    return seconds


def spell_duration(seconds: float) -> str:
    for unit, length_s in (("d", DAY_S), ("h", 3600), ("min", 60)):
        if seconds % length_s == 0:
            return f"{seconds / length_s:g} {unit}"
    return "month" if seconds == MONTH_S else f"{seconds:g} s"


def steps_of_numbers(source: Source, numbers: Floats, nodes: Ints, place: Callable[[int], str]) -> Steps:
    """For times that are plain numbers. `data.interval` then says how long a step lasts."""
    period_s = interval_s(source.settings)
    found = _infer(numbers, nodes) or (period_s and _impose(numbers, nodes, period_s))
    if not found:
        raise _uneven(source)
    of_row, start, step = _checked(source, found, numbers, place)
    times = np.round(start + step * np.arange(of_row.max() + 1), 9)
    return Steps(of_row, pd.Index(times.astype(np.int64) if (times % 1 == 0).all() else times), period_s)


def steps_of_instants(
    source: Source, instants_us: Ints, zone: str | None, nodes: Ints, place: Callable[[int], str]
) -> Steps:
    """For microseconds since 1970. `place` names a row in messages."""
    period_s = interval_s(source.settings)
    if period_s is None and (monthly := _months(instants_us)):
        return monthly
    first = pd.Timestamp(int(instants_us.min()), unit="us")
    east = first.tz_localize("UTC").tz_convert(zone).utcoffset() if zone else pd.Timedelta(0)
    midnight = (first + (east or pd.Timedelta(0))).normalize() - (east or pd.Timedelta(0))
    seconds = (instants_us - np.datetime64(midnight, "us").astype(np.int64)) / 1e6
    found = _impose(seconds, nodes, period_s) if period_s else _infer(seconds, nodes)
    if not found:
        raise _uneven(source)
    of_row, start_s, step_s = _checked(source, found, seconds, place)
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


def _uneven(source: Source) -> InputError:
    return source.error(
        "the times are not evenly spaced. Choose a step and average within it, "
        "as in --set data.interval=10min --set data.duplicates=mean."
    )


def _checked(source: Source, grid: Grid, times: Floats, place: Callable[[int], str]) -> Grid:
    of_row, start, step = grid
    total = int(of_row.max()) + 1
    occupied = np.sort(pd.unique(of_row))
    if len(occupied) < MIN_OCCUPIED * total:
        jump = int(np.diff(occupied).argmax())
        before, after = (place(int((of_row == side).argmax())) for side in occupied[jump : jump + 2])
        raise source.error(
            f"only {len(occupied):,} of {total:,} steps have a row; the longest jump is from {before} to "
            f"{after}. Correct those stamps, or choose a longer step with --set data.interval=1h."
        )
    check_size(source.path, total, 1, "Choose a longer data.interval.")
    moved = np.abs(times - start - step * of_row) / step
    if count := np.count_nonzero(moved > 1e-4):
        source.note(f"moved {counted(count, 'stamp')} onto even steps, by up to {moved.max():.2g} of a step.")
    if len(occupied) < total:
        source.note(f"no row for {counted(total - len(occupied), 'step')}; kept as gaps.")
    return grid


def _skips_spring_hour(times: pd.DatetimeIndex, of_row: Ints) -> bool:
    empty = times[np.bincount(of_row) == 0]
    night = empty.month.isin([3, 4, 9, 10]) & (empty.day_of_week == 6) & empty.hour.isin([1, 2, 3])
    return bool(night.any() and night.sum() > 0.5 * len(empty))
