"""HTML in which text is escaped unless it is marked as markup."""

import re
from collections.abc import Iterable, Sequence
from html import escape


class Markup(str):
    __slots__ = ()


def join(parts: Iterable[str]) -> Markup:
    return Markup("".join(part if isinstance(part, Markup) else escape(part) for part in parts))


def tag(name: str, /, *children: str, **attributes: str | float) -> Markup:
    """`class_` is written `class`, and `text_anchor` is written `text-anchor`."""
    written = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{_value(value)}"'
        for key, value in attributes.items()
    )
    return Markup(f"<{name}{written}>{join(children)}</{name}>")


def svg(width: float, height: float, label: str, *children: str) -> Markup:
    return tag(
        "svg", *children, viewBox=f"0 0 {width:.0f} {height:.0f}", role="img", aria_label=label
    )


def figure(title: str, *children: str) -> Markup:
    return tag("figure", tag("figcaption", title), *children)


def with_names(text: str, names: Iterable[str]) -> Markup:
    """Sets the names apart, as `nearest` and `default` are ordinary words too."""
    choices = "|".join(map(re.escape, sorted(names, key=len, reverse=True)))
    pieces = enumerate(re.split(rf"\b({choices})\b", text))
    return join(tag("em", piece) if at % 2 else piece for at, piece in pieces)


def legend(entries: Iterable[tuple[str, str]]) -> Markup:
    """Names with their colours."""
    keys = (tag("span", tag("i", style=f"background:{hue}"), name) for name, hue in entries)
    return tag("p", *keys, class_="legend")


def table(rows: Sequence[Sequence[str]], words: Sequence[int] = (0,)) -> Markup:
    """The first row is the heading. The columns of `words` are set to the left."""

    def line(row: Sequence[str], kind: str) -> Markup:
        cells = enumerate(row)
        return tag("tr", *(tag(kind, cell, class_="words" * (at in words)) for at, cell in cells))

    body = tag("tbody", *(line(row, "td") for row in rows[1:]))
    return tag("div", tag("table", tag("thead", line(rows[0], "th")), body), class_="scroll")


def _value(value: str | float) -> str:
    return escape(value) if isinstance(value, str) else f"{round(value, 1):g}"
