"""Times the free units to a call, for a dispatcher who wants one that is not advised."""

from collections import Counter

from toneout.fleet.incident import Incident
from toneout.fleet.unit import Unit
from toneout.geo import distance_m
from toneout_services.console.picture.advice import held_units, late_and_chance, standing_advice
from toneout_services.console.picture.picture import Picture
from toneout_services.console.picture.views import ChoiceView

_NEAREST_OF_A_TYPE = 8


def free_units(picture: Picture, incident: Incident, *, every: bool) -> list[ChoiceView]:
    """The quickest first. Declined units are among them, and held ones are not."""
    board, advice = picture.board, standing_advice(picture)
    held, declined = held_units(advice), _declined(picture, incident.id)
    advised_for = {
        choice.id: view.incident
        for view in advice.values()
        if view.kind == "dispatch" and view.incident != incident.id
        for choice in view.advised
    }
    units = [
        unit
        for unit in board.units.values()
        if unit.type
        and unit.id not in held
        and unit.sighting.evidence != "none"
        and picture.may_be_sent(unit)
    ]
    if not (units := units if every else _nearest(units, incident)):
        return []
    where = [board.locate(unit) for unit in units]
    siren = picture.region.config.priority(incident.priority).siren
    drives = board.router.drives([each.place for each in where], [incident.place], siren)
    turnout_s = [board.turnout_s(*pair, siren) for pair in zip(units, where, strict=True)]
    eta_s = (drives.seconds[0] + turnout_s).tolist()
    choices, wanted = [], advised_for | held
    for at, unit in enumerate(units):
        mate = next((e for e in picture.region.crew_mates.get(unit.id, ()) if e in wanted), None)
        warnings = {
            "Declined": unit.id in declined,
            f"Advised for {advised_for.get(unit.id)}": unit.id in advised_for,
            f"Its crew is wanted on {mate}, for {wanted.get(mate or '')}": mate,
            "On break": unit.status == "on_break",
            "Crosses a closure": drives.blocked[0, at],
        }
        choices.append(
            ChoiceView(
                unit.id,
                unit.id,
                round(eta_s[at], 1),
                None if any(warnings.values()) else "Free, but not among the advised choices.",
                unit.type,
                *late_and_chance(picture, incident.id, unit.type, eta_s[at]),
                warnings=tuple(words for words, applies in warnings.items() if applies),
                is_declined=unit.id in declined,
            )
        )
    return sorted(choices, key=lambda each: each.eta_s)


def _nearest(units: list[Unit], incident: Incident) -> list[Unit]:
    """In a straight line, which is enough to choose those worth routing."""
    nearest, counts = [], Counter[str]()
    for unit in sorted(units, key=lambda each: distance_m(each.sighting.place, incident.place)):
        counts[unit.type] += 1
        if counts[unit.type] <= _NEAREST_OF_A_TYPE:
            nearest.append(unit)
    return nearest


def _declined(picture: Picture, incident: str) -> set[str]:
    rulings, decline_s = picture.state.rulings, picture.region.config.dispatch.decline_s
    return {
        unit
        for decision in rulings.upheld()
        if (offer := rulings.offers.get(decision.advice))
        and offer.incident == incident
        and not picture.board.has_lapsed(decision.time, decline_s)
        for unit in offer.declined_by(decision)
    }
