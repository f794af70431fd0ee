"""Names for the array types used throughout."""

from typing import TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]


Sizes = TypeVar("Sizes", int, Ints)
"""A count for one node, or an array with a count for each."""
