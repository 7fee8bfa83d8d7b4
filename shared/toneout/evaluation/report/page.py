"""Puts the page together."""

from collections.abc import Sequence

from toneout.evaluation import prose
from toneout.evaluation.report import fleet, headline, responses
from toneout.evaluation.report.counted import Counted
from toneout.evaluation.report.markup import Markup, tag, with_names
from toneout.evaluation.report.method import method
from toneout.evaluation.report.style import CSS
from toneout.evaluation.study import Findings

_META = Markup(
    '<meta charset="utf-8">'
    '<meta name="viewport" content="width=device-width,initial-scale=1">'
    '<meta http-equiv="Content-Security-Policy" '
    "content=\"default-src 'none'; style-src 'unsafe-inline'\">"
)


def page(found: Findings, warnings: Sequence[str] = ()) -> str:
    counted = {policy: Counted(found, policy) for policy in found.plan.policies}
    facts = dict(prose.setting(found))
    title = tag("title", f"{found.region.name}: simulated dispatch policies")
    body = tag(
        "body",
        tag("p", f"Toneout simulation · {facts['Region']} · {facts['Calls']}", class_="quiet"),
        tag("h1", with_names(headline.title(found), found.plan.policies)),
        *headline.finding(found),
        *headline.figures_table(found),
        *responses.curves(found, counted),
        *responses.maps(found, counted),
        *fleet.workload(found, counted),
        *fleet.extra_units(found),
        *fleet.sweeps(found),
        *method(found, warnings),
    )
    head = tag("head", _META, title, tag("style", Markup(CSS)))
    return f"<!doctype html>\n{tag('html', head, body, lang='en')}\n"
