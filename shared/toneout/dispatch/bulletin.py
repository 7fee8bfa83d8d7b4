"""The `dispatch` events of one solve."""

from toneout.dispatch.choices import weigh
from toneout.dispatch.drafts import Draft, Drafts
from toneout.dispatch.news import is_news
from toneout.dispatch.reasons import explain
from toneout.dispatch.situation import Situation
from toneout.dispatch.state import DispatcherState, Standing
from toneout.events.base import IncidentState
from toneout.events.outputs import AdvisedUnit, Dispatch
from toneout.fleet.board import Board
from toneout.fleet.incident import Incident


class Bulletin:
    """Gathers the advice that changed, then numbers it and makes it the standing advice."""

    def __init__(self, board: Board, state: DispatcherState, *, weighs: bool = True) -> None:
        self._board, self._state, self._weighs = board, state, weighs
        self._items: list[tuple[str, IncidentState, Draft, list[AdvisedUnit], str]] = []

    def add_ending(self, incident: str, how: IncidentState) -> None:
        self._items.append((incident, how, Draft(), [], f"Incident {how}."))

    def add_changes(self, situation: Situation, drafts: Drafts, drift_s: float) -> None:
        board, claimed = self._board, {}
        for incident in board.incidents.values():
            standing = self._state.standing[incident.id]
            basis = _basis(incident)
            before = standing.advice if standing.basis == basis else None
            if before and _is_served_as_before(before, situation):
                standing.stood_down = []
                continue
            draft = drafts.draft(incident, standing.stood_down)
            standing.basis, standing.stood_down = basis, draft.stood_down
            for each in draft.coming:
                if board.units[each.unit].incident != incident.id:
                    claimed[each.unit] = incident.id
            if before is None or is_news(before, draft, drafts, board, drift_s):
                reason = explain(board, incident, draft, drafts.rival(incident.id))
                others = drafts.alternates(incident.id)
                if self._weighs:
                    coming, others = weigh(situation, incident.id, draft.coming, others)
                    draft.units[draft.attending :] = coming
                self._items.append((incident.id, "open", draft, others, reason))
        self._state.claimed = claimed

    def publish(self) -> list[Dispatch]:
        state, region, news = self._state, self._board.region.name, []
        state.solve += bool(self._items)
        for count, (incident, how, draft, alternates, reason) in enumerate(self._items, 1):
            standing = state.standing.get(incident) or Standing(state.solve - 1)
            standing.revision += 1
            standing.advice = Dispatch(
                id=f"dispatch:{region}:{state.solve}:{incident}",
                time=self._board.now,
                region=region,
                incident=incident,
                revision=standing.revision,
                solve=state.solve,
                final=count == len(self._items),
                units=draft.units,
                alternates=alternates,
                unfilled=draft.unfilled,
                reason=reason,
                state=how,
                gap=state.gap,
            )
            news.append(standing.advice)
            if how != "open":
                state.standing.pop(incident, None)
        return news


def _basis(incident: Incident) -> tuple[int, bool, float, float]:
    return incident.priority, incident.priority_assumed, incident.place.lat, incident.place.lon


def _is_served_as_before(before: Dispatch, situation: Situation) -> bool:
    """Most open incidents have all their units on scene or beyond, and need no draft."""
    if before.incident in situation.call_index or before.unfilled:
        return False
    attending = situation.attending.get(before.incident, ())
    return [each.unit for each in before.units] == [unit.id for unit in attending]
