"""Finding the period of a cycle in readings."""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import median_filter

from predictors.arrays import Floats
from predictors.baseline import node_means

_MOST_NODES = 200
LEAST_CYCLES, _SHORTEST_PERIOD = 2.5, 3
_PADDING = 8
_BACKGROUND_LINES = 31
_EXPECTED_PEAK, _EXPECTED_HARMONICS, _UNEXPECTED_PEAK = 8, 14, 30
"""Times the background: at a given frequency, summed over its first three harmonics, and at any frequency.
Noise passes each in about one log in a hundred."""
_LEAST_LIKENESS, _LEAST_SHARE = 0.25, 0.01


def detect_season(readings: Floats, expected: Sequence[float] = ()) -> float | None:
    """The period in steps of the strongest cycle, or None if no line of the spectrum stands out.

    `expected` periods, such as a day, need less evidence, and are taken exactly where they explain the line.
    """
    steps = len(readings)
    if steps < LEAST_CYCLES * _SHORTEST_PERIOD + 1:
        return None
    changes, memory = _whitened(readings[:, :: -(-readings.shape[1] // _MOST_NODES)])
    power = np.mean(np.abs(np.fft.rfft(changes, _PADDING * steps, axis=0)) ** 2, axis=1) + 1e-300
    background = median_filter(power[::_PADDING], _BACKGROUND_LINES, mode="mirror")
    peaks = power / np.maximum(np.repeat(background, _PADDING)[: len(power)], 1e-9 * power.max())
    cycles = np.arange(len(power)) / _PADDING

    def stands_out(period: float, harmonics: int) -> bool:
        if not _SHORTEST_PERIOD <= period <= steps / LEAST_CYCLES:
            return False
        lines = np.rint(_PADDING * steps / period * np.arange(1, harmonics + 1)).astype(np.int64)
        heights = peaks[lines[lines < len(peaks)]]
        return bool(heights[0] > _EXPECTED_PEAK or heights.sum() > _EXPECTED_HARMONICS)

    known = [period for period in expected if stands_out(period, 3) and _repeats(changes, period)]
    is_line = (peaks > _UNEXPECTED_PEAK) & (cycles >= LEAST_CYCLES) & (cycles <= steps / _SHORTEST_PERIOD)
    is_line &= (power >= np.roll(power, 1)) & (power >= np.roll(power, -1))
    gain = np.abs(1 - memory * np.exp(-1j * np.linspace(0, np.pi, len(power)))) ** 2
    found = cycles[np.argmax(is_line * power / np.maximum(gain, 1e-12))]
    if not (is_line.any() and _repeats(changes, steps / found)):
        return known[0] if known else None
    for period in known:
        if any(abs(found - harmonic * steps / period) < 0.5 for harmonic in (1, 2, 3)):
            return period
    # The strongest line can be the second harmonic of the cycle.
    period = steps / found * (2 if stands_out(2 * steps / found, 1) else 1)
    is_whole = abs(steps / period - steps / round(period)) < 1 / _PADDING
    return float(round(period) if is_whole else f"{period:.5g}")


def _whitened(readings: Floats) -> tuple[Floats, float]:
    """The readings after the filter 1 − ρz⁻¹, with zero in gaps, and ρ.

    Without the filter, slow drift would pass for a long cycle.
    """
    anomalies = readings - node_means(readings)
    anomalies /= np.maximum(np.sqrt(np.mean(np.nan_to_num(anomalies) ** 2, axis=0)), 1e-300)
    now, before = anomalies[1:], anomalies[:-1]
    memory = float(np.nansum(now * before) / max(np.nansum(before[~np.isnan(now)] ** 2), 1e-300))
    changes = now - memory * before
    return np.nan_to_num(changes - node_means(changes)), memory


def _repeats(changes: Floats, period: float) -> bool:
    """Whether both halves of the record have the same wave, of some size. One burst does not."""
    waves = np.exp(-2j * np.pi / period * np.outer([1, 2], np.arange(len(changes))))
    half = len(changes) // 2
    early, late = waves[:, :half] @ changes[:half], waves[:, half:] @ changes[half:]
    if 2 * np.sum(np.abs(early + late) ** 2) < _LEAST_SHARE * len(changes) * np.sum(changes**2):
        return False
    likeness = 2 * np.vdot(early, late).real
    return bool(likeness > _LEAST_LIKENESS * (np.vdot(early, early).real + np.vdot(late, late).real))
