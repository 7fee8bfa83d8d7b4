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
    offered = [each.unit for each in advice.units if board.units[each.unit].incident != incident]
    taken = list(offered) if decision.accepted else []
    if (instead := decision.unit) is not None and instead not in taken:
        unit = board.units.get(instead)
        if unit is None or not unit.type:
            return f"{instead} is not a known unit."
        if unit.status != "available" and unit.status not in ROLLING:
            return f"{instead} is {unit.status.replace('_', ' ')}."
        role = board.region.role(unit.type)
        alike = [each for each in taken if board.region.role(board.units[each].type) == role]
        # It takes the place of the slowest advised unit of its kind.
        taken = [instead, *(each for each in taken if each not in alike[-1:])]
    for name in taken if taken else offered:
        if hold := state.holds.get(name):
            return f"{name} is already held for {hold.incident}."
    for name in taken:
        state.holds[name] = Hold(incident, board.now)
    if not decision.accepted:
        state.declined += [
            Declined(name, incident, board.now) for name in offered if name not in taken
        ]
    return None
