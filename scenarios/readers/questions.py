"""Where a file can be read in several ways, the readers ask; they do not guess.

A question is a refusal. It says what is unclear, and gives the setting that stands for each answer, ready to
be pasted. Candidates that would give the same readings are no reason to ask.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from predictors.errors import InputError
from scenarios.messages import data_flag
from scenarios.readers.source import MOST_NAMED, Source, listing


class Answer(NamedTuple):
    """A key of `[data]`, the value to give it, and when that is the right one."""

    key: str
    value: str | list[str] | bool
    when: str = ""
    """A clause such as "If each file is one sensor". Without one, the value is an example from a list."""


def cure_by(*answers: Answer) -> str:
    return ". ".join(
        f"{f'{when}, use' if when else 'Choose one, as in'} {data_flag(key, value)}"
        for key, value, when in answers
    )


def ask(source: Source, cause: str, *answers: Answer) -> InputError:
    return source.error(cause, cure_by(*answers))


def ask_which(source: Source, cause: str, key: str, options: Sequence[str], *others: Answer) -> InputError:
    """`cause` leads up to the list of `options`, each of which is a value for `key`."""
    return ask(source, f"{cause} {listing(options, MOST_NAMED)}", Answer(key, options[0]), *others)


def the_only(source: Source, role: str, key: str, columns: Mapping[str, int], *others: Answer) -> int:
    """The one column that could play the `role`, given the candidates by their labels."""
    if len(columns) > 1:
        raise ask_which(source, f"several columns could {role}:", key, list(columns), *others)
    return next(iter(columns.values()))


def ignoring(source: Source, names: Sequence[str], when: str) -> Answer:
    """A new list replaces the old one, so it must repeat what is ignored already."""
    return Answer("ignore", [*source.settings.ignore, *names], when)


class LacksQuantityError(InputError):
    """A file does not hold the quantity that was asked for. Among several, such a file is only named."""


def lacks(source: Source, cause: str, key: str, options: Sequence[str]) -> LacksQuantityError:
    if not options:
        return LacksQuantityError(f"{cause}, and no other", "Check the export", place=source.path)
    question = ask_which(source, f"{cause}, only", key, options)
    return LacksQuantityError(question.cause, question.cure, place=question.place)
