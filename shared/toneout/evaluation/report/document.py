"""The frame of every page: one HTML file, which can load and run nothing."""

from toneout.evaluation.report.markup import Markup, tag
from toneout.evaluation.report.style import CSS

_META = Markup(
    '<meta charset="utf-8">'
    '<meta name="viewport" content="width=device-width,initial-scale=1">'
    '<meta http-equiv="Content-Security-Policy" '
    "content=\"default-src 'none'; style-src 'unsafe-inline'\">"
)


def document(title: str, body: Markup, more_css: str = "") -> str:
    head = tag("head", _META, tag("title", title), tag("style", Markup(CSS + more_css)))
    return f"<!doctype html>\n{tag('html', head, body, lang='en')}\n"
