"""Wall time, with Numba's one-off compiling set apart."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from time import perf_counter

from numba.core.event import install_timer


class Stopwatch:
    """Adds up seconds under the names that it is given."""

    def __init__(self) -> None:
        self.seconds: dict[str, float] = defaultdict(float)

    @contextmanager
    def timing(self, name: str) -> Iterator[None]:
        compiling: list[float] = []
        start = perf_counter()
        with install_timer("numba:compiler_lock", compiling.append):
            yield
        self.seconds["compile"] += sum(compiling)
        self.seconds[name] += max(0.0, perf_counter() - start - sum(compiling))
