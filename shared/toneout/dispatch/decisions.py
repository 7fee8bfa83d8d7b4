"""Rules on dispatchers' decisions, in the order of the CAD topic."""

from toneout.dispatch.state import DispatcherState, Hold
from toneout.events.inputs import Decision
from toneout.events.outputs import Dispatch
from toneout.fleet.board import Board
from toneout.fleet.decider import STALE, Declined
from toneout.fleet.status import ROLLING


def rule_on(decision: Decision, board: Board, state: DispatcherState) -> str | None:
    """Put a decision into effect, or give the reason to refuse it."""
    for standing in state.standing.values():
        if standing.advice and standing.advice.id == decision.advice:
            return _rule_on_dispatch(decision, standing.advice, board, state)
    for destination in state.destinations.values():
        if (advice := destination.advice).id == decision.advice:
            if not decision.accepted:
                state.declined.append(Declined(advice.unit, advice.hospital, board.now))
            return None
    return STALE


def _rule_on_dispatch(
    decision: Decision, advice: Dispatch, board: Board, state: DispatcherState
) -> str | None:
    incident = advice.incident
    offered = [
        each.unit
        for each in advice.units
        if not each.committed and board.units[each.unit].incident != incident
    ]
    taken, passed_over = (offered, []) if decision.accepted else ([], offered)
    if (instead := decision.unit) is not None:
        if objection := _objection(instead, incident, board):
            return objection
        replaced = [] if instead in offered else _slowest_alike(instead, offered, board)
        if decision.accepted:
            taken = [each for each in offered if each != instead and each not in replaced]
        taken = [instead, *taken]
        passed_over = replaced or [each for each in passed_over if each != instead]
    for name in taken + passed_over:
        if (hold := state.holds.get(name)) is not None:
            return f"{name} is already held for {hold.incident}."
    for name in taken:
        if board.units[name].incident != incident:
            state.holds[name] = Hold(incident, board.now, against_advice=name not in offered)
    state.declined += [Declined(name, incident, board.now) for name in passed_over]
    return None


def _objection(name: str, incident: str, board: Board) -> str | None:
    unit = board.units.get(name)
    if unit is None or not unit.type:
        return f"{name} is not a known unit."
    if unit.can_share and not unit.has(incident):
        return None
    if unit.status in ROLLING and unit.aboard and unit.incident != incident:
        return f"{name} has a patient aboard."
    if unit.status != "available" and unit.status not in ROLLING:
        return f"{name} is {unit.status.replace('_', ' ')}."
    return None


def _slowest_alike(name: str, offered: list[str], board: Board) -> list[str]:
    """The advised unit, if any, whose place this one takes."""
    roles = {each: board.region.role(board.units[each].type) for each in (name, *offered)}
    return [each for each in offered if roles[each] == roles[name]][-1:]
