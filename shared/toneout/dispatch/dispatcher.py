"""The dispatch service's logic."""

import logging
from collections.abc import Sequence

from toneout.coverage.expected import Coverage
from toneout.dispatch.decisions import rule_on
from toneout.dispatch.destinations import advise_destinations
from toneout.dispatch.drafts import Draft, Drafts
from toneout.dispatch.nearest import NearestUnit
from toneout.dispatch.problem import DispatchPolicy, DispatchProblem
from toneout.dispatch.reasons import explain
from toneout.dispatch.situation import Situation
from toneout.dispatch.state import DispatcherState, Standing
from toneout.events.base import Event, IncidentState, Source
from toneout.events.inputs import Decision, HospitalStatus, Tick, UnitStatus
from toneout.events.internal import Fix, Forecast, Operation, PlacedIncident, Plan, Timer
from toneout.events.outputs import AdvisedUnit, Dispatch
from toneout.events.topics import Output, Topic
from toneout.fleet.decider import MOVE_ID_PREFIX, Decider
from toneout.fleet.status import ROLLING
from toneout.region.model import Region

RESOLVE_S = 10.0
"""With nothing new, ticks and timers re-solve this often: estimated units move and calls age."""

_DRIFT_S = 30.0
_FORECAST_DRIFT_S = 2.0

log = logging.getLogger(__name__)


class Dispatcher(Decider[DispatcherState]):
    """Re-solves on each operation and forecast, and publishes the advice that changed."""

    name = "dispatch"
    topics = (Topic.FORECASTS, Topic.FIXES, Topic.OPERATIONS)

    def __init__(self, region: Region, policy: DispatchPolicy) -> None:
        super().__init__(region, DispatcherState())
        self.policy = policy
        self.coverage = Coverage(region, self.router)

    def handle(self, event: Event, source: Source | None = None) -> list[Output]:
        state = self.state
        if isinstance(event, Fix):
            self.board.apply_fix(event)
            state.moved = True
            return []
        if isinstance(event, Operation):
            if not self.board.is_new(event):
                self.anomalies["repeat"] += 1
                return []
            return [*self._operation(event), self._plan(event)]
        claimed, outputs = state.claimed, []
        if isinstance(event, Forecast) and self.board.apply_forecast(event):
            # A dispatcher's choice was made on other roads.
            state.firm = {}
            outputs = self._solve(drift_s=_FORECAST_DRIFT_S) + self._destinations()
        elif isinstance(event, Timer) and self.now:
            self.board.set_time(event.time, cad_spoke=False)
            outputs = self._refresh()
        return outputs if state.claimed == claimed else [*outputs, self._plan(None)]

    def _operation(self, operation: Operation) -> list[Output]:
        body = operation.body
        if isinstance(body, UnitStatus):
            self._before_status(body)
        self.board.apply(operation)
        if isinstance(body, Tick):
            return [*self._refresh(), (Topic.DISPATCHES, body)]
        self._let_lapse()
        if isinstance(body, Decision):
            if body.advice.startswith(MOVE_ID_PREFIX):
                return []
            if refusal := rule_on(body, self.board, self.state):
                return [self.refuse(body, refusal)]
        ended = self._incident(body) if isinstance(body, PlacedIncident) else None
        outputs = self._solve(ended=ended)
        if self._bears_on_hospitals(body):
            outputs += self._destinations()
        return outputs

    def _bears_on_hospitals(self, body: Event) -> bool:
        if isinstance(body, UnitStatus):
            return (
                body.status in ("on_scene", "transporting") or body.unit in self.state.destinations
            )
        if isinstance(body, PlacedIncident):
            return body.hospital is not None
        return isinstance(body, HospitalStatus | Decision)

    def _before_status(self, status: UnitStatus) -> None:
        state, unit = self.state, self.board.units.get(status.unit)
        if unit is None:
            return
        hold = state.holds.get(unit.id)
        incident = status.incident or unit.incident
        if status.status != "available" and (
            status.status not in ROLLING or incident != unit.incident
        ):
            state.holds.pop(unit.id, None)
            state.firm.pop(unit.id, None)
            advised = state.claimed.get(unit.id) == incident and hold is None
            if status.status in ROLLING and incident and not advised:
                state.firm[unit.id] = incident
        elif status.status == "available":
            state.firm.pop(unit.id, None)
        elif hold and hold.incident == incident:
            del state.holds[unit.id]

    def _incident(self, incident: PlacedIncident) -> PlacedIncident | None:
        """Note a change to an incident, and return it if it has ended."""
        state = self.state
        if incident.state == "open":
            # No revision is above the solve number, so a reopened incident's cannot go back.
            first = Standing(revision=state.solve if incident.reopened else 0)
            state.standing.setdefault(incident.incident, first)
            return None
        state.holds = {
            unit: hold for unit, hold in state.holds.items() if hold.incident != incident.incident
        }
        return incident

    def _let_lapse(self) -> bool:
        """True if a hold or a decline has run out."""
        holds, hold_s = self.state.holds, self.region.config.dispatch.hold_s
        self.state.holds = {
            unit: hold for unit, hold in holds.items() if not self.has_lapsed(hold.time, hold_s)
        }
        return self.forget_declined() or len(self.state.holds) < len(holds)

    def _refresh(self) -> list[Output]:
        state = self.state
        if self._let_lapse():
            return self._solve() + self._destinations()
        if state.standing and (state.moved or self.has_lapsed(state.solved_at, RESOLVE_S)):
            return self._solve()
        return []

    def _destinations(self) -> list[Output]:
        news = advise_destinations(self.board, self.state, self.declined_pairs())
        return [(Topic.DISPATCHES, advice) for advice in news]

    def _solve(
        self, ended: PlacedIncident | None = None, drift_s: float = _DRIFT_S
    ) -> list[Output]:
        state = self.state
        state.solved_at, state.moved = self.now, False
        with self.solving():
            situation = Situation(self.board, state, self.coverage)
            drafts = Drafts(situation, self._assign(situation.problem) if situation.calls else [])
            news = (
                [self._advice(ended.incident, Draft(), [], f"Incident {ended.state}.", ended.state)]
                if ended
                else []
            )
            claimed = {}
            for incident in self.board.incidents.values():
                draft, standing = drafts.draft(incident.id), state.standing[incident.id]
                for each in draft.units:
                    if self.board.units[each.unit].incident != incident.id:
                        claimed[each.unit] = incident.id
                priority = (incident.priority, incident.priority_assumed)
                if (
                    standing.advice is None
                    or standing.priority != priority
                    or drafts.is_news(standing.advice, draft, drift_s)
                ):
                    standing.priority = priority
                    alternates = drafts.alternates(incident.id)
                    reason = explain(self.board, incident, draft, alternates)
                    news.append(self._advice(incident.id, draft, alternates, reason, "open"))
        state.claimed = claimed
        if news:
            state.solve += 1
            news[-1] = news[-1].model_copy(update={"final": True})
        for advice in news:
            if advice.state == "open":
                state.standing[advice.incident].revision = advice.revision
                state.standing[advice.incident].advice = advice
            else:
                state.standing.pop(advice.incident, None)
        return [(Topic.DISPATCHES, advice) for advice in news]

    def _assign(self, problem: DispatchProblem) -> Sequence[int | None]:
        if not problem.able.any():
            return [None] * len(problem.needs)
        try:
            chosen = self.policy.assign(problem)
            _check(problem, chosen)
        except Exception:
            log.exception("the dispatch policy failed; falling back on the nearest unit")
            self.anomalies["policy_failure"] += 1
            return NearestUnit().assign(problem)
        return chosen

    def _advice(
        self,
        incident: str,
        draft: Draft,
        alternates: list[AdvisedUnit],
        reason: str,
        state: IncidentState,
    ) -> Dispatch:
        revision = self.state.standing.get(incident, Standing(self.state.solve)).revision + 1
        return Dispatch(
            id=f"dispatch:{self.region.name}:{self.state.solve + 1}:{incident}",
            time=self.now,
            region=self.region.name,
            incident=incident,
            revision=revision,
            solve=self.state.solve + 1,
            final=False,
            units=draft.units,
            alternates=alternates,
            unfilled=draft.unfilled,
            reason=reason,
            state=state,
        )

    def _plan(self, operation: Operation | None) -> Output:
        state = self.state
        return Topic.PLANS, Plan(
            id=operation.id if operation else f"plan:{state.solve}",
            time=self.now,
            region=self.region.name,
            solve=state.solve,
            operation=operation,
            claimed=state.claimed,
        )


def _check(problem: DispatchProblem, chosen: Sequence[int | None]) -> None:
    pairs = [(need, unit) for need, unit in enumerate(chosen) if unit is not None]
    if len(chosen) != len(problem.needs):
        raise ValueError("the policy must answer for every need")
    if len({unit for _, unit in pairs}) < len(pairs):
        raise ValueError("the policy used a unit twice")
    if not all(unit >= 0 and problem.able[need, unit] for need, unit in pairs):
        raise ValueError("the policy chose a unit that cannot meet the need")
