"""Compiling with Numba, and keeping the machine code for later runs.

Numba's own cache notices a change only in a function's own file, although the function's code holds the
constants and the functions that it uses from other files. It also refuses to work without a writable folder,
and lets several processes compile the same function at once. `kernel` mends all three.
"""

import hashlib
import pickle
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from functools import partial
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any, TypeVar, cast, overload

import numpy as np
from filelock import FileLock
from numba import njit
from numba.core import types
from numba.core.caching import FunctionCache
from numba.core.compiler_lock import global_compiler_lock
from numba.core.dispatcher import Dispatcher
from numba.core.event import Listener, install_listener

F = TypeVar("F", bound=Callable[..., Any])

# An option that is not given would be taken over from whichever caller is compiled first.
_KERNEL: dict[str, Any] = {"no_cfunc_wrapper": True, "_nrt": True, "forceinline": False}
# Without Numba's runtime, references to arrays are not counted, which costs more than a small part's work.
_INLINED: dict[str, Any] = _KERNEL | {"no_cpython_wrapper": True, "_nrt": False, "forceinline": True}

_unkept: set[Any] = set()
"""The kernels for which no folder could be written to."""
_untold: ContextVar[list[Callable[[str], None]]] = ContextVar("untold")
"""Whoever waits to hear of compiling."""


@overload
def kernel(function: F, /) -> F: ...
@overload
def kernel(**options: Any) -> Callable[[F], F]: ...
def kernel(function: Any = None, /, **options: Any) -> Any:
    """Compiles a function when Python or another kernel first calls it. The options are Numba's."""
    if function is None:
        return partial(kernel, **options)
    compiled: Any = njit(function, **(_KERNEL | options))
    if hasattr(compiled, "py_func"):
        try:
            compiled._cache = cache = _Cache(function)
        except RuntimeError:
            _unkept.add(compiled)
        else:
            compiled.compile = partial(cache.in_turn, compiled.compile)
    return compiled


def inlined(function: F) -> F:
    """A part of some kernels, which only they can call, and which makes no arrays of its own."""
    return cast(F, njit(function, **_INLINED))


class _Cache(FunctionCache):
    """Keys the machine code by all that went into it."""

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        parts = [*_sources(self._py_func, set()), *_field_names(sig)]
        return super()._index_key(sig, codegen), hashlib.sha256(repr(parts).encode()).hexdigest()

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except (OSError, EOFError, pickle.UnpicklingError, AttributeError, ImportError):
            # A file was cut short, or names a class that is gone. It is written anew.
            with suppress(OSError):
                self.flush()

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):
            super().save_overload(sig, data)

    def in_turn(self, load_or_compile: Callable[[Any], Any], sig: Any) -> Any:
        """One process compiles, while the others wait and then load what it has made."""
        with global_compiler_lock, ExitStack() as held:
            with suppress(OSError, NotImplementedError):
                name = f"{self._py_func.__module__}.{self._py_func.__name__}.lock"
                held.enter_context(FileLock(Path(self.cache_path) / name))
            return load_or_compile(sig)


def _sources(value: Any, seen: set[int]) -> Iterator[Any]:
    """What Numba builds into machine code of a function or of a constant."""
    if isinstance(value, Dispatcher):
        yield sorted((name, _in_order(option)) for name, option in value.targetoptions.items())
        value = value.py_func
    if hasattr(value, "__code__") and id(value) not in seen:
        seen.add(id(value))
        yield from _sources(value.__defaults__, seen)
        yield from _code_sources(value.__code__, value.__globals__, seen)
    elif isinstance(value, np.ndarray):
        yield value.dtype.str, value.shape, value.tobytes()
    elif isinstance(value, tuple):
        for part in value:
            yield from _sources(part, seen)
    elif isinstance(value, int | float | str | np.generic):
        yield value
    else:
        yield getattr(value, "_fields", getattr(value, "__name__", None))


def _code_sources(code: CodeType, scope: dict[str, Any], seen: set[int]) -> Iterator[Any]:
    yield code.co_code, code.co_names
    for constant in code.co_consts:
        yield from _code_sources(constant, scope, seen) if isinstance(constant, CodeType) else [constant]
    used = [scope[name] for name in code.co_names if name in scope]
    modules = [vars(one) for one in used if isinstance(one, ModuleType) and one is not np]
    for value in used + [module[name] for module in modules for name in code.co_names if name in module]:
        # Numba has its own forms of the plain functions that it knows.
        if isinstance(value, Dispatcher) or not hasattr(value, "__code__"):
            yield from _sources(value, seen)


def _in_order(option: Any) -> Any:
    return sorted(option) if isinstance(option, set) else option


def _field_names(kinds: Any) -> Iterator[Any]:
    """A named tuple is passed by position, so the order of its fields counts."""
    for kind in kinds:
        if isinstance(kind, types.BaseTuple):
            yield getattr(kind, "fields", None)
            yield from _field_names(kind)


class _Compilations(Listener):
    """Notices when one of the kernels is compiled."""

    def on_start(self, event: Any) -> None:
        compiled = event.data["dispatcher"]
        if compiled in _unkept:
            tell_of_compiling(
                "Compiling, as every run must while no cache folder can be written to. Set NUMBA_CACHE_DIR "
                "to a folder that can."
            )
        elif isinstance(getattr(compiled, "_cache", None), _Cache):
            tell_of_compiling(
                "Compiling what this run needs, which can take a minute. Later runs will reuse it."
            )

    def on_end(self, event: Any) -> None:
        pass


@contextmanager
def telling_of_compiling(tell: Callable[[str], None]) -> Iterator[None]:
    """`tell` gets one notice, if any kernel has to be compiled."""
    token = _untold.set([tell])
    try:
        with install_listener("numba:compile", _Compilations()):
            yield
    finally:
        _untold.reset(token)


def tell_of_compiling(notice: str) -> None:
    """Pass a notice on, such as one from another process, unless one has been given already."""
    if untold := _untold.get(None):
        untold.pop()(notice)
