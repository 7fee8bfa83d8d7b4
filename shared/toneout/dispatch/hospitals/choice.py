"""Which hospital a unit should take its patient to."""

from collections.abc import Collection
from typing import NamedTuple

from toneout.dispatch.hospitals.beds import BedOrder, free_beds
from toneout.dispatch.policies.nearest import DOUBTFUL_S
from toneout.events.wording import minutes
from toneout.fleet.board import Board
from toneout.fleet.unit import Unit

CALL_AHEAD = "No hospital is accepting with a free bed: call ahead."


class Choice(NamedTuple):
    hospital: str
    eta_s: float
    reason: str
    call_ahead: bool = False
    """A patient goes to a hospital that has not said that it can take them."""
    onward: str | None = None
    """With two patients, the hospital of the one who stays aboard."""


def choose_hospital(
    board: Board,
    unit: Unit,
    patients_choice: str | None,
    declined: Collection[str],
    bed_order: BedOrder,
) -> Choice:
    """The first that can take the patient of: the CAD's, the patient's, and the rest by drive."""
    hospitals = board.region.hospitals
    places = [hospital.place for hospital in hospitals.values()]
    drives = board.router.drives([board.locate(unit).place], places, False)
    order = (drives.seconds + DOUBTFUL_S * drives.blocked)[:, 0].argsort(kind="stable").tolist()
    ids = list(hospitals)
    wanted = [each for each in (unit.hospital, patients_choice) if each and each in hospitals]
    ranked = wanted + [ids[at] for at in order]
    first, free = ranked[0], free_beds(board, bed_order, unit)
    allowed = [each for each in ranked if each not in declined]
    chosen = next((each for each in allowed if free[each]), None)
    if call_ahead := chosen is None:
        why = CALL_AHEAD
    elif chosen != first:
        why = f"{hospitals[first].name} {obstacle(board, first, declined)}."
    elif not wanted:
        why = "Nearest hospital."
    else:
        why = "As the CAD has it." if unit.hospital else "The patient's choice."
    chosen = chosen or (allowed or ranked)[0]
    eta_s = float(drives.seconds[ids.index(chosen), 0])
    return Choice(chosen, eta_s, f"{hospitals[chosen].name}, {minutes(eta_s)}. {why}", call_ahead)


def obstacle(board: Board, hospital: str, declined: Collection[str]) -> str:
    """Why a hospital that cannot take a patient cannot."""
    status = board.state.hospitals.get(hospital)
    if status and not status.accepting:
        return "is on diversion"
    return "was declined" if hospital in declined else "has no free bed"
