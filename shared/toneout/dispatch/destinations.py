"""Keeps each ambulance's hospital advice current."""

from collections.abc import Iterable

from toneout.dispatch.hospitals import choose_hospital
from toneout.dispatch.state import DispatcherState, StandingDestination
from toneout.events.outputs import Destination
from toneout.fleet.board import Board
from toneout.fleet.unit import Unit
from toneout.region.model import AMBULANCE

_DRIFT_S = 30.0


def advise_destinations(
    board: Board, state: DispatcherState, units: Iterable[Unit]
) -> list[Destination]:
    """Advice on reaching the scene, again on leaving it, and whenever the best hospital changes."""
    region, news = board.region, []
    for unit in units:
        with_patient = unit.status in ("on_scene", "transporting")
        if not (with_patient and region.hospitals and region.role(unit.type) == AMBULANCE):
            state.destinations.pop(unit.id, None)
        elif advice := _advise(board, state, unit):
            news.append(advice)
    return news


def _advise(board: Board, state: DispatcherState, unit: Unit) -> Destination | None:
    standing = state.destinations.get(unit.id)
    if standing and standing.advice.incident != unit.incident:
        standing = None
    wanted = standing.patients_choice if standing else None
    if incident := board.incidents.get(unit.incident or ""):
        wanted = incident.hospital
    hospital, eta_s, reason = choose_hospital(board, unit, wanted, state.declined_for(unit.id))
    transporting = unit.status == "transporting"
    if (
        standing
        and (standing.transporting, standing.advice.hospital) == (transporting, hospital)
        and eta_s <= standing.advice.eta_s + _DRIFT_S
    ):
        standing.patients_choice = wanted
        return None
    state.destinations_published += 1
    advice = Destination(
        id=f"destination:{board.region.name}:{state.destinations_published}",
        time=board.now,
        region=board.region.name,
        unit=unit.id,
        incident=unit.incident,
        hospital=hospital,
        eta_s=round(eta_s, 1),
        reason=reason,
    )
    state.destinations[unit.id] = StandingDestination(advice, transporting, wanted)
    return advice
