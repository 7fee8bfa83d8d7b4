"""Whether a dispatcher who has read an incident's advice needs to read it again."""

from toneout.dispatch.drafts import Draft, Drafts
from toneout.events.outputs import AdvisedUnit, Dispatch
from toneout.fleet.board import Board


def is_news(before: Dispatch, draft: Draft, drafts: Drafts, board: Board, drift_s: float) -> bool:
    old = {each.unit: each for each in before.units}
    if old.keys() != {each.unit for each in draft.units} or before.unfilled != draft.unfilled:
        return True
    if any(old[new.unit].shared_with != new.shared_with for new in draft.units):
        return True
    for new in draft.coming:
        if _flags_differ(old[new.unit], new) or _has_drifted(
            old[new.unit].eta_s, before, new, board, drift_s
        ):
            return True
    if all(unit.committed for unit in draft.units):
        return False
    # The dispatcher is still choosing, and must not be offered a unit that has gone.
    spare = drafts.spare_units(before.incident)
    count = min(len(spare), board.region.config.dispatch.alternates)
    return len(before.alternates) < count or any(
        each.unit not in spare for each in before.alternates
    )


def _flags_differ(old: AdvisedUnit, new: AdvisedUnit) -> bool:
    return (
        (old.late, old.estimated, old.blocked) != (new.late, new.estimated, new.blocked)
        or (old.committed and not new.committed)
        or new.diverted_from not in (None, old.diverted_from)
    )


def _has_drifted(
    old_eta_s: float, before: Dispatch, new: AdvisedUnit, board: Board, drift_s: float
) -> bool:
    """An ETA stays the same while a unit waits, and counts down while it drives."""
    unit = board.units[new.unit]
    may_have_driven_s = max(board.now - before.time, 0) if new.committed else 0
    en_route = (unit.status, unit.incident) == ("en_route", before.incident)
    has_driven_s = min(may_have_driven_s, board.now - unit.since) if en_route else 0
    earliest_s = old_eta_s - may_have_driven_s - board.region.config.turnout_s * en_route
    return not earliest_s - drift_s <= new.eta_s <= max(old_eta_s - has_driven_s, 0) + drift_s
