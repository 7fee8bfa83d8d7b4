"""Keeps each ambulance's hospital advice current."""

from collections.abc import Collection

from toneout.dispatch.hospitals import choose_hospital
from toneout.dispatch.state import DispatcherState, StandingDestination
from toneout.events.outputs import Destination
from toneout.fleet.board import Board
from toneout.region.model import AMBULANCE

_DRIFT_S = 30.0


def advise_destinations(
    board: Board, state: DispatcherState, declined: Collection[tuple[str, str]]
) -> list[Destination]:
    """Advice on reaching the scene, again on leaving it, and whenever the best hospital changes."""
    region, before, news = board.region, state.destinations, []
    state.destinations = {}
    for unit in board.units.values() if region.hospitals else ():
        if unit.status not in ("on_scene", "transporting") or region.role(unit.type) != AMBULANCE:
            continue
        transporting = unit.status == "transporting"
        hospital, eta_s, reason = choose_hospital(board, unit, declined)
        standing = before.get(unit.id)
        if (
            standing is None
            or standing.transporting != transporting
            or (standing.advice.hospital, standing.advice.incident) != (hospital, unit.incident)
            or eta_s > standing.advice.eta_s + _DRIFT_S
        ):
            state.destinations_published += 1
            advice = Destination(
                id=f"destination:{region.name}:{state.destinations_published}",
                time=board.now,
                region=region.name,
                unit=unit.id,
                incident=unit.incident,
                hospital=hospital,
                eta_s=round(eta_s, 1),
                reason=reason,
            )
            standing = StandingDestination(advice, transporting)
            news.append(advice)
        state.destinations[unit.id] = standing
    return news
