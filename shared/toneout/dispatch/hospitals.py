"""Which hospital a unit should take its patient to."""

from collections import Counter
from collections.abc import Collection
from typing import NamedTuple

from toneout.dispatch.nearest import DOUBTFUL_S
from toneout.events.wording import minutes
from toneout.fleet.board import Board
from toneout.fleet.unit import Unit


class Choice(NamedTuple):
    hospital: str
    eta_s: float
    reason: str


def choose_hospital(
    board: Board, unit: Unit, patients_choice: str | None, declined: Collection[str]
) -> Choice:
    """The CAD's or the patient's choice if it can take the patient, else the nearest that can."""
    hospitals = list(board.region.hospitals.values())
    places = [hospital.place for hospital in hospitals]
    drives = board.router.drives([board.locate(unit).place], places, False)
    order = (drives.seconds + DOUBTFUL_S * drives.blocked)[:, 0].argsort(kind="stable").tolist()
    obstacles = _obstacles(board, unit, declined)
    wanted = unit.hospital or patients_choice
    first = next((at for at in order if hospitals[at].id == wanted), order[0])
    able = [at for at in (first, *order) if hospitals[at].id not in obstacles]
    if not able:
        chosen = next((at for at in (first, *order) if hospitals[at].id not in declined), first)
        why = "No hospital is accepting with a free bed: call ahead."
    elif (chosen := able[0]) != first:
        why = f"{hospitals[first].name} {obstacles[hospitals[first].id]}."
    elif hospitals[chosen].id != wanted:
        why = "Nearest hospital."
    else:
        why = "As the CAD has it." if unit.hospital else "The patient's choice."
    eta_s = float(drives.seconds[chosen, 0])
    return Choice(hospitals[chosen].id, eta_s, f"{hospitals[chosen].name}, {minutes(eta_s)}. {why}")


def _obstacles(board: Board, unit: Unit, declined: Collection[str]) -> dict[str, str]:
    """Why each hospital that cannot take this unit's patient cannot."""
    obstacles = dict.fromkeys(declined, "was declined")
    if not board.state.hospitals:
        return obstacles
    # Beds go to patients in the order in which they set out.
    turn = (unit.status != "transporting", unit.since, unit.id)
    ahead = Counter(
        other.hospital
        for other in board.units.values()
        if other.status == "transporting" and (False, other.since, other.id) < turn
    )
    for hospital, status in board.state.hospitals.items():
        if not status.accepting:
            obstacles[hospital] = "is on diversion"
        elif status.beds is not None and status.beds <= ahead[hospital]:
            obstacles[hospital] = "has no free bed"
    return obstacles
