"""Filling in the templates. Everything is escaped unless it is `Markup`.

A page extends `base.html`, and fills the blocks `title`, `body` and perhaps `script`.
"""

from functools import cache
from html import escape
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from netsim import wording


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("netsim.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    for word in (
        wording.number,
        wording.score,
        wording.percent,
        wording.quantity,
        wording.duration,
        wording.lifetime,
        wording.in_unit,
    ):
        environment.filters[word.__name__] = word
    return environment


def render(template: str, **values: Any) -> str:
    return _environment().get_template(template).render(values)


def split_headline(headline: str) -> tuple[str, str]:
    """The first sentence, for the page's title, and the rest."""
    first, stop, rest = headline.partition(". ")
    return first + stop.strip(), rest


def framed(page: str) -> str:
    """For a notebook: a frame keeps the page's styles and the notebook's apart."""
    style = "width: 100%; height: 760px; border: 0"
    return f'<iframe title="Result" sandbox style="{style}" srcdoc="{escape(page)}"></iframe>'
