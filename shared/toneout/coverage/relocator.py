"""The relocator service's logic."""

import logging
from dataclasses import dataclass, field

from toneout.coverage.expected import Coverage
from toneout.coverage.home import ReturnHome
from toneout.coverage.problem import IdleUnit, MoveUpPolicy
from toneout.coverage.survey import Survey
from toneout.events.base import Event, Source
from toneout.events.inputs import Decision, Tick, UnitStatus
from toneout.events.internal import Fix, Forecast, Plan, Timer
from toneout.events.outputs import Move
from toneout.events.topics import Output, Topic
from toneout.events.wording import minutes
from toneout.fleet.decider import MOVE_ID_PREFIX, STALE, Decider, DeciderState, Declined
from toneout.geo import Place
from toneout.region.model import Region

SHIFT_S = 12 * 3600.0
_MOVE_UP_OFFER_S = 600.0

log = logging.getLogger(__name__)


@dataclass
class RelocatorState(DeciderState):
    solve: int = 0
    claimed: dict[str, str] = field(default_factory=dict)
    advised: dict[str, Move] = field(default_factory=dict)
    """Moves that the CAD has not yet reported as followed."""
    moved_at: dict[str, list[float]] = field(default_factory=dict)
    idle: dict[str, str] = field(default_factory=dict)
    """Each idle unit's role, at the last solve."""
    homeless: list[str] = field(default_factory=list)
    """Units that were told that no post has room."""
    published: int = 0


class Relocator(Decider[RelocatorState]):
    """Posts each freed unit, and weighs one move-up whenever the idle units change.

    Following a move does not change which units are idle, so the advice settles at once.
    """

    name = "relocator"
    topics = (Topic.FORECASTS, Topic.FIXES, Topic.PLANS)

    def __init__(self, region: Region, policy: MoveUpPolicy) -> None:
        super().__init__(region, RelocatorState())
        self.policy = policy
        self.coverage = Coverage(region, self.router)
        self.state.idle = self._idle()

    def handle(self, event: Event, source: Source | None = None) -> list[Output]:
        if isinstance(event, Plan):
            return self._plan(event)
        if isinstance(event, Fix):
            self.board.apply_fix(event)
        elif isinstance(event, Forecast):
            if self.board.apply_forecast(event):
                return self._review(roads_changed=True)
        elif isinstance(event, Timer):
            self.board.set_time(event.time, cad_spoke=False)
            return self._review()
        return []

    def expected_coverage(self) -> dict[str, float]:
        """By role, with each idle unit at the post that the CAD has it at."""
        problem = self._survey(advised={}).problem
        roles = {self.region.role(unit.type) for unit in self.board.units.values() if unit.type}
        return {role: self.coverage.smooth().total(problem.counts(role)) for role in sorted(roles)}

    def _plan(self, plan: Plan) -> list[Output]:
        state, operation = self.state, plan.operation
        is_new = operation is not None and self.board.is_new(operation)
        if is_new or plan.solve >= state.solve:
            state.solve, state.claimed = plan.solve, plan.claimed
        if operation is None or not is_new:
            return self._review()
        self.board.apply(operation)
        body, outputs = operation.body, []
        if isinstance(body, UnitStatus):
            outputs = self._status(body)
        elif isinstance(body, Decision) and body.advice.startswith(MOVE_ID_PREFIX):
            outputs = self._decision(body)
        outputs += self._review()
        return [*outputs, (Topic.MOVES, body)] if isinstance(body, Tick) else outputs

    def _status(self, status: UnitStatus) -> list[Output]:
        move, post = self.state.advised.get(status.unit), self.board.units[status.unit].post
        if move is None or post is None:
            return []
        if post == move.post:
            del self.state.advised[move.unit]
            return []
        self.state.declined.append(Declined(move.unit, _target(move), self.now))
        return [self._withdraw(move.unit, f"The CAD has posted {move.unit} elsewhere.")]

    def _decision(self, decision: Decision) -> list[Output]:
        for move in self.state.advised.values():
            if move.id == decision.advice:
                if decision.accepted:
                    return []
                self.state.declined.append(Declined(move.unit, _target(move), self.now))
                return [self._withdraw(move.unit, "Declined.")]
        return [self.refuse(decision, STALE)]

    def _idle(self) -> dict[str, str]:
        return {
            unit.id: self.region.role(unit.type)
            for unit in self.board.units.values()
            if unit.status == "available" and unit.id not in self.state.claimed
        }

    def _review(self, *, roads_changed: bool = False) -> list[Output]:
        state, idle = self.state, self._idle()
        self.forget_declined()
        outputs = [
            self._withdraw(move.unit, reason)
            for move in list(state.advised.values())
            if (reason := self._why_withdraw(move, idle))
        ]
        changed = {role for _, role in idle.items() ^ state.idle.items()}
        roles = set(idle.values()) if roads_changed else changed
        state.idle = idle
        unposted = [
            unit for unit in idle if not self.board.units[unit].post and unit not in state.advised
        ]
        state.homeless = [unit for unit in state.homeless if unit in unposted]
        if roles or unposted:
            with self.solving():
                outputs += self._solve(sorted(roles))
        return outputs

    def _why_withdraw(self, move: Move, idle: dict[str, str]) -> str | None:
        if incident := self.state.claimed.get(move.unit):
            return f"{move.unit} is advised to {incident}."
        if move.unit not in idle:
            return f"{move.unit} is no longer available."
        if move.post not in self.region.posts:
            return "That post no longer exists."
        if self.board.units[move.unit].post and self.has_lapsed(move.time, _MOVE_UP_OFFER_S):
            return "The move was not made, and has lapsed."
        return None

    def _survey(self, advised: dict[str, Move]) -> Survey:
        state, budget = self.state, self.region.config.move_up.moves_per_shift
        resting = {
            unit
            for unit in self.board.units
            if sum(not self.has_lapsed(time, SHIFT_S) for time in state.moved_at.get(unit, ()))
            >= budget
        }
        return Survey(
            self.board,
            self.coverage,
            advised={unit: _target(move) for unit, move in advised.items()},
            claimed=state.claimed,
            resting=resting,
            declined=self.declined_pairs(),
        )

    def _solve(self, roles: list[str]) -> list[Output]:
        state, survey = self.state, self._survey(self.state.advised)
        outputs = []
        for unit in survey.problem.units:
            if unit.post is not None:
                continue
            if survey.open_posts(unit).any():
                outputs.append(self._send(unit, self._post_for(unit, survey), survey))
            elif unit.id not in state.homeless:
                state.homeless.append(unit.id)
                outputs.append(self._withdraw(unit.id, "No post has room. Stay in place."))
        for role in roles:
            if found := self._move_up(role, survey):
                times = state.moved_at.get(found[0].id, [])
                recent = [time for time in times if not self.has_lapsed(time, SHIFT_S)]
                state.moved_at[found[0].id] = [*recent, self.now]
                outputs.append(self._send(*found, survey))
        return outputs

    def _post_for(self, unit: IdleUnit, survey: Survey) -> int:
        try:
            post = self.policy.post_for(unit, survey.problem)
            _check_open(unit, post, survey)
        except Exception:
            self._policy_failed()
            return ReturnHome().post_for(unit, survey.problem)
        return post

    def _move_up(self, role: str, survey: Survey) -> tuple[IdleUnit, int] | None:
        try:
            if found := self.policy.move_up(role, survey.problem):
                _check_open(*found, survey)
        except Exception:
            self._policy_failed()
            return None
        return found

    def _policy_failed(self) -> None:
        log.exception("the move-up policy failed; falling back on home stations")
        self.anomalies["policy_failure"] += 1

    def _send(self, unit: IdleUnit, index: int, survey: Survey) -> Output:
        post = survey.posts[index]
        gains = self.coverage.smooth().gains(survey.problem.others(unit))
        gain = float(gains[index] - (0 if unit.post is None else gains[unit.post]))
        vehicle = self.board.units[unit.id]
        turnout_s = self.board.turnout_s(vehicle, self.board.locate(vehicle))
        eta_s = float(survey.drive_s(unit)[index]) + turnout_s
        verb = "Return to" if index == unit.home else "Stand at"
        if unit.post is not None:
            verb = "Move up to"
        reason = f"{verb} {post.name}, {minutes(eta_s)} away: {gain:+.1%} of calls in time."
        survey.send(unit, index)
        move = self._move(unit.id, post.id, post.place, eta_s, gain, reason)
        self.state.advised[unit.id] = move
        return Topic.MOVES, move

    def _withdraw(self, unit: str, reason: str) -> Output:
        self.state.advised.pop(unit, None)
        place = self.board.locate(self.board.units[unit]).place
        return Topic.MOVES, self._move(unit, None, place, 0.0, 0.0, reason)

    def _move(
        self, unit: str, post: str | None, place: Place, eta_s: float, gain: float, reason: str
    ) -> Move:
        self.state.published += 1
        return Move(
            id=f"{MOVE_ID_PREFIX}{self.region.name}:{self.state.published}",
            time=self.now,
            region=self.region.name,
            unit=unit,
            post=post,
            lat=round(place.lat, 6),
            lon=round(place.lon, 6),
            eta_s=round(eta_s, 1),
            gain=round(gain, 5),
            reason=reason,
        )


def _target(move: Move) -> str:
    return move.post or ""


def _check_open(unit: IdleUnit, post: int, survey: Survey) -> None:
    if not survey.open_posts(unit)[post]:
        raise ValueError(f"post {survey.posts[post].id} is not open to {unit.id}")
