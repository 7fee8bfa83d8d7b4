"""Builds the view of the current advice, and marks what a dispatcher has answered."""

from collections.abc import Sequence
from dataclasses import replace

from toneout.events.outputs import AdvisedUnit, Destination, Dispatch, Move
from toneout.events.status import ROLLING
from toneout.events.wording import listed, minutes
from toneout.fleet.offload import offloads_s
from toneout.fleet.unit import Unit
from toneout.records.timeline import reason_alone
from toneout_services.console.picture.descriptions import describe_decision
from toneout_services.console.picture.picture import Picture
from toneout_services.console.picture.views import AdviceView, ChoiceView, WarningView


def standing_advice(picture: Picture) -> dict[str, AdviceView]:
    state, views = picture.state, {}
    for incident, dispatch in state.dispatches.items():
        if incident in state.cases.open:
            views[dispatch.subject] = _dispatch(picture, dispatch)
    for unit in picture.board.units.values():
        if move := picture.move_for(unit):
            views[move.subject] = _move(picture, move)
        elif destination := picture.destination_for(unit):
            views[destination.subject] = _destination(picture, destination, unit)
    _mark_answers(picture, views)
    return views


def _mark_answers(picture: Picture, views: dict[str, AdviceView]) -> None:
    """An answer lapses when the decider's hold does, and the advice is then open again."""
    offers, settings = picture.state.rulings.offers, picture.region.config.dispatch
    by_id = {view.id: subject for subject, view in views.items()}
    for decision in picture.state.rulings.upheld():
        subject, offer = by_id.get(decision.advice), offers.get(decision.advice)
        if offer and offer.subject.startswith("destination:") and offer.subject in views:
            # The same hospital is advised again as the crew leaves, and needs no second answer.
            subject = offer.subject if offers.get(views[offer.subject].id) == offer else None
        if subject is None or decision.as_well:
            continue
        view = views[subject]
        lifetime_s = settings.hold_s if decision.accepted else settings.decline_s
        lasts = decision.accepted and view.kind == "destination"
        if lasts or not picture.board.has_lapsed(decision.time, lifetime_s):
            answer = describe_decision(decision, offer, picture.region)
            sent = offer.sent_by(decision) if offer else []
            advised = [replace(each, is_held=each.id in sent) for each in view.advised]
            views[subject] = replace(view, answer=answer, advised=advised)


def held_units(views: dict[str, AdviceView]) -> dict[str, str]:
    """Each unit that a dispatcher has accepted and that is not yet assigned, with its incident."""
    return {
        choice.id: view.incident
        for view in views.values()
        if view.kind == "dispatch" and view.incident
        for choice in (*view.committed, *view.advised)
        if choice.is_held
    }


def _dispatch(picture: Picture, advice: Dispatch) -> AdviceView:
    units = picture.board.units

    def is_committed(each: AdvisedUnit) -> bool:
        if each.committed or (unit := units.get(each.unit)) is None:
            return each.committed
        is_on_it = unit.incident == incident or incident in unit.queued
        return is_on_it and not picture.is_at_earlier_place(unit, incident)

    def as_committed(each: AdvisedUnit) -> ChoiceView:
        unit = units.get(each.unit)
        is_on_it = unit and (incident in (unit.incident, *unit.queued) or unit.has(incident))
        # A unit that has left the call is listed until the next advice.
        has_been = each.unit in picture.state.cases.open[incident].units
        has_left = has_been and (not each.eta_s or (unit and unit.since > advice.time))
        return replace(_unit(picture, each), is_held=not (is_on_it or has_left))

    def is_still_coming(unit: Unit) -> bool:
        return incident in unit.queued or (unit.incident == incident and unit.status in ROLLING)

    incident, reason = advice.incident, reason_alone(advice)
    advised = [_unit(picture, each, incident) for each in advice.units if not is_committed(each)]
    if any(each.late for each in advised):
        # The wait for a decision has used up the time that the advice counted on.
        reason = reason.replace(", in time.", ", late by now.", 1)
    return AdviceView(
        advice.id,
        "dispatch",
        advice.time,
        reason,
        incident,
        unit=None,
        advised=advised,
        committed=[as_committed(each) for each in advice.units if is_committed(each)],
        alternates=[_unit(picture, each, incident) for each in advice.alternates],
        unfilled=advice.unfilled,
        stand_down=[e for e in advice.stand_down if e in units and is_still_coming(units[e])],
        warnings=_warnings(advice),
        rules=advice.rules,
        review_at=advice.review_at,
    )


def _warnings(advice: Dispatch | Destination) -> list[WarningView]:
    return [WarningView(each.code, each.text, each.unit) for each in advice.warnings]


def _unit(picture: Picture, advised: AdvisedUnit, waiting: str | None = None) -> ChoiceView:
    """While an incident is `waiting` for the unit to be sent, its chance falls."""
    unit = picture.board.units.get(advised.unit)
    late, chance = advised.late, advised.chance
    if unit and waiting:
        late, chance = late_and_chance(picture, waiting, unit.type, advised.eta_s)
    warnings = {
        f"Leaves {advised.diverted_from}": advised.diverted_from,
        f"Has a patient from {advised.shared_with}": advised.shared_with,
        "On break": unit and unit.status == "on_break" and not advised.committed,
        "Position estimated": advised.estimated,
        "Crosses a closure": advised.blocked,
    }
    return ChoiceView(
        advised.unit,
        advised.unit,
        advised.eta_s,
        advised.reason,
        unit.type if unit else None,
        late,
        chance,
        advised.coverage_loss,
        tuple(words for words, applies in warnings.items() if applies),
        advised.fills,
        advised.queued_behind,
    )


def late_and_chance(
    picture: Picture, name: str, unit_type: str, eta_s: float
) -> tuple[bool, float]:
    """Whether a unit that is sent now is expected to be late, and its chance of being in time."""
    region, incident = picture.region, picture.board.incidents[name]
    priority = region.config.priority(incident.priority)
    needs = [need for need in incident.unmet if region.serves(unit_type, need)]
    target_s = priority.target_for_s(needs[0] if needs else unit_type)
    booked_for = picture.state.cases.open[name].report.due_at
    left_s = (booked_for or incident.received_at + target_s) - picture.board.now
    return eta_s > left_s, round(region.chance_spread(priority.siren).chance(eta_s, left_s), 2)


def _move(picture: Picture, move: Move) -> AdviceView:
    # A move that a rule calls for is made whatever it gains.
    post, gain = move.post or "", None if move.rules else move.gain
    choice = ChoiceView(post, picture.name_of(post), move.eta_s, coverage=gain)
    return AdviceView(
        move.id, "move", move.time, move.reason, None, move.unit, [choice], rules=move.rules
    )


def _destination(picture: Picture, advice: Destination, unit: Unit) -> AdviceView:
    hospital = advice.hospital
    requires = picture.state.board.requires.get(advice.incident or "", ())
    choice = [hospital_choice(picture, hospital, advice.eta_s, requires)]
    is_settled = unit.hospital == hospital or unit.stranded
    advised, committed = ([], choice) if is_settled else (choice, [])
    return AdviceView(
        advice.id,
        "destination",
        advice.time,
        advice.reason,
        advice.incident,
        unit.id,
        advised,
        committed,
        warnings=_warnings(advice),
        rules=advice.rules,
    )


def hospital_choice(
    picture: Picture, hospital: str, eta_s: float, requires: Sequence[str]
) -> ChoiceView:
    """Its warnings say why it may not take this patient, and its reason gives any delay."""
    state, site = picture.state.board, picture.region.hospitals[hospital]
    status, delay_s = state.hospitals.get(hospital), offloads_s(state, picture.region)[hospital]
    lacks = [each for each in requires if each not in site.capabilities]
    diverts = [each for each in requires if status and each in (status.diverting or ())]
    is_diverted = status is not None and not status.accepting
    warnings = {
        f"No {listed(lacks)}": lacks,
        "On diversion": is_diverted,
        f"On diversion for {listed(diverts)}": diverts and not is_diverted,
        "No free bed": status and not is_diverted and free_beds(picture, hospital) == 0,
    }
    return ChoiceView(
        hospital,
        site.name,
        round(eta_s, 1),
        f"Expect {minutes(delay_s)} to offload." if delay_s else None,
        warnings=tuple(words for words, applies in warnings.items() if applies),
    )


def free_beds(picture: Picture, hospital: str) -> int | None:
    """The hospital's own count, less those who have arrived since."""
    board = picture.state.board
    counted = board.hospitals[hospital].beds
    taken = board.admissions.count(hospital, picture.board.now)
    return None if counted is None else max(0, counted - taken)
