"""Errors are written for the command line. A caller in Python is told arguments in place of flags."""

import re
from collections.abc import Callable
from contextvars import ContextVar
from functools import wraps
from typing import ParamSpec, TypeVar

from predictors import InputError

P = ParamSpec("P")
T = TypeVar("T")

_is_inside = ContextVar("is_inside", default=False)
_ARGUMENTS = {"nodes": "positions", "edges": "graph", "method": "methods", "set": "overrides"}
_DATA_FLAGS = "time-column|node-column|value-column|missing"
_OTHER_FLAGS = (
    "readings|nodes|edges|method|set|data-dir|forecasts|trace|pcap|figures|out|seeds|vary|budget|jobs|"
    "scheduler|start|horizon|firmware"
)
_VALUE = r"""(?:\[[^\]]*\]|[^\s']*[^\s'.,;:)]|[.,](?= ))?"""


def in_python_terms(function: Callable[P, T]) -> Callable[P, T]:
    """For a public function. Of several that call each other, the outermost rewords the error."""

    @wraps(function)
    def reworded(*args: P.args, **kwargs: P.kwargs) -> T:
        if _is_inside.get():
            return function(*args, **kwargs)
        token = _is_inside.set(True)
        try:
            return function(*args, **kwargs)
        except InputError as error:
            error.for_command = str(error)
            error.args = (without_flags(str(error), function.__name__),)
            raise
        finally:
            _is_inside.reset(token)

    return reworded


def without_flags(text: str, function: str = "") -> str:
    arguments = _ARGUMENTS | ({"method": "method"} if function == "fit" else {})
    text = re.sub(rf"--(?:{_DATA_FLAGS}) \S+ \(or (--set \S+)\)", r"\1", text)
    text = re.sub(rf"(?:--set '?[\w.-]+={_VALUE}'?(?: (?=--set '?[\w.-]+=))?)+", _as_overrides, text)
    text = re.sub(rf"--({_DATA_FLAGS})\b", lambda flag: "data." + flag[1].replace("-", "_"), text)
    return re.sub(
        rf"(?<![\w/-])--({_OTHER_FLAGS})\b",
        lambda flag: f"`{arguments.get(flag[1], flag[1].replace('-', '_'))}`",
        text,
    )


def _as_overrides(flags: re.Match[str]) -> str:
    pairs = re.findall(rf"--set '?([\w.-]+)=({_VALUE})", flags[0])
    entries = ", ".join(f'"{key}": {_literal(value)}' for key, value in pairs)
    return f"overrides={{{entries}}}"


def _literal(text: str) -> str:
    if re.fullmatch(r"-?\d+(\.\d+)?|\[.*\]|\".*\"", text):
        return text
    return {"": "None", "true": "True", "false": "False"}.get(text, f'"{text}"')
