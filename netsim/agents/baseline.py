"""One node's own baseline: its mean and its season."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from math import cos, sin, tau
from operator import mul

_BOOKKEEPING_VALUES = 88
"""The settings, pointers and counters of a node, as measured for the C library on a Cortex-M4."""


@dataclass(frozen=True, slots=True)
class NodeBaseline:
    """b(t) = c_0 + Σ_k c_{2k−1} cos(2πkt / period) + c_{2k} sin(2πkt / period)."""

    coefficients: Sequence[float]
    """The constant, then a cosine and a sine for each harmonic."""
    period: float | None = None

    def at(self, step: int) -> float:
        if not self.period:
            return self.coefficients[0]
        level: float = sum(
            map(mul, self.coefficients, _waves(step, self.period, len(self.coefficients) // 2))
        )
        return level

    def added(self, first_step: int, anomalies: Sequence[float]) -> list[float]:
        """Anomalies of consecutive steps, in the readings' unit."""
        if self.period:
            return [anomaly + self.at(step) for step, anomaly in enumerate(anomalies, first_step)]
        mean = self.coefficients[0]
        return [anomaly + mean for anomaly in anomalies]


@lru_cache(maxsize=1024)
def _waves(step: int, period: float, harmonics: int) -> tuple[float, ...]:
    """All nodes need the same ones, step after step."""
    angles = [step * (harmonic * (tau / period)) for harmonic in range(1, harmonics + 1)]
    return 1.0, *(wave(angle) for angle in angles for wave in (cos, sin))


def baseline_flops(coefficients: int, steps: int) -> int:
    """To take a level off one value, or add it, for each of `steps`; the waves come from a table."""
    return steps * (2 * coefficients - 1)


def node_values(coefficients: int, horizon: int) -> int:
    """What a node of any method holds: its baseline, a step's levels and forecasts, and its first widths."""
    return _BOOKKEEPING_VALUES + coefficients + 3 * horizon + 1
