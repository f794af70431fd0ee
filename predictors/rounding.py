"""Values at the width that they are sent at.

32 bits is IEEE single precision. 16 and 8 bits are small floating-point formats (5 + 10 and 3 + 4 bits of
exponent and fraction) whose range is tied to `full_scale`, the largest in-sample anomaly, so that the
readings' unit does not matter. A value out of range saturates.
"""

import math

import numpy as np

from predictors.arrays import Floats
from predictors.compiled import kernel

_LARGEST_SINGLE = float(np.finfo(np.float32).max)
_SIXTEEN_BITS, _EIGHT_BITS = (11, 30, 10), (5, 6, 1)
NARROW_FORMATS = {16: _SIXTEEN_BITS, 8: _EIGHT_BITS}
"""Binary digits, the powers of two that the exponent spans, and how many of those lie above `full_scale`."""


@kernel(inline="always")
def round_to_single(value: float) -> float:
    value = _LARGEST_SINGLE if value > _LARGEST_SINGLE else value
    value = -_LARGEST_SINGLE if value < -_LARGEST_SINGLE else value
    return np.float64(np.float32(value))


@kernel
def round_value(value: float, bits: int, full_scale: float) -> float:
    """The value as a receiver reads it."""
    if bits == 64 or math.isnan(value):
        return value
    if bits == 32:
        return round_to_single(value)
    digits, binades, headroom = _SIXTEEN_BITS if bits == 16 else _EIGHT_BITS
    top = math.frexp(full_scale)[1] + headroom
    largest = math.ldexp(1 - 0.5**digits, top)
    value = min(max(value, -largest), largest)
    quantum = math.ldexp(1.0, max(math.frexp(value)[1], top - binades) - digits)
    # The mean of two rounded values often lies halfway, where the last bit of a sum must not decide.
    return float(np.rint(value / quantum * (1 + 1e-11)) * quantum)


@kernel
def round_values(values: Floats, bits: int, full_scale: float) -> Floats:
    """`round_value` on each entry of a one-dimensional array."""
    rounded = np.empty(len(values))
    for place in range(len(values)):
        rounded[place] = round_value(values[place], bits, full_scale)
    return rounded
