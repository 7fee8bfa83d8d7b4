"""Fills in the Jinja2 templates. Every value is escaped, so users' text stays text."""

import re
from collections.abc import Iterable

from jinja2 import Environment, PackageLoader, StrictUndefined

from toneout.reporting import colours


def render(template: str, **values: object) -> str:
    """One self-contained HTML file. Raises if the template names a value that was not given."""
    return _ENVIRONMENT.get_template(template).render(values)


def _split_at(text: str, names: Iterable[str]) -> list[str]:
    """The pieces of the text, of which every second is one of the names."""
    choices = "|".join(map(re.escape, sorted(names, key=len, reverse=True)))
    return re.split(rf"\b({choices})\b", text)


_ENVIRONMENT = Environment(
    loader=PackageLoader("toneout.reporting"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    keep_trailing_newline=True,
)
_ENVIRONMENT.filters.update(fmt=format, px=lambda at: f"{round(at, 1):g}", split_at=_split_at)
_ENVIRONMENT.globals.update(colours=colours, zip=zip)
