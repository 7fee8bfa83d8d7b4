"""Keeps claims, holds and dispatchers' own choices in step with what the CAD commits."""

from toneout.dispatch.state import DispatcherState
from toneout.events.inputs import UnitStatus
from toneout.fleet.board import Board
from toneout.fleet.status import ROLLING
from toneout.fleet.unit import Unit


def note_status(status: UnitStatus, unit: Unit, state: DispatcherState) -> bool:
    """Call before the board takes the status. True if it commits the unit as advised."""
    incident = status.incident or unit.incident
    if status.status in ROLLING and unit.status in ROLLING and incident == unit.incident:
        return False
    if status.status == unit.status == "transporting" and incident == unit.incident:
        # A repeat, or another hospital, does not end the hold for a shared ride.
        return False
    state.firm.pop(unit.id, None)
    if status.status == "available":
        standing = state.standing.get(unit.incident or "")
        if unit.status in ROLLING and standing and unit.id not in standing.stood_down:
            # The dispatcher has to act again, even if the same unit is still the best.
            standing.basis = None
        return False
    hold = state.holds.pop(unit.id, None)
    if status.status not in ROLLING or incident is None:
        return False
    as_advised = state.claimed.get(unit.id) == incident
    if not as_advised or (hold and hold.against_advice):
        state.firm[unit.id] = incident
    if as_advised:
        state.claimed = {other: to for other, to in state.claimed.items() if other != unit.id}
    return as_advised


def release(incident: str, board: Board, state: DispatcherState) -> bool:
    """Let go of an incident that has ended. True if that frees a unit."""
    state.holds = {unit: hold for unit, hold in state.holds.items() if hold.incident != incident}
    state.firm = {unit: to for unit, to in state.firm.items() if to != incident}
    return incident in state.claimed.values() or any(
        unit.incident == incident and unit.status in ROLLING for unit in board.units.values()
    )


def let_holds_lapse(board: Board, state: DispatcherState) -> bool:
    """True if any did. One for a shared ride lapses as soon as the unit cannot share."""
    hold_s = board.region.config.dispatch.hold_s
    lapsed = [
        unit
        for unit, hold in state.holds.items()
        if board.has_lapsed(hold.time, hold_s) or _must_carry_on(board.units[unit])
    ]
    for unit in lapsed:
        del state.holds[unit]
    return bool(lapsed)


def _must_carry_on(unit: Unit) -> bool:
    return (bool(unit.patients) or unit.status == "transporting") and not unit.can_share
