"""How a message names an input: as a flag on the command line, and as an argument in Python.

A message asks for each name as it is written. Finished text is never changed, as it may quote the user's own.
"""

import json
import shlex
import tomllib
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from functools import wraps
from typing import Any, ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T")

_ARGUMENTS = {"nodes": "positions", "edges": "graph", "method": "methods", "set": "overrides"}
_DATA_FLAGS = ("time-column", "node-column", "value-column", "missing")


@dataclass(frozen=True)
class _Caller:
    function: str | None = None
    """The public function that was called; None for a command."""
    varied: Collection[str] = ()
    """The keys whose values come from a sweep's grid."""


_COMMAND = _Caller()
_caller: ContextVar[_Caller | None] = ContextVar("caller", default=None)


@contextmanager
def _called_by(caller: _Caller) -> Iterator[None]:
    token = _caller.set(caller)
    try:
        yield
    finally:
        _caller.reset(token)


@contextmanager
def on_command_line() -> Iterator[None]:
    with _called_by(_COMMAND):
        yield


@contextmanager
def varying(keys: Collection[str]) -> Iterator[None]:
    with _called_by(replace(_caller.get() or _COMMAND, varied=keys)):
        yield


def in_python_terms(function: Callable[P, T]) -> Callable[P, T]:
    """For a public function. Where a command or another such function calls it, that one's terms hold."""

    @wraps(function)
    def called(*args: P.args, **kwargs: P.kwargs) -> T:
        with _called_by(_caller.get() or _Caller(function.__name__)):
            return function(*args, **kwargs)

    return called


def _function() -> str | None:
    return (_caller.get() or _COMMAND).function


def flag(name: str) -> str:
    """`--name`, or what stands for it in Python."""
    if _function() is None:
        return f"--{name}"
    if name in _DATA_FLAGS:
        return f"data.{name.replace('-', '_')}"
    is_own = (_function(), name) == ("fit", "method")
    return f"`{name if is_own else _ARGUMENTS.get(name, name.replace('-', '_'))}`"


def override(values: Mapping[str, Any]) -> str:
    """How to set these dotted keys. None removes a key."""
    if _function() is None:
        return " ".join(f"--set {_quoted(f'{key}={_as_typed(value)}')}" for key, value in values.items())
    entries = (f'"{key}": {_as_literal(value)}' for key, value in values.items())
    return f"overrides={{{', '.join(entries)}}}"


def data_flag(key: str, value: str | list[str] | bool) -> str:
    """How to set a key of `[data]`. Its own flag, if it has one, comes first, since that overrules --set."""
    name, setting = key.replace("_", "-"), override({f"data.{key}": value})
    if _function() or name not in _DATA_FLAGS:
        return setting
    values = value if isinstance(value, list) else [str(value)]
    return f"{' '.join(f'--{name} {shlex.quote(one)}' for one in values)} or {setting}"


def source_of(key: str) -> str:
    """The flag or the argument that has given an overridden key."""
    return flag("vary" if key in (_caller.get() or _COMMAND).varied else "set")


def _quoted(word: str) -> str:
    """For a shell. Quotes also keep a last comma or point apart from the sentence's own."""
    quoted = shlex.quote(word)
    return f"'{word}'" if quoted.endswith((",", ".")) else quoted


def _as_typed(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, str) and _needs_no_quotes(value):
        return value
    return json.dumps(value, ensure_ascii=False, separators=(",", ":"))


def _needs_no_quotes(text: str) -> bool:
    """--set reads its value as TOML, in which a heading such as `1.50` or `true` would not survive."""
    try:
        value = tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return not text.startswith("[")
    return type(value) in (int, float) and str(value) == text


def _as_literal(value: Any) -> str:
    return repr(value) if isinstance(value, bool | None) else json.dumps(value, ensure_ascii=False)
