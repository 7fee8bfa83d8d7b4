"""The line that a dispatcher reads with each piece of advice."""

from collections.abc import Sequence

from toneout.dispatch.drafts import Draft, Rival
from toneout.events.outputs import AdvisedUnit
from toneout.events.wording import few, minutes
from toneout.fleet.board import Board
from toneout.fleet.incident import Incident
from toneout.region.settings.config import ANY_AMBULANCE


def explain(board: Board, incident: Incident, draft: Draft, rival: Rival | None) -> str:
    """What to do first, then why, then any warning."""
    coming, parts = draft.coming, []
    if new := [each for each in coming if not each.committed]:
        parts.append(_send(new, rival))
    elif coming:
        parts.append(f"{few([each.unit for each in coming])} on the way, {_timing(coming)}.")
    elif draft.units:
        parts.append(f"{few([each.unit for each in draft.units])} attending.")
    elif not draft.unfilled:
        parts.append("All needs are met.")
    parts += [
        f"Shared ride: {each.unit} has the patient of {each.shared_with} aboard."
        for each in coming
        if each.shared_with
    ][:2]
    if draft.stood_down:
        parts.append(f"Stand down {few(draft.stood_down)}.")
    parts += [f"{unit} goes to {other}." for unit, other in draft.taken.items()][:2]
    if draft.unfilled:
        parts.append(_waiting(board, draft.unfilled))
    if blocked := [each.unit for each in coming if each.blocked]:
        parts.append(f"{few(blocked)} must pass a road closure.")
    if estimated := [each.unit for each in coming if each.estimated]:
        parts.append(f"Position of {few(estimated)} is estimated.")
    if incident.priority_assumed:
        parts.append(f"Priority missing or unlisted: assumed {incident.priority}.")
    return " ".join(parts)


def _timing(units: Sequence[AdvisedUnit]) -> str:
    last = max(each.eta_s for each in units)
    eta = minutes(last) if len(units) == 1 else f"all within {minutes(last)}"
    return f"{eta}, {'late' if any(each.late for each in units) else 'in time'}"


def _send(new: Sequence[AdvisedUnit], rival: Rival | None) -> str:
    if len(new) > 1:
        names = [
            f"{each.unit} (from {each.diverted_from})" if each.diverted_from else each.unit
            for each in new
        ]
        return f"Send {few(names)}: {_timing(new)}."
    unit = new[0]
    if unit.diverted_from:
        return f"Divert {unit.unit} from {unit.diverted_from}: {_timing(new)}."
    advice = f"Send {unit.unit}: {_timing(new)}."
    if unit.shared_with:
        return advice
    if rival is None:
        return f"{advice} Nearest free unit."
    return f"{advice} {rival.unit} is {minutes(rival.ahead_s)} closer but {rival.obstacle}."


def _waiting(board: Board, unfilled: dict[str, int]) -> str:
    def name(need: str) -> str:
        return "ambulance" if need == ANY_AMBULANCE else need[:20]

    def in_fleet(need: str) -> bool:
        return any(board.region.serves(unit.type, need) for unit in board.units.values())

    needs = few([f"{count} {name(need)}" for need, count in unfilled.items()])
    cause = "none free" if any(map(in_fleet, unfilled)) else "none in the fleet"
    return f"Waiting for {needs}: {cause}."
