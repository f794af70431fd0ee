"""A progress bar for long work."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from threading import Timer

from netsim.wording import printable
from predictors.compiled import telling_of_compiling

_QUIET_S = 1.0


def tell(wanted: bool, notice: str) -> None:
    if wanted:
        print(printable(notice), file=sys.stderr, flush=True)


@contextmanager
def progress_bar(wanted: bool = True) -> Iterator[Callable[[str, int, int], None]]:
    """Yields a function to tell a label and the steps done of a total.

    The bar goes to standard error, only if that is a terminal, and only once the work has lasted a second.
    A run that has to compile says so there in any case.
    """
    with telling_of_compiling(partial(tell, wanted)):
        if wanted and sys.stderr.isatty():
            yield from _on_a_terminal()
        else:
            yield lambda label, done, total: None


def _on_a_terminal() -> Iterator[Callable[[str, int, int], None]]:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    bar = Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    )
    task = bar.add_task("preparing", total=None)

    def show(label: str, done: int, total: int) -> None:
        # One short of the end, as a finished bar's clock would stop.
        bar.update(task, description=printable(label), completed=min(done, total - 1e-6), total=total)

    delay = Timer(_QUIET_S, bar.start)
    delay.start()
    try:
        yield show
    finally:
        delay.cancel()
        delay.join()
        bar.stop()
