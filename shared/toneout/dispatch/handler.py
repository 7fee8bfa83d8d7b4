"""The dispatch service's logic: what each event calls for."""

from collections.abc import Iterable, Sequence
from enum import Enum, auto
from typing import NamedTuple

from toneout.dispatch.bulletin import Bulletin
from toneout.dispatch.commitments import let_holds_lapse, note_status, release
from toneout.dispatch.decisions import rule_on
from toneout.dispatch.drafts import Drafts
from toneout.dispatch.fallback import assign_safely, plan_safely
from toneout.dispatch.grounds import grounds_of
from toneout.dispatch.hospitals.destinations import advise_destinations
from toneout.dispatch.planning import Planner
from toneout.dispatch.problem import DispatchPolicy
from toneout.dispatch.shared_rides.offers import with_shared_rides
from toneout.dispatch.situation import Situation
from toneout.dispatch.state import DispatcherState, Standing
from toneout.events.base import Event, Source
from toneout.events.inputs import Decision, HospitalStatus, Tick, UnitStatus
from toneout.events.internal import Fix, Forecast, Operation, PlacedIncident, Plan, Timer
from toneout.events.topics import Output, Topic
from toneout.fleet.decider import MOVE_ID_PREFIX, Decider
from toneout.fleet.status import ATTENDING, ROLLING
from toneout.fleet.unit import Unit
from toneout.geo import distance_m
from toneout.region.model import Region
from toneout.relocation.coverage.expected import Coverage

RESOLVE_S = 10.0
"""With nothing new, ticks and timers re-solve this often: estimated units move and calls age."""

_DRIFT_S = 30.0
_FORECAST_DRIFT_S = 2.0
_TELLING_M = 150.0
_JUST_SOLVED_S = 1.0


class _Solve(Enum):
    NO = auto()
    IF_STALE = auto()
    YES = auto()


class _Owed(NamedTuple):
    """The work that an event leaves."""

    solve: _Solve
    destinations: Iterable[Unit] = ()
    """The units whose best hospital may have changed."""
    ended: PlacedIncident | None = None
    drift_s: float = _DRIFT_S


class Dispatcher(Decider[DispatcherState]):
    """Re-solves whenever the problem changes, and publishes the advice that changed."""

    name = "dispatch"
    topics = (Topic.FORECASTS, Topic.FIXES, Topic.OPERATIONS)

    def __init__(self, region: Region, policy: DispatchPolicy | Planner) -> None:
        super().__init__(region, DispatcherState())
        self.policy = policy
        self._grounds, self._in_surge = grounds_of(policy), region.config.surge.enabled
        self.coverage = Coverage(region, self.router)
        self.weighs_choices = True
        """Give each unit on offer its chance, price and reason. They change no advice."""

    def handle(self, event: Event, source: Source | None = None) -> list[Output]:
        state = self.state
        if isinstance(event, Fix):
            self._fix(event)
            return []
        if isinstance(event, Operation):
            if not self.board.is_new(event):
                self.anomalies["repeat"] += 1
                return []
            return [*self._operation(event), self._plan(event)]
        before, outputs = (state.claimed, state.posts), []
        if isinstance(event, Forecast):
            outputs = self._forecast(event)
        elif isinstance(event, Timer) and self.now:
            self.board.set_time(event.time, cad_spoke=False)
            outputs = self._advise(_Owed(_Solve.IF_STALE))
        return outputs if (state.claimed, state.posts) == before else [*outputs, self._plan(None)]

    def _forecast(self, forecast: Forecast) -> list[Output]:
        reports, conditions = self.state.board.reports, self.router.conditions
        if not self.board.apply_forecast(forecast):
            return []
        if forecast.reports == reports:
            # The fleet's speeds shift a little every minute, which is seldom news.
            return self._advise(self._everything())
        if self.router.conditions is not conditions:
            # A dispatcher's choice was made on other roads.
            self.state.firm = {}
        return self._advise(self._everything()._replace(drift_s=_FORECAST_DRIFT_S))

    def _fix(self, fix: Fix) -> None:
        state, known = self.state, self.board.units.get(fix.unit)
        before = known.sighting.place if known else None
        self.board.apply_fix(fix)
        state.moved = True
        if state.claimed and fix.time <= state.board.clock.latest:
            now_at = self.board.units[fix.unit].sighting.place
            state.overtaken |= before is None or distance_m(before, now_at) > _TELLING_M

    def _operation(self, operation: Operation) -> list[Output]:
        body = operation.body
        if isinstance(body, UnitStatus):
            return self._advise(self._widened(self._status(operation, body)))
        self.board.apply(operation)
        if isinstance(body, PlacedIncident):
            return self._advise(self._widened(self._incident(body)))
        if isinstance(body, HospitalStatus):
            return self._advise(self._widened(_Owed(_Solve.NO, self.board.units.values())))
        if isinstance(body, Tick):
            return [*self._advise(_Owed(_Solve.IF_STALE)), (Topic.DISPATCHES, body)]
        return self._decision(body)

    def _status(self, operation: Operation, status: UnitStatus) -> _Owed:
        board, known = self.board, self.board.units.get(status.unit)
        before = known and _footing(known)
        as_advised = known is not None and note_status(status, known, self.state)
        same_type = known is not None and status.unit_type in (None, known.type)
        board.apply(operation)
        unit = board.units[status.unit]
        destinations = [unit]
        if not same_type or not (as_advised or _footing(unit) == before):
            return _Owed(_Solve.YES, destinations)
        in_play = unit.status == "available" or unit.status in ROLLING
        # Statuses come in bursts, and with trackers on there is always a newer fix.
        due = self.state.overtaken or board.has_lapsed(self.state.solved_at, _JUST_SOLVED_S)
        return _Owed(_Solve.IF_STALE if in_play and due else _Solve.NO, destinations)

    def _incident(self, incident: PlacedIncident) -> _Owed:
        state = self.state
        if incident.state != "open":
            frees_units = release(incident.incident, self.board, state)
            return _Owed(_Solve.YES if frees_units else _Solve.NO, ended=incident)
        # No revision is above the solve number, so a reopened incident's cannot go back.
        first = Standing(revision=state.solve if incident.reopened else 0)
        state.standing.setdefault(incident.incident, first)
        units = self.board.units.values()
        return _Owed(_Solve.YES, [unit for unit in units if unit.incident == incident.incident])

    def _decision(self, decision: Decision) -> list[Output]:
        lapsed = self._let_lapse()
        if decision.advice.startswith(MOVE_ID_PREFIX):
            refusals = []
        elif reason := rule_on(decision, self.board, self.state):
            refusals = [self.refuse(decision, reason)]
        else:
            return self._advise(self._everything())
        return refusals + self._advise(self._everything()) if lapsed else refusals

    def _everything(self) -> _Owed:
        return _Owed(_Solve.YES, self.board.units.values())

    def _widened(self, owed: _Owed) -> _Owed:
        """In surge mode the units with patients, and the beds, are part of every problem."""
        return self._everything()._replace(ended=owed.ended) if self._in_surge else owed

    def _let_lapse(self) -> bool:
        """True if a hold or a decline has run out."""
        return self.forget_declined() | let_holds_lapse(self.board, self.state)

    def _advise(self, owed: _Owed) -> list[Output]:
        board, state = self.board, self.state
        if self._let_lapse():
            owed = owed._replace(solve=_Solve.YES, destinations=board.units.values())
        # First, as a shared ride is weighed against the trip to the advised hospital.
        destinations = advise_destinations(board, state, owed.destinations)
        bulletin = Bulletin(board, state, weighs=self.weighs_choices)
        if owed.ended:
            bulletin.add_ending(owed.ended.incident, owed.ended.state)
        if owed.solve is _Solve.YES or (owed.solve is _Solve.IF_STALE and self._is_stale()):
            state.solved_at, state.moved, state.overtaken = self.now, False, False
            with self.solving():
                situation = Situation(board, state, self.coverage)
                if self._in_surge:
                    situation, chosen = with_shared_rides(situation, self._choose, self.anomalies)
                else:
                    chosen = self._choose(situation)
                drafts = Drafts(situation, chosen, self._grounds)
                bulletin.add_changes(situation, drafts, owed.drift_s)
        news = [*bulletin.publish(), *destinations]
        return [(Topic.DISPATCHES, advice) for advice in news]

    def _is_stale(self) -> bool:
        state = self.state
        return bool(state.standing) and (
            state.moved or self.board.has_lapsed(state.solved_at, RESOLVE_S)
        )

    def _choose(self, situation: Situation) -> Sequence[int | None]:
        if isinstance(self.policy, Planner):
            planned = plan_safely(self.policy, situation, self.anomalies)
            self.state.posts, self.state.gap = planned.posts, planned.gap
            return planned.chosen
        self.state.posts, self.state.gap = {}, None
        if not situation.calls:
            return []
        return assign_safely(self.policy, situation.problem, self.anomalies)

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


def _footing(unit: Unit) -> tuple[object, ...]:
    """What a status can change about a unit's part in the problem."""
    return (
        unit.status == "available",
        unit.status in ROLLING,
        unit.status in ATTENDING,
        unit.incident,
        unit.sighting.evidence == "none",
    )
