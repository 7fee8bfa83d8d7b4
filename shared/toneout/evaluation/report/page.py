"""Puts the page together."""

from collections.abc import Sequence

from toneout.evaluation import prose
from toneout.evaluation.report import fleet, headline, responses
from toneout.evaluation.report.counted import Counted
from toneout.evaluation.report.document import document
from toneout.evaluation.report.markup import tag, with_names
from toneout.evaluation.report.method import method
from toneout.evaluation.study import Findings


def page(found: Findings, warnings: Sequence[str] = ()) -> str:
    counted = {policy: Counted(found, policy) for policy in found.plan.policies}
    facts = dict(prose.setting(found))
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
    return document(f"{found.region.name}: simulated dispatch policies", body)
