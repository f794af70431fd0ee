"""Checking the places of output before long work, and replacing several files as one, even under Ctrl-C."""

import os
import signal
import tempfile
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from netsim.files import replacing, unwritable
from predictors import InputError
from scenarios.loading import FILE_KEYS
from scenarios.readers.paths import files_at, reading_files
from scenarios.schema import Scenario

_TERMINATIONS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]


def input_files(scenario: Scenario, source: object = None) -> list[Path]:
    """The user's files that a run reads. `source` is what the scenario was loaded from."""
    names = [getattr(getattr(scenario, section), key) for section, key in FILE_KEYS]
    names += reading_files(scenario.data, [])
    names += files_at(filter(None, [scenario.data.nodes]), "nodes", [], [])
    names += [method.agent.rpartition(":")[0] for method in scenario.methods.values() if method.agent]
    return [Path(name) for name in (*names, source) if isinstance(name, str | os.PathLike)]


def check_outputs(outputs: Iterable[Path], inputs: Iterable[Path] = ()) -> None:
    """Raise `InputError` unless each output is a file of its own that can be written. Creates nothing."""
    sources = [source for source in inputs if os.path.isfile(source)]  # noqa: PTH113
    taken: list[Path] = []
    for path in outputs:
        place = Path(os.path.realpath(path))
        if any(place.is_relative_to(other) or other.is_relative_to(place) for other in taken):
            raise InputError("two outputs would be written there", "give each its own name", place=path)
        taken.append(place)
        try:
            _check_place(path, place, sources)
        except OSError as error:
            raise unwritable(path, error) from None


def _check_place(path: Path, place: Path, sources: list[Path]) -> None:
    if path.exists() and not path.is_file():
        raise InputError(
            f"is {'a folder' if path.is_dir() else 'not an ordinary file'}", "name a file", place=path
        )
    if place.exists() and any(place.samefile(source) for source in sources):
        raise InputError("is also an input, and would be overwritten", "choose another place", place=path)
    folder = next(parent for parent in place.parents if parent.exists())
    if not folder.is_dir():
        raise InputError(
            f"cannot be written, as {folder} is not a folder", "choose another place", place=path
        )
    # Only trying tells: permissions say nothing of a read-only disk or an overlong name.
    tempfile.NamedTemporaryFile(dir=folder, prefix=f".{place.name}.", suffix=".draft").close()


def write_new(path: Path, text: str) -> None:
    """Write a file, unless something of that name exists."""
    if os.path.lexists(path):
        raise InputError("exists already", "name another file", place=path)
    check_outputs([path])
    with drafting() as drafts:
        drafts.write(path, text)


class Drafts:
    """New versions of files, none of which takes its place before all are written."""

    def __init__(self, stack: ExitStack) -> None:
        self._stack = stack
        self.stale: list[Path] = []
        """Files to delete when the drafts take their places."""

    @contextmanager
    def file(self, path: Path) -> Iterator[Path]:
        """Yields the draft to write."""
        draft = self._stack.enter_context(
            replacing(Path(os.path.realpath(path)) if path.is_symlink() else path)
        )
        try:
            yield draft
            # A full disk must show now, while no file has been replaced.
            with draft.open("rb+") as file:
                os.fsync(file.fileno())
        except OSError as error:
            raise unwritable(path, error) from None

    def write(self, path: Path, content: str | bytes) -> None:
        with self.file(path) as draft:
            draft.write_bytes(content.encode(errors="replace") if isinstance(content, str) else content)


@contextmanager
def drafting() -> Iterator[Drafts]:
    """The drafts take their places when the block ends without an error; otherwise they vanish."""
    with tidy_on_termination(), ExitStack() as stack:
        drafts = Drafts(stack)
        yield drafts
        with uninterrupted():
            for path in drafts.stale:
                path.unlink(missing_ok=True)
            stack.close()


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Puts off Ctrl-C and termination until the block ends."""
    with _postponing([signal.SIGINT, *_TERMINATIONS], lambda: None):
        yield


@contextmanager
def tidy_on_termination() -> Iterator[None]:
    """A signal that would end the process at once first unwinds the block, as Ctrl-C does."""

    def unwind() -> None:
        raise KeyboardInterrupt

    with _postponing([one for one in _TERMINATIONS if signal.getsignal(one) == signal.SIG_DFL], unwind):
        yield


@contextmanager
def _postponing(numbers: Iterable[int], on_first: Callable[[], None]) -> Iterator[None]:
    """Hold the signals back, and raise them after the block. Only the main thread receives signals."""
    caught: list[int] = []

    def catch(number: int, _: object) -> None:
        caught.append(number)
        if len(caught) == 1:
            on_first()

    is_main = threading.current_thread() is threading.main_thread()
    handlers = {number: signal.signal(number, catch) for number in numbers if is_main}
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        for number in caught:
            signal.raise_signal(number)
