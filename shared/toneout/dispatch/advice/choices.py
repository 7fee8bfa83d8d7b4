"""Says of each unit on offer how it compares with the others that could fill its role."""

from collections.abc import Mapping

from toneout.dispatch.advice.drafts import NOTICEABLE_S, Draft
from toneout.dispatch.situation import Situation, Stage
from toneout.events.outputs import AdvisedUnit
from toneout.events.wording import minutes

_NOTICEABLE_SHARE = 0.005


def explain_choices(draft: Draft, situation: Situation) -> None:
    """Give each unit that is coming or on offer its chance, its cost in coverage and its reason."""
    if not (calls := situation.calls_of.get(draft.incident.id)):
        return
    call = situation.calls[calls[0]]
    spread = situation.board.region.chance_spread(call.siren)
    choosing = draft.alternates or not all(each.committed for each in draft.coming)
    losses = situation.coverage_given_up if choosing else {}

    def weighed(unit: AdvisedUnit, reason: str) -> AdvisedUnit:
        is_waiting = unit.staged or draft.stages.get(unit.unit) is Stage.STALLED
        fields = {
            "chance": None if is_waiting else round(spread.chance(unit.eta_s, call.left_s), 3),
            "coverage_loss": round(losses.get(unit.unit, 0.0), 4),
            "reason": reason,
        }
        return unit.model_copy(update=fields)

    draft.coming = [weighed(each, _unit_reason(each, draft)) for each in draft.coming]
    index = {unit.id: at for at, unit in enumerate(situation.units)} if situation.terms else {}

    def alternate_reason(unit: AdvisedUnit) -> str:
        terms = situation.terms.of(calls[0], index[unit.unit]) if situation.terms else []
        return " ".join(
            [_alternate_reason(unit, draft, losses), *(f"It {e.why_not}." for e in terms)]
        )

    draft.alternates = [weighed(each, alternate_reason(each)) for each in draft.alternates]


def _unit_reason(unit: AdvisedUnit, draft: Draft) -> str:
    """For a unit of `draft.coming`: how it compares with the alternates for its role."""
    if draft.stages[unit.unit] is Stage.STALLED:
        return "Has not moved."
    if unit.queued_behind is not None:
        return f"Must finish {unit.queued_behind or 'its present job'} first."
    if unit.staged:
        return "Staged, and not yet on scene."
    if terms := draft.terms.get(unit.unit):
        return " ".join(f"It {each.if_sent}." for each in terms)
    if unit.committed:
        return "On this incident."
    if unit.diverted_from:
        return f"Diverted from {unit.diverted_from}."
    if unit.shared_with:
        return f"Has the patient of {unit.shared_with} aboard."
    others_s = [each.eta_s for each in draft.alternates if each.fills == unit.fills]
    if (behind_s := unit.eta_s - min(others_s, default=unit.eta_s)) < NOTICEABLE_S:
        return "Nearest on offer."
    return f"The policy's choice, {minutes(behind_s)} behind the nearest."


def _alternate_reason(unit: AdvisedUnit, draft: Draft, losses: Mapping[str, float]) -> str:
    """How it compares with the unit that it would replace: the last to come in its role."""
    alike = [each for each in draft.coming if each.fills == unit.fills]
    if not alike:
        return "Free." if unit.queued_behind is None else "About to clear."
    sent = ([each for each in alike if not each.committed] or alike)[-1]
    behind_s = unit.eta_s - sent.eta_s
    timing = f"{minutes(abs(behind_s))} {'later' if behind_s > 0 else 'sooner'} than {sent.unit}"
    if abs(behind_s) < NOTICEABLE_S:
        timing = f"As quick as {sent.unit}"
    dearer = losses.get(unit.unit, 0.0) - losses.get(sent.unit, 0.0)
    if unit.blocked:
        return f"{timing}, through a road closure."
    if sent.committed or abs(dearer) < _NOTICEABLE_SHARE:
        return f"{timing}."
    return f"{timing}; gives up {'more' if dearer > 0 else 'less'} cover."
