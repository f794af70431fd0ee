"""Following a refusal's advice, as a user would by pasting it into a shell."""

import re
import shlex

import pytest

from predictors import InputError
from scenarios.loading import parse_assignments


def offers(text):
    """The `[data]` settings of each run of `--set` flags in a message."""
    runs = (run.strip().rstrip(".,;") for run in re.findall(r"(?:--set (?:'[^']*'|\S+) ?)+", str(text)))
    flags = (parse_assignments(word for word in shlex.split(run) if word != "--set") for run in runs)
    return [{key.removeprefix("data."): value for key, value in own.items()} for own in flags]


def refusal(load, readings, **settings):
    with pytest.raises(InputError) as raised:
        load(readings, **settings)
    return raised.value


def advised(load, readings, offer=0, **settings):
    """The data as read after following one piece of the refusal's advice."""
    return load(readings, **settings | offers(refusal(load, readings, **settings))[offer])
