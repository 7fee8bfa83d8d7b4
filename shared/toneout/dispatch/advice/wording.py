"""Puts a draft into words that can be read over the air."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from toneout.dispatch.advice.drafts import Diversion, Draft, PassedOver
from toneout.dispatch.situation import Stage
from toneout.events.outputs import AdvisedUnit
from toneout.events.wording import listed, minutes, role_name
from toneout.fleet.board import Board
from toneout.region.settings.config import ANY_AMBULANCE

_UNSTATED = "is not the policy's choice"
_COMMITTED = {Stage.HELD: "accepted", Stage.ROLLING: "on the way", Stage.SHARED_RIDE: "on the way"}


@dataclass(frozen=True)
class Wording:
    """Words advice for one policy, which states its own reason to pass over a nearer unit."""

    why_not_nearest: str
    keeps_capable_types: bool

    @classmethod
    def of(cls, policy: object) -> "Wording":
        why = getattr(policy, "why_not_nearest", None) or _UNSTATED
        return cls(str(why), bool(getattr(policy, "keeps_capable_types", False)))

    def reason(self, draft: Draft, board: Board) -> str:
        """What to do, then who is on the call, then what waits, then each warning."""
        parts = [
            *self._to_send(draft),
            *_diverted_here(draft),
            *([f"Stand down {', '.join(draft.stand_down)}."] if draft.stand_down else []),
            *_on_the_call(draft),
            *_diverted_away(draft),
            *filter(None, [draft.waiting]),
        ]
        if not parts:
            been = list(draft.incident.reached)
            parts = [
                f"No unit is on the call: {listed(been)} left." if been else "No unit is needed."
            ]
        timed = [each for each in draft.coming if draft.stages[each.unit] is not Stage.STALLED]
        if blocked := [each.unit for each in timed if each.blocked]:
            parts.append(f"{listed(blocked)} must pass a road closure.")
        if estimated := [e.unit for e in timed if e.estimated and e.queued_behind is None]:
            parts.append(f"Position of {listed(estimated)} is estimated.")
        return " ".join([*parts, *(each.text for each in draft.warnings)])

    def waiting(self, draft: Draft, board: Board) -> str:
        """Which needs are unfilled, and why."""
        causes: dict[str, list[str]] = {}
        for need, count in draft.unfilled.items():
            if (obstacles := draft.obstacles[need]) is None:
                cause = "other calls are ahead"
            elif obstacles:
                cause = listed([f"{each.unit.id} {self._why_not(each)}" for each in obstacles])
            elif any(board.region.serves(unit.type, need) for unit in board.units.values()):
                cause = "none free"
            else:
                cause = "none in the fleet"
            name = "ambulance" if need == ANY_AMBULANCE else role_name(need)
            causes.setdefault(cause, []).append(f"{count} {name}")
        return " ".join(f"Waiting for {listed(needs)}: {cause}." for cause, needs in causes.items())

    def _to_send(self, draft: Draft) -> Iterator[str]:
        if not (new := [each for each in draft.coming if not each.committed]):
            return
        if len(new) == 1 and new[0].diverted_from:
            unit, task = new[0], _task(new[0], draft)
            yield f"Divert {unit.unit} from {unit.diverted_from}{task}: {_timing(new)}."
        else:
            yield f"Send {_named(new, draft)}: {_timing(new)}."
        if len(new) == 1 and not (draft.closer or new[0].diverted_from or new[0].shared_with):
            yield "Nearest free unit."
        for role, closer in draft.closer.items():
            as_role = f" as {role_name(role)}" if len(new) > 1 else ""
            ahead = minutes(closer.ahead_s)
            yield f"{closer.unit.id} is {ahead} closer{as_role} but {self._why_not(closer)}."

    def _why_not(self, passed_over: PassedOver) -> str:
        if passed_over.cause == "more_capable" and self.keeps_capable_types:
            return f"is kept for {role_name(passed_over.unit.type)} calls"
        return {
            "declined": "was declined",
            "advised": f"is advised to {passed_over.incident}",
            "held": f"is held for {passed_over.incident}",
            "has_been": "has already been there",
        }.get(passed_over.cause, self.why_not_nearest)


def _on_the_call(draft: Draft) -> Iterator[str]:
    committed = [each for each in draft.coming if each.committed]
    for state in dict.fromkeys(_COMMITTED.values()):
        units = [each for each in committed if _COMMITTED.get(draft.stages[each.unit]) == state]
        if len(units) == 1:
            yield f"{units[0].unit} {state}{_task(units[0], draft)}, {_timing(units)}."
        elif units:
            yield f"{state.capitalize()}: {_named(units, draft)}; {_timing(units)}."
    for each in draft.coming:
        if each.queued_behind is not None:
            job = each.queued_behind or "its present job"
            yield f"{_named([each], draft)} must finish {job} first: about {_timing([each])}."
        elif each.shared_with:
            yield f"Shared ride: {each.unit} has the patient of {each.shared_with} aboard."
    if len(draft.arrived) == 1:
        yield f"{draft.arrived[0].unit} attending{_task(draft.arrived[0], draft)}."
    elif draft.arrived:
        yield f"Attending: {_named(draft.arrived, draft)}."


def _diverted_here(draft: Draft) -> Iterator[str]:
    for each in draft.diversions:
        if each.goes_to == draft.incident.id:
            yield f"Without {each.unit}, {each.left} {_loss(each)}."


def _diverted_away(draft: Draft) -> Iterator[str]:
    for each in draft.diversions:
        if each.left == draft.incident.id:
            yield f"{each.unit} goes to {each.goes_to}, so this call {_loss(each)}."


def _loss(diversion: Diversion) -> str:
    if not diversion.was_needed:
        return "still has all that it needs"
    if diversion.replacement is None:
        return "waits with no unit in its place"
    if diversion.delay_s < 0.5:
        return f"loses no time, with {diversion.replacement}"
    return f"waits {minutes(diversion.delay_s)} longer, for {diversion.replacement}"


def _named(units: Sequence[AdvisedUnit], draft: Draft) -> str:
    def origin(unit: AdvisedUnit) -> str:
        return f" (from {unit.diverted_from})" if unit.diverted_from else ""

    return listed([f"{each.unit}{origin(each)}{_task(each, draft)}" for each in units])


def _task(unit: AdvisedUnit, draft: Draft) -> str:
    """Its role, which goes without saying where one ambulance is all that the call needs."""
    is_plain = draft.incident.needs == {ANY_AMBULANCE: 1}
    role = "" if is_plain or not unit.fills else f" as {role_name(unit.fills)}"
    stranded = draft.pickups.get(unit.unit)
    return f"{role} to where {stranded} stopped" if stranded else role


def _timing(units: Sequence[AdvisedUnit]) -> str:
    """For units in the order of their arrival."""
    late = [each.unit for each in units if each.late]
    verdict = "late" if len(late) == len(units) else f"{listed(late)} late" if late else "in time"
    first, last = minutes(units[0].eta_s), minutes(units[-1].eta_s)
    if len(units) == 1:
        return f"{first}, {verdict}"
    return f"first in {first}, last in {last}, {verdict}"
