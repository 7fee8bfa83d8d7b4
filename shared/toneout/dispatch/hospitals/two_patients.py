"""Which hospitals an ambulance with two patients should go to, and in which order."""

from collections.abc import Collection
from itertools import permutations, product
from typing import NamedTuple

from toneout.dispatch.hospitals.beds import bed_order_of, free_beds
from toneout.dispatch.hospitals.choice import Choice, obstacle
from toneout.dispatch.policies.nearest import DOUBTFUL_S
from toneout.events.wording import minutes
from toneout.fleet.board import Board
from toneout.fleet.unit import PatientInCare, Unit


class Stop(NamedTuple):
    patient: PatientInCare
    hospital: str
    arrival_s: float
    has_bed: bool

    @property
    def against_wish(self) -> bool:
        return self.patient.wish not in (None, self.hospital)


def choose_hospitals(
    board: Board, unit: Unit, patients: list[PatientInCare], declined: Collection[str]
) -> tuple[Choice, tuple[Stop, Stop]]:
    """The best of every pair of hospitals, in either order."""
    ids = list(board.region.hospitals)
    places = [hospital.place for hospital in board.region.hospitals.values()]
    drives = board.router.drives([*places, board.locate(unit).place], places, False)
    ranked_s = (drives.seconds + DOUBTFUL_S * drives.blocked).tolist()
    handover_s = board.region.config.surge.handover_s
    beds = [
        free_beds(board, bed_order_of(unit, each), unit) | dict.fromkeys(declined, 0)
        for each in patients
    ]
    trips = []
    for (one, other), (at, then) in product(
        permutations(range(2)), product(range(len(ids)), repeat=2)
    ):
        first = Stop(patients[one], ids[at], ranked_s[at][-1], beds[one][ids[at]] >= 1)
        if at == then:
            has_bed = min(each[ids[at]] for each in beds) >= 2
            trips.append((first, Stop(patients[other], ids[at], first.arrival_s, has_bed)))
        elif patients[one].high_priority or not patients[other].high_priority:
            arrival_s = first.arrival_s + handover_s + ranked_s[then][at]
            has_bed = beds[other][ids[then]] >= 1
            trips.append((first, Stop(patients[other], ids[then], arrival_s, has_bed)))
    trip = min(trips, key=lambda each: _rank(each, unit.hospital, declined))
    first, second = trip
    eta_s = float(drives.seconds[ids.index(first.hospital), -1])
    choice = Choice(
        first.hospital,
        eta_s,
        _reason(board, trip, eta_s, declined),
        call_ahead=not (first.has_bed and second.has_bed),
        onward=second.hospital,
    )
    return choice, trip


def _rank(
    trip: tuple[Stop, Stop], named: str | None, declined: Collection[str]
) -> tuple[float, ...]:
    """A high-priority patient fares as if alone. A bed comes before a wish, and then time."""
    high = [stop for stop in trip if stop.patient.high_priority]
    return (
        sum(not stop.has_bed for stop in high),
        not (trip[0].hospital == named and trip[0].has_bed),
        sum(stop.hospital in declined for stop in high),
        sum(stop.against_wish for stop in high),
        sum(stop.arrival_s for stop in high),
        sum(not stop.has_bed for stop in trip),
        sum(stop.hospital in declined for stop in trip),
        sum(stop.against_wish for stop in trip),
        sum(stop.arrival_s for stop in trip),
    )


def _reason(board: Board, trip: tuple[Stop, Stop], eta_s: float, declined: Collection[str]) -> str:
    hospitals, (first, second) = board.region.hospitals, trip
    parts = [f"{hospitals[first.hospital].name}, {minutes(eta_s)}."]
    if first.hospital == second.hospital:
        parts.append("Both patients.")
    else:
        parts.append(
            f"The patient of {first.patient.incident}; "
            f"then {hospitals[second.hospital].name} for {second.patient.incident}."
        )
    for stop in trip:
        if not stop.has_bed:
            name, why = hospitals[stop.hospital].name, obstacle(board, stop.hospital, declined)
            parts.append(f"{name} {why}: call ahead.")
        elif stop.against_wish:
            parts.append(f"Not the hospital chosen for {stop.patient.incident}.")
    return " ".join(dict.fromkeys(parts))
