"""Figures by district, and the districts that a change makes worse."""

from collections.abc import Mapping
from typing import NamedTuple

from toneout.evaluation.statistics.call_sample import CONFIDENCE, CallSample
from toneout.evaluation.statistics.summary import PolicySummary
from toneout.region.areas import Areas
from toneout.simulation.records import Figures

JUDGED = ("late_pct", "urgent_late_pct", "mean_s", "p90_s")
"""A district is worse if any of these is."""
_NOTABLE_RISE = 0.1
_FIGURES = (*JUDGED, "urgent_p90_s")


class Losses(NamedTuple):
    """The districts that are worse than under the baseline, each with the figures that are."""

    clear: dict[str, list[str]]
    """By more than chance would give in any one of so many districts."""
    possible: dict[str, list[str]]
    """By more than the 95% interval, which chance alone gives one figure in 40."""
    untested: dict[str, list[str]]
    """By a tenth or more, on too few calls for an interval."""


class DistrictResults:
    """Splits each summary by district. `summaries` is by policy or scenario, and then district.

    It has the districts that have any calls, the same for all.
    """

    def __init__(self, areas: Areas, whole: Mapping[str, PolicySummary], baseline: str) -> None:
        self.areas, self.baseline = areas, baseline
        samples = {name: each.calls for name, each in whole.items() if each.calls}
        found = {name: areas.of(calls.lat, calls.lon) for name, calls in samples.items()}
        used = sorted(set().union(*(each.tolist() for each in found.values())))
        self.names = [areas.names[at] for at in used]
        self.summaries = {
            name: {areas.names[at]: _summary(calls.where(found[name] == at)) for at in used}
            for name, calls in samples.items()
        }

    def losses(self, name: str) -> Losses:
        losses, strict = Losses({}, {}, {}), 1 - (1 - CONFIDENCE) / max(len(self.names), 1)
        for district, after in self.summaries[name].items():
            before = self.summaries[self.baseline][district]
            if clear := [each for each in JUDGED if _rose(after, before, each, strict)]:
                losses.clear[district] = clear
            elif possible := [each for each in JUDGED if _rose(after, before, each, CONFIDENCE)]:
                losses.possible[district] = possible
            elif untested := [each for each in JUDGED if _rose_untested(after, before, each)]:
                losses.untested[district] = untested
        return losses


def _summary(calls: CallSample) -> PolicySummary:
    figures: Figures = {"calls": len(calls.late)} | {name: calls.figure(name) for name in _FIGURES}
    return PolicySummary(figures, [], batched=True, calls=calls)


def _rose(after: PolicySummary, before: PolicySummary, name: str, confidence: float) -> bool:
    assert after.calls and before.calls
    change = after.change(before, name)
    margin = after.calls.paired_half_width(before.calls, name, confidence)
    return change is not None and margin is not None and change > margin


def _rose_untested(after: PolicySummary, before: PolicySummary, name: str) -> bool:
    change, least = after.change(before, name) or 0, _NOTABLE_RISE * (before.figures[name] or 0)
    return change > least and after.difference(before, name) is None
