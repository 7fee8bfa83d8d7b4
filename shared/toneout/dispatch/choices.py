"""What a dispatcher weighs about each unit on offer: its chance, its price and the reason."""

from collections.abc import Sequence

from toneout.dispatch.situation import Situation
from toneout.events.outputs import AdvisedUnit
from toneout.events.wording import minutes

_NOTICEABLE_S = 5.0
_NOTICEABLE_SHARE = 0.005


def weigh(
    situation: Situation, incident: str, sent: Sequence[AdvisedUnit], others: Sequence[AdvisedUnit]
) -> tuple[list[AdvisedUnit], list[AdvisedUnit]]:
    """The units on their way or to be sent, and the alternates, with those fields filled in."""
    if (at := situation.call_index.get(incident)) is None:
        return list(sent), list(others)
    call, spread = situation.calls[at], situation.board.region.spread(situation.calls[at].siren)
    choosing = bool(others) or not all(each.committed for each in sent)
    losses = situation.coverage_given_up if choosing else {}
    new = [each for each in sent if not each.committed]
    yardstick = max(new or sent, key=lambda each: each.eta_s, default=None)
    nearest_s = min((each.eta_s for each in (*new, *others)), default=0.0)

    def filled(unit: AdvisedUnit, reason: str) -> AdvisedUnit:
        fields = {
            "chance": round(spread.chance(unit.eta_s, call.left_s), 3),
            "coverage_loss": round(losses.get(unit.unit, 0.0), 4),
            "reason": reason,
        }
        return unit.model_copy(update=fields)

    return (
        [filled(each, _why_sent(each, nearest_s)) for each in sent],
        [filled(each, _compared(each, yardstick, losses)) for each in others],
    )


def _why_sent(unit: AdvisedUnit, nearest_s: float) -> str:
    if unit.committed:
        return "On this incident."
    if unit.diverted_from:
        return f"Diverted from {unit.diverted_from}."
    if unit.shared_with:
        return f"Has the patient of {unit.shared_with} aboard."
    if unit.eta_s - nearest_s < _NOTICEABLE_S:
        return "Nearest on offer."
    return f"The policy's choice, {minutes(unit.eta_s - nearest_s)} behind the nearest."


def _compared(unit: AdvisedUnit, sent: AdvisedUnit | None, losses: dict[str, float]) -> str:
    if sent is None:
        return "Free."
    behind_s = unit.eta_s - sent.eta_s
    timing = f"{minutes(abs(behind_s))} {'later' if behind_s > 0 else 'sooner'} than {sent.unit}"
    if abs(behind_s) < _NOTICEABLE_S:
        timing = f"As quick as {sent.unit}"
    dearer = losses.get(unit.unit, 0.0) - losses.get(sent.unit, 0.0)
    if unit.blocked:
        return f"{timing}, through a road closure."
    if sent.committed or abs(dearer) < _NOTICEABLE_SHARE:
        return f"{timing}."
    return f"{timing}; gives up {'more' if dearer > 0 else 'less'} cover."
