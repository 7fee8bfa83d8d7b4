"""The relocator service's logic: what each batch of events calls for."""

import logging
import zlib

from toneout.events.base import Event, Source
from toneout.events.inputs import Decision, Tick, UnitStatus
from toneout.events.internal import Fix, Forecast, Operation, Plan, Timer
from toneout.events.outputs import Move
from toneout.events.topics import Output, Topic
from toneout.fleet.decider import MOVE_ID_PREFIX, STALE, Decider, Declined
from toneout.fleet.unit import Unit
from toneout.region.model import Region
from toneout.relocation.builder import MoveUpProblemBuilder
from toneout.relocation.chains import split
from toneout.relocation.coverage.expected import CoverageModels
from toneout.relocation.fallback import CheckedPolicy
from toneout.relocation.moves import Moves
from toneout.relocation.policies.compliance import ComplianceTable
from toneout.relocation.problem import LEAST_GAIN, MoveUp, MoveUpPolicy
from toneout.relocation.required import RequiredMoves
from toneout.relocation.standby.refresh import StandbyRefresher
from toneout.relocation.state import RelocatorState
from toneout.relocation.stations import has_post_rules
from toneout.relocation.withdrawals import needless_moves, void_moves

_SPEEDS_REVIEW_S = 900.0

log = logging.getLogger(__name__)


class Relocator(Decider[RelocatorState]):
    """Posts each freed unit, and weighs move-ups whenever the idle units change.

    Following a move does not change which units are idle, so the advice settles at once.
    """

    name = "relocator"
    topics = (Topic.FORECASTS, Topic.FIXES, Topic.PLANS)

    def __init__(self, region: Region, policy: MoveUpPolicy) -> None:
        super().__init__(region, RelocatorState())
        self.policy = policy
        self.coverage = CoverageModels(region, self.router)
        self.state.idle = self._idle()
        self._leaving: set[str] = set()
        self._standby = StandbyRefresher(region) if region.config.standby.refresh else None
        self._moves: Moves | None = None
        """Those of this batch, once an event has called for a review."""

    def absorb(self, event: Event, source: Source | None = None) -> list[Output]:
        """Update the picture. It returns only refusals."""
        if isinstance(event, Fix):
            self.board.apply_fix(event)
            if self._standby:
                self._standby.note_fix(self.state.standby, self.board, event)
        elif isinstance(event, Plan):
            return self._plan(event, self._call_for_review())
        elif isinstance(event, Forecast):
            self.board.note_forecast(event)
        elif isinstance(event, Timer) and self.now:
            self.board.set_time(event.time, cad_spoke=False)
            self._call_for_review()
        return []

    def conclude(self) -> list[Output]:
        """Review the posts once. Each unit's latest move comes first, then the echoes."""
        roads_changed = self._adopt_forecast()
        if self.take_up_region():
            roads_changed = True
            self._call_for_review()
        if self._moves:
            self._review(self._moves, roads_changed=roads_changed)
        return self._close_batch()

    def _close_batch(self) -> list[Output]:
        moves, self._moves = self._moves, None
        if moves is None:
            return []
        return [
            *((Topic.MOVES, move) for move in moves.latest.values()),
            *self._echoes(Topic.MOVES),
        ]

    def _call_for_review(self) -> Moves:
        self._moves = self._moves or Moves(self.board, self.state, worded=self.words_advice)
        return self._moves

    def expected_coverage(self) -> dict[str, float]:
        """By role, with each idle unit going where the CAD has it going."""
        builder = MoveUpProblemBuilder(self.board, self.coverage, self.state, advised={})
        types = {unit.type for unit in self.board.units.values() if unit.type}
        region = self.region
        roles = {role for kind in types for role in (region.role(kind), *region.cover_roles(kind))}
        return {role: builder.outlook(role).total() for role in sorted(roles)}

    def _adopt_forecast(self) -> bool:
        """True if every move-up is to be weighed again.

        The fleet's speeds come often, change little and close no road.
        """
        state, reports = self.state, self.state.board.reports
        if not self.board.adopt_forecast():
            return False
        self._call_for_review()
        is_recent = abs(self.now - state.roads_reviewed_at) < _SPEEDS_REVIEW_S
        if is_recent and reports == state.board.reports:
            return False
        state.roads_reviewed_at = self.now
        return True

    def _plan(self, plan: Plan, moves: Moves) -> list[Output]:
        state, operation = self.state, plan.operation
        is_new = operation is not None and self.board.is_new(operation)
        if is_new or plan.solve >= state.solve:
            for unit, post in plan.posts.items():
                if state.planned.get(unit) != post:
                    # It then counts as newly idle, which calls for a review.
                    state.idle.pop(unit, None)
            state.solve, state.claimed, state.planned = plan.solve, plan.claimed, plan.posts
        if operation is None or not is_new:
            return []
        body, refusals = operation.body, []
        if isinstance(body, UnitStatus):
            self._status(operation, body, moves)
        else:
            self.board.apply(operation)
        if isinstance(body, Decision) and body.advice.startswith(MOVE_ID_PREFIX):
            refusals = self._decision(body, moves)
        for unit, hospital in plan.hospitals.items():
            if unit in self.board.units and hospital in self.region.hospitals:
                self.board.expect_at(self.board.units[unit], hospital)
        if isinstance(body, Tick):
            self._ticks.append(body)
        return refusals

    def _status(self, operation: Operation, status: UnitStatus, moves: Moves) -> None:
        board, move = self.board, self.state.advised.get(status.unit)
        known = board.units.get(status.unit)
        was_idle, before = (known.status == "available", known.post) if known else (False, None)
        scene = (known.status, known.incident) if known else None
        board.apply(operation)
        unit = board.units[status.unit]
        if self._standby and unit.status == "on_scene" and scene != (unit.status, unit.incident):
            self._standby.note_scene(self.state.standby, board, unit)
        post = unit.post
        if (was_idle, before) != (unit.status == "available", post):
            self.state.mileage.note(unit, was_idle, board, self.coverage.zone_times())
            self.state.street_time.note(unit, self.state.mileage.legs.get(unit.id), board)
        if unit.status != "available":
            self.state.covering.pop(unit.id, None)
        elif not was_idle:
            # It may have left and come back since the last review.
            self.state.idle.pop(unit.id, None)
            if move and post != move.post:
                moves.withdraw(unit.id, f"{unit.id} has been busy since that move was advised.")
                return
        if move is None or post is None:
            return
        if post == move.post:
            del self.state.advised[move.unit]
        elif post != before:
            self._decline(move, f"The CAD has posted {move.unit} elsewhere.", moves)

    def _decision(self, decision: Decision, moves: Moves) -> list[Output]:
        for move in self.state.advised.values():
            if move.id == decision.advice and self._is_idle(self.board.units[move.unit]):
                if conflict := self.conflict(decision):
                    return [self.refuse(decision, conflict)]
                if not decision.accepted:
                    self._decline(move, "Declined.", moves)
                return []
        return [self.refuse(decision, STALE)]

    def _decline(self, move: Move, reason: str, moves: Moves) -> None:
        self.state.declined.append(Declined(move.unit, move.post or "", self.now))
        moves.withdraw(move.unit, reason)

    def _is_idle(self, unit: Unit) -> bool:
        return self.board.gives_cover(unit, self.state.claimed)

    def _idle(self) -> dict[str, str]:
        """Each idle unit's main role."""
        region, claimed, units = self.region, self.state.claimed, self.board.units.values()
        idle = [unit for unit in units if unit.status == "available" and unit.id not in claimed]
        if region.crew_mates or region.neighbours:
            idle = [*filter(self._is_idle, idle)]
        role_of = {kind: region.cover_roles(kind)[0] for kind in self.board.index.type_counts}
        return {unit.id: role_of[unit.type] for unit in idle}

    def _roles_touched(self, changed: set[tuple[str, str]]) -> set[str]:
        """The main roles of all types that give any cover that these units give or gave."""
        cover_roles, units = self.region.cover_roles, self.board.units
        touched = {each for name, _ in changed for each in cover_roles(units[name].type)}
        alike = (cover_roles(kind) for kind, count in self.board.index.type_counts.items() if count)
        return {role for _, role in changed} | {e[0] for e in alike if touched.intersection(e)}

    def _postings(self) -> int:
        """Changes with all that the rules on stations depend on."""
        state, units = self.state, self.board.units.values()
        ends_soon = self.board.ends_shift_soon
        posts = [(e.id, e.post, ends_soon(e)) for e in units if e.status == "available"]
        return zlib.crc32(repr((posts, [*state.advised], len(state.declined))).encode())

    def _review(self, moves: Moves, *, roads_changed: bool) -> None:
        board, state, idle = self.board, self.state, self._idle()
        self.forget_declined()
        for name, reason in void_moves(board, state, roads_changed).items():
            moves.withdraw(name, reason)
        posts_changed = self._refresh_posts(idle, moves)
        roles = set(idle.values()) if roads_changed or posts_changed else set()
        counted = idle | self._yet_to_leave()
        if counted != state.idle:
            roles |= self._roles_touched(counted.items() ^ state.idle.items())
        state.idle = counted
        unposted = [
            unit for unit in idle if not board.units[unit].post and unit not in state.advised
        ]
        state.homeless = [*filter(set(unposted).__contains__, state.homeless)]
        has_rules, overstaying = has_post_rules(board), self._overstaying(idle)
        if roles or unposted or overstaying or (has_rules and state.postings != self._postings()):
            with self.solving():
                self._solve(sorted(roles), overstaying, moves)
            state.postings = self._postings() if has_rules else 0

    def _yet_to_leave(self) -> dict[str, str]:
        """The role of each unit that is advised to a call and still has its post's only place.

        The best move is often to that post, so the review waits until the CAD has sent the unit.
        """
        state, posts = self.state, self.region.posts
        units = (self.board.units[name] for name in state.claimed if name in state.idle)
        return {
            unit.id: state.idle[unit.id]
            for unit in units
            if unit.status == "available" and unit.post in posts and posts[unit.post].capacity == 1
        }

    def _overstaying(self, idle: dict[str, str]) -> set[str]:
        """The units at street posts whose time there is up, unless a dispatcher has said no."""
        board, state, region = self.board, self.state, self.region
        if not region.config.move_up.limits_street_posts:
            return set()
        return {
            name
            for name in idle.keys() - state.advised.keys()
            if (post := board.units[name].post)
            and not region.posts[post].is_station
            and post != getattr(region.units.get(name), "station", None)
            and state.street_time.left_s(name, board) <= 0
            and not state.declined_for(name)
        }

    def _refresh_posts(self, idle: dict[str, str], moves: Moves) -> bool:
        """True if the posts in use have changed, which they do at most once a day."""
        standby, state, units = self._standby, self.state, self.board.units
        if standby is None or not standby.is_due(state.standby, self.now):
            return False
        try:
            gone = standby.refresh(state.standby, self.board)
        except Exception:
            log.exception("the posts could not be refreshed, and stay as they are")
            self.anomalies["refresh_failure"] += 1
            return False
        if gone is None:
            return False
        for move in list(state.advised.values()):
            if move.post in gone and standby.applies_to(units[move.unit]):
                moves.withdraw(move.unit, "That post is no longer in use.")
        self._leaving = {
            unit
            for unit in idle.keys() - state.advised.keys()
            if units[unit].post in gone and standby.applies_to(units[unit])
        }
        return True

    def _solve(self, roles: list[str], overstaying: set[str], moves: Moves) -> None:
        board, state = self.board, self.state
        builder = MoveUpProblemBuilder(board, self.coverage, state, state.advised)
        if state.advised and (needless := list(needless_moves(roles, builder, board, state))):
            for name in needless:
                moves.withdraw(name, "The move is no longer needed.")
            builder = MoveUpProblemBuilder(board, self.coverage, state, state.advised)
        policy = CheckedPolicy(self.policy, self.anomalies)
        if self._leaving or overstaying:
            builder = self._builder_without(self._leaving | overstaying)
            self._leaving = set()
        if builder.stations:
            RequiredMoves(builder.stations, builder, board, state, moves).make()
        homeless = set(state.homeless)
        for unit in builder.problem.units:
            if unit.post is not None:
                continue
            if builder.open_posts(unit).any():
                post = policy.post_for(unit, builder.problem)
                gain = builder.gain(unit, post, None) if self.words_advice else 0.0
                if unit.id in overstaying:
                    # It is made whatever is left of the budget, but leaves less for the others.
                    state.moved_at[unit.id] = [*state.recent_moves(unit.id, board), self.now]
                    moves.leave_street(unit, post, builder)
                else:
                    moves.send(unit, post, builder, gain)
            elif unit.id not in homeless:
                state.homeless.append(unit.id)
                moves.withdraw(unit.id, "No post has room. Stay in place.")
        for role in roles:
            self._move_up(policy.move_ups(role, builder.problem), builder, moves)

    def _builder_without(self, leaving: set[str]) -> MoveUpProblemBuilder:
        """Units that may not stay at their posts are posted afresh."""
        builder = MoveUpProblemBuilder(self.board, self.coverage, self.state, self.state.advised)
        for unit in builder.problem.units:
            if unit.id in leaving and builder.open_posts(unit).any():
                unit.post, unit.movable = None, False
        return builder

    def _move_up(self, wanted: list[MoveUp], builder: MoveUpProblemBuilder, moves: Moves) -> None:
        if not wanted:
            return
        state, moving = self.state, {move.unit.id for move in wanted}
        wanted = wanted[: (left := builder.budget(wanted[0].unit.role).moves_left)]
        spare = left - len(wanted)
        for move in wanted:
            # An earlier chain may have taken the last place there.
            if not builder.open_posts(move.unit)[move.post]:
                continue
            if builder.stations and builder.stations.must_stay(move.unit):
                continue
            gain = builder.gain(move.unit, move.post, self.board.units[move.unit.id].post)
            by_own_table = self.region.compliance_group(move.unit.type) in self.region.compliance
            if gain < LEAST_GAIN and not (
                by_own_table and isinstance(self.policy, ComplianceTable)
            ):
                continue
            steps = split(move, builder.problem, moving) if spare else [move]
            spare -= len(steps) - 1
            for unit, post in steps:
                state.moved_at[unit.id] = [*state.recent_moves(unit.id, self.board), self.now]
                moves.send(unit, post, builder, gain, [each.unit.id for each in steps])
