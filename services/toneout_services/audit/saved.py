"""Sets a decider's saved state beside what the CAD said."""

from collections.abc import Callable

from toneout_services.audit.form import Json
from toneout_services.audit.ledger import Ledger
from toneout_services.audit.report import Check, Message, Report

DECIDERS = ("dispatch", "relocator")

_ON_A_CALL = ("assigned", "en_route", "on_scene", "transporting", "at_hospital")

IsDue = Callable[[Message], bool]


def standing_advice(dispatch_state: Json) -> dict[str, str]:
    """The id of each open incident's advice."""
    standing = dispatch_state.get("standing", {})
    return {name: each["advice"]["id"] for name, each in standing.items() if each["advice"]}


def check_saved_state(
    service: str, state: Json, ledger: Ledger, is_due: IsDue, report: Report
) -> None:
    """An incident or a unit is left out while the CAD's last word on it may be on its way."""
    who = f"{service} in {ledger.region.name}"
    if not state:
        said = [each.last for each in ledger.incidents.values()]
        said += [each.last for each in ledger.statuses.values()]
        report.require(Check.STATE, not any(map(is_due, said)), f"{who} has saved no state")
        return
    board = state["board"]
    _check_incidents(who, board["incidents"], ledger, is_due, report)
    _check_units(who, board["units"], ledger, is_due, report)


def _check_incidents(who: str, held: Json, ledger: Ledger, is_due: IsDue, report: Report) -> None:
    for name, said in ledger.incidents.items():
        if not is_due(said.last):
            continue
        source = f"{said.last.where}: {name} is {said.state}"
        is_open, has = said.state == "open", "has it open" if name in held else "lacks it"
        report.require(Check.STATE, is_open == (name in held), f"{source}, but {who} {has}")
        if is_open and name in held:
            same = said.point.items() <= held[name]["place"].items()
            report.require(Check.STATE, same, f"{source}, but {who} has it at another place")
    for name in held.keys() - ledger.incidents.keys() if ledger.from_start else ():
        report.require(Check.STATE, False, f"{who} has {name} open, which the CAD never opened")


def _check_units(who: str, held: Json, ledger: Ledger, is_due: IsDue, report: Report) -> None:
    region = ledger.region
    for name, said in ledger.statuses.items():
        if not is_due(said.last):
            continue
        unit = held.get(name, {"status": "unknown", "incident": None})
        source = f"{said.last.where}: {name} is {said.status}"
        report.require(
            Check.STATE, unit["status"] == said.status, f"{source}, but {unit['status']} to {who}"
        )
        # On a shared ride a unit has two incidents.
        if said.incident and said.status in _ON_A_CALL and not region.config.surge.enabled:
            report.require(
                Check.STATE,
                unit["incident"] == said.incident,
                f"{source} for {said.incident}, but {who} has it on {unit['incident']}",
            )
    for name in region.units.keys() - ledger.statuses.keys() if ledger.from_start else ():
        status = held.get(name, {}).get("status")
        unsaid = f"{name} is {status} to {who}, and the CAD never said so"
        report.require(Check.STATE, status == "available", unsaid)
