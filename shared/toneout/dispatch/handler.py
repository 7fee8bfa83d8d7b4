"""The dispatch service's handler: takes each event through the steps to its advice."""

from collections import Counter
from collections.abc import Iterable
from enum import Enum, auto
from typing import NamedTuple

from toneout.dispatch.advice.choices import explain_choices
from toneout.dispatch.advice.drafts import Drafter
from toneout.dispatch.advice.revisions import Revisions
from toneout.dispatch.advice.warnings import Warner
from toneout.dispatch.advice.wording import Wording
from toneout.dispatch.commitments import let_holds_lapse, note_status, release
from toneout.dispatch.decisions import rule_on_dispatch
from toneout.dispatch.hospitals.destinations import advise_destinations
from toneout.dispatch.planner import Planner
from toneout.dispatch.problem import DispatchPolicy
from toneout.dispatch.situation import Situation
from toneout.dispatch.solve import solve
from toneout.dispatch.state import DispatcherState, Standing
from toneout.events.base import Event, Source
from toneout.events.inputs import Decision, HospitalStatus, Tick, UnitStatus
from toneout.events.internal import Fix, Forecast, Operation, PlacedIncident, Plan, Timer
from toneout.events.status import ATTENDING, ROLLING
from toneout.events.topics import Output, Topic
from toneout.fleet.decider import MOVE_ID_PREFIX, Decider, Declined
from toneout.fleet.unit import Unit
from toneout.geo import distance_m
from toneout.region.model import Region
from toneout.relocation.coverage.expected import CoverageModels

RESOLVE_S = 10.0
"""With nothing new, ticks and timers re-solve this often: estimated units move and calls age."""

_DRIFT_S = 30.0
_FORECAST_DRIFT_S = 2.0
_SIGNIFICANT_MOVE_M = 150.0
_JUST_SOLVED_S = 1.0


class _Solve(Enum):
    NO = auto()
    IF_DUE = auto()
    """If a unit has moved, or `RESOLVE_S` has passed."""
    YES = auto()


class _Work(NamedTuple):
    """What has to be worked out again, once an event has updated the picture."""

    solve: _Solve
    destinations: Iterable[Unit] = ()
    """The units whose best hospital may have changed."""
    ended: PlacedIncident | None = None
    drift_s: float = _DRIFT_S
    """An ETA that is out by more than this is published again."""


class Dispatcher(Decider[DispatcherState]):
    """Solves again whenever the problem changes, and publishes the advice that changed."""

    name = "dispatch"
    topics = (Topic.FORECASTS, Topic.FIXES, Topic.OPERATIONS)

    def __init__(self, region: Region, policy: DispatchPolicy | Planner) -> None:
        super().__init__(region, DispatcherState())
        self.policy, self._wording = policy, Wording.of(policy)
        self.coverage = CoverageModels(region, self.router)
        self.explains_choices = True
        """Give each unit on offer its chance, price and reason. They change no advice."""
        self.warnings: Counter[str] = Counter()
        """The warnings that have been raised, by code."""

    def handle(self, event: Event, source: Source | None = None) -> list[Output]:
        state = self.state
        if isinstance(event, Operation):
            if not self.board.is_new(event):
                self.anomalies["repeat"] += 1
                return []
            return [*self._operation(event), self._plan(event)]
        before, work = (state.claimed, state.posts), None
        if isinstance(event, Fix):
            work = self._fix(event)
        elif isinstance(event, Forecast):
            work = self._forecast(event)
        elif isinstance(event, Timer) and self.now:
            self.board.set_time(event.time, cad_spoke=False)
            work = _Work(_Solve.IF_DUE)
        if work is None:
            return []
        outputs = self._advise(work)
        return outputs if (state.claimed, state.posts) == before else [*outputs, self._plan(None)]

    def _advise(self, work: _Work) -> list[Output]:
        """Advise on hospitals, solve if that is called for, and return the advice that changed."""
        board, state, overdue = self.board, self.state, self._stalled_and_stale()
        if self._expire_holds_and_declines() or overdue != state.overdue:
            work = work._replace(solve=_Solve.YES, destinations=board.units.values())
        # First, as a shared ride is weighed against the trip to the advised hospital.
        destinations = advise_destinations(board, state, work.destinations)
        self.warnings.update(each.code for advice in destinations for each in advice.warnings)
        revisions = Revisions(board, state, self.warnings)
        if work.ended:
            revisions.add_ending(work.ended)
        if work.solve is _Solve.YES or (work.solve is _Solve.IF_DUE and self._is_due()):
            state.solved_at, state.moved, state.overtaken = self.now, False, False
            with self.solving():
                self._solve(revisions, work.drift_s)
            state.overdue = overdue
        return [(Topic.DISPATCHES, advice) for advice in (*revisions.finish(), *destinations)]

    def _solve(self, revisions: Revisions, drift_s: float) -> None:
        """Build the problem, solve it, draft the advice, and word the drafts that have changed."""
        board, state, wording = self.board, self.state, self._wording
        situation = Situation(board, state, self.coverage)
        situation, solution = solve(situation, self.policy, self.anomalies)
        state.posts, state.gap = solution.posts, solution.gap
        drafter, warner = Drafter(situation, solution.chosen), Warner(situation)
        drafts = [drafter.draft(incident) for incident in board.incidents.values()]
        for draft in drafts:
            draft.warnings, draft.waiting = warner.warnings(draft), wording.waiting(draft, board)
            if revisions.is_due(draft, drafter, drift_s):
                drafter.add_choices(draft)
                if self.explains_choices:
                    explain_choices(draft, situation)
                revisions.add(draft, wording.reason(draft, board))
        revisions.remember(drafts, situation)

    def _operation(self, operation: Operation) -> list[Output]:
        body, board = operation.body, self.board
        if isinstance(body, UnitStatus):
            return self._advise(self._full_solve_in_surge(self._status(operation, body)))
        board.apply(operation)
        if isinstance(body, PlacedIncident):
            return self._advise(self._full_solve_in_surge(self._incident(body)))
        if isinstance(body, HospitalStatus):
            return self._advise(self._full_solve_in_surge(_Work(_Solve.NO, board.units.values())))
        if isinstance(body, Decision):
            return self._decision(body)
        echo = [(Topic.DISPATCHES, body)] if isinstance(body, Tick) else []
        return [*self._advise(_Work(_Solve.IF_DUE)), *echo]

    def _status(self, operation: Operation, status: UnitStatus) -> _Work:
        board, known = self.board, self.board.units.get(status.unit)
        duty, part = known and known.duty, known and self._part_in_problem(known)
        board.apply(operation)
        unit = board.units[status.unit]
        if duty:
            note_status(unit, duty, self.state)
        if self._part_in_problem(unit) != part:
            return _Work(_Solve.YES, [unit])
        in_play = unit.status == "available" or unit.status in ROLLING
        # Statuses come in bursts, and with trackers on there is always a newer fix.
        due = self.state.overtaken or board.has_lapsed(self.state.solved_at, _JUST_SOLVED_S)
        return _Work(_Solve.IF_DUE if in_play and due else _Solve.NO, [unit])

    def _part_in_problem(self, unit: Unit) -> tuple[object, ...]:
        """All that a status can change about a unit's part in the advice."""
        incident = self.board.incidents.get(unit.incident or "")
        arrival = incident and incident.arrival_of(unit.id)
        return (
            (unit.type, unit.incident, unit.divertible, unit.sighting.evidence == "none"),
            (unit.status == "available", unit.status in ROLLING, unit.status in ATTENDING),
            (unit.queued or unit.released) and (unit.status, *unit.queued),
            arrival and (arrival.doubt,),
        )

    def _incident(self, incident: PlacedIncident) -> _Work:
        state = self.state
        if incident.state != "open":
            frees_units = release(incident.incident, self.board, state)
            return _Work(_Solve.YES if frees_units else _Solve.NO, ended=incident)
        # No revision is above the solve number, so a reopened incident's cannot go back.
        first = Standing(revision=state.solve if incident.reopened else 0)
        state.standing.setdefault(incident.incident, first)
        units = self.board.units.values()
        return _Work(_Solve.YES, [unit for unit in units if unit.incident == incident.incident])

    def _decision(self, decision: Decision) -> list[Output]:
        lapsed = self._expire_holds_and_declines()
        if decision.advice.startswith(MOVE_ID_PREFIX):
            refusals = []
        elif reason := self._rule_on(decision):
            refusals = [self.refuse(decision, reason)]
        else:
            return self._advise(self._everything())
        return refusals + self._advise(self._everything() if lapsed else _Work(_Solve.NO))

    def _rule_on(self, decision: Decision) -> str | None:
        """Put a decision into effect, or give the reason to refuse it."""
        for standing in self.state.destinations.values():
            if (advice := standing.advice).id == decision.advice:
                if (conflict := self.conflict(decision)) is None and not decision.accepted:
                    self.state.declined.append(Declined(advice.unit, advice.hospital, self.now))
                return conflict
        return rule_on_dispatch(decision, self.board, self.state)

    def _fix(self, fix: Fix) -> _Work | None:
        """A fix waits for the next solve, unless it shows a unit to be stalled or moving again."""
        board, state, known = self.board, self.state, self.board.units.get(fix.unit)
        before = known.sighting.place if known else None
        board.apply_fix(fix)
        unit, state.moved = board.units[fix.unit], True
        if state.claimed and fix.time <= state.board.clock.latest:
            state.overtaken |= (
                before is None or distance_m(before, unit.sighting.place) > _SIGNIFICANT_MOVE_M
            )
        if unit.progress is None or board.is_stalled(unit) == (unit.id in state.overdue):
            return None
        # The tracker shows that this much time has passed, though the CAD may have been quiet.
        board.set_time(unit.progress.since + unit.progress.stood_s, cad_spoke=False)
        return _Work(_Solve.YES)

    def _forecast(self, forecast: Forecast) -> _Work | None:
        reports, conditions = self.state.board.reports, self.router.conditions
        if not self.board.apply_forecast(forecast):
            return None
        if forecast.reports == reports:
            # The fleet's speeds shift a little every minute, which seldom changes the advice.
            return self._everything()
        if self.router.conditions is not conditions:
            # A dispatcher's choice was made on other roads.
            self.state.firm = {}
        return self._everything()._replace(drift_s=_FORECAST_DRIFT_S)

    def _everything(self) -> _Work:
        return _Work(_Solve.YES, self.board.units.values())

    def _full_solve_in_surge(self, work: _Work) -> _Work:
        """In surge mode the units with patients, and the beds, are part of every problem."""
        in_surge = self.region.config.surge.enabled
        return self._everything()._replace(ended=work.ended) if in_surge else work

    def _expire_holds_and_declines(self) -> bool:
        """True if a hold or a decline has run out."""
        return self.forget_declined() | let_holds_lapse(self.board, self.state)

    def _stalled_and_stale(self) -> list[str]:
        board, now = self.board, self.now
        stalled = [
            unit.id for unit in board.units.values() if unit.progress and board.is_stalled(unit)
        ]
        stale = [each.id for each in board.incidents.values() if each.is_stale(now, self.region)]
        return [*stalled, *(f"incident:{each}" for each in stale)]

    def _is_due(self) -> bool:
        state = self.state
        return bool(state.standing) and (
            state.moved or self.board.has_lapsed(state.solved_at, RESOLVE_S)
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
            posts=state.posts,
            hospitals={unit: each.advice.hospital for unit, each in state.destinations.items()},
        )
