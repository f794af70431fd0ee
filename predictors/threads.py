"""When threads pay, and keeping linear algebra to one where more only get in each other's way.

NumPy and SciPy each bring a pool of BLAS threads that spin while they wait. A loop that takes turns between
the two, or that shares its cores with other work, runs many times slower than on one thread.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from typing import Any

THREADED_NODES = 4096
"""With fewer nodes, a compiled loop's threads spend longer meeting each other than working."""
BLOCK = 512
"""The nodes that a thread takes at a time."""


@cache
def _pools() -> Any:
    from threadpoolctl import ThreadpoolController

    # Only libraries that are already loaded are found.
    import_module("scipy.linalg")
    return ThreadpoolController().select(user_api="blas")


@contextmanager
def one_blas_thread() -> Iterator[None]:
    with _pools().limit(limits=1):
        yield
