"""Has a policy solve within the agency's rules, without its knowing them.

The policy is offered only first choices. Its answer is then mended, and it is asked again about
the rest: needs that should wait are taken out, a crew is kept to one unit, and a second choice is
put in where it wins by its margin.
"""

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from toneout.dispatch.planner import DispatchSolution, Wait
from toneout.dispatch.policies.nearest import CHANGE_S, ranked_drives_s
from toneout.dispatch.rules.waiting import Waiting, waitable_needs
from toneout.dispatch.situation import Situation, Stage
from toneout.geo import Flags

Chosen = list[int | None]


def solve_within_rules(
    situation: Situation, solve: Callable[[Situation], DispatchSolution]
) -> DispatchSolution:
    waitable = waitable_needs(situation)
    if not situation.problem.needs or not (situation.terms or waitable):
        return solve(situation)
    rules = _Rules(situation, waitable)
    while True:
        solution = solve(situation.limited_to(rules.open_pairs()))
        chosen = rules.with_fixed(list(solution.chosen))
        # Each round makes a need wait, or gives it a unit that only a more urgent one can take.
        if not (rules.make_wait(chosen) or rules.split_crews(chosen) or rules.borrow(chosen)):
            return solution._replace(chosen=chosen, waits=rules.waits)


class _Rules:
    """Each method that mends an answer returns true if the policy must answer again."""

    def __init__(self, situation: Situation, waitable: list[int]) -> None:
        self._situation, self._problem = situation, situation.problem
        self._calls = [need.call for need in self._problem.needs]
        able, terms = self._problem.able, situation.terms
        self._second = able & terms.second_choice[self._calls] if terms else np.zeros_like(able)
        self._first = able & ~self._second
        self._waiting = Waiting(situation, self._first)
        self.waits: dict[int, Wait] = self._waiting.far_bookings(waitable)
        self._waitable = waitable
        self._fixed: dict[int, int] = {}
        """By need, the unit that a rule has settled on."""

    def open_pairs(self) -> Flags:
        able = self._first.copy()
        able[list(self.waits)] = False
        for need, unit in self._fixed.items():
            able[:, [unit, *self._mates.get(unit, ())]] = False
            rolling = self._problem.needs[need].rolling
            able[need] &= np.arange(able.shape[1]) == rolling
            able[need, unit] = True
        return able

    def with_fixed(self, chosen: Chosen) -> Chosen:
        """Whatever the policy said, unless it has given the need its rolling unit back."""
        for need, unit in self._fixed.items():
            if chosen[need] is None:
                chosen[need] = unit
        return chosen

    def make_wait(self, chosen: Chosen) -> bool:
        open_needs = [at for at in self._waitable if at not in self.waits and at not in self._fixed]
        waits = self._waiting.among(open_needs, chosen) if open_needs else {}
        self.waits |= waits
        # One whose time has come is not made to wait again by getting another's nearer unit.
        self._waitable = (
            [at for at in open_needs if chosen[at] is None] if waits else self._waitable
        )
        return any(chosen[at] is not None for at in waits)

    def split_crews(self, chosen: Chosen) -> bool:
        """Of one crew's units, keep the one for the most urgent need, or the hardest to replace."""
        need_of = {unit: at for at, unit in enumerate(chosen) if unit is not None}
        unsent = {e for e in need_of.keys() & self._mates.keys() if self._is_unsent(e)}
        again = False
        for unit in sorted(unsent):
            rivals = [each for each in (unit, *self._mates[unit]) if each in unsent]
            if len(rivals) > 1 and unit == min(rivals):
                kept = min(rivals, key=lambda each: self._claim(need_of[each], chosen))
                self._fixed[need_of[kept]], again = kept, True
        return again

    def borrow(self, chosen: Chosen) -> bool:
        """Give needs their second choices in turn, until that changes what others can have."""
        for need, unit in self._better_second_choices(chosen):
            if not self._is_unsent(unit):
                # Whether to divert it is for the policy and the guards to say.
                self._first[need, unit], self._second[need, unit] = True, False
                return True
            crew = {unit, *self._mates.get(unit, ())}
            had, is_taken = chosen[need], not crew.isdisjoint(chosen)
            self._fixed = {at: each for at, each in self._fixed.items() if each not in crew}
            chosen[need] = self._fixed[need] = unit
            if is_taken or (had is not None and len(chosen) > 1):
                return True
        return False

    def _better_second_choices(self, chosen: Chosen) -> Iterator[tuple[int, int]]:
        """The unit may be one that a less urgent call has."""
        situation, problem = self._situation, self._problem
        if situation.terms is None or not self._second.any():
            return
        drives_s, gain_s = ranked_drives_s(problem), problem.region.config.dispatch.diversion_gain_s
        levels = [problem.calls[call].priority for call in self._calls]
        rolling_at = np.array(
            [
                -1 if e.rolling_to is None else problem.calls[e.rolling_to].priority
                for e in problem.units
            ]
        )
        for at in np.flatnonzero(self._second.any(axis=1)).tolist():
            call, had, responder = self._calls[at], chosen[at], situation.responder_for[at]
            is_settled = had is not None and (
                self._second[at, had] or problem.units[had].rolling_to == call
            )
            if at in self.waits or is_settled:
                continue
            others = [None if other == at else unit for other, unit in enumerate(chosen)]
            unused = self._first[at] & self._unused(others)
            first_s = drives_s[call].min(where=unused, initial=np.inf)
            first_s = min(first_s, np.inf if had is None else drives_s[call, had])
            cost_s = drives_s[call] + situation.terms.margin_s[call] + gain_s * (rolling_at >= 0)
            if responder and responder.stage is Stage.QUEUED:
                first_s = min(first_s, situation.eta_of(call, responder).seconds - gain_s)
            elif responder and responder.index is not None:
                cost_s[responder.index] -= CHANGE_S
            rivals = [
                e if level <= levels[at] else None for e, level in zip(others, levels, strict=True)
            ]
            is_open = self._second[at] & (self._unused(rivals) | (rolling_at > levels[at]))
            if (cost_s := np.where(is_open, cost_s, np.inf)).min() < first_s:
                yield at, int(cost_s.argmin())

    def _unused(self, chosen: Chosen) -> Flags:
        """The units that are not rolling, and whose crews are not among `chosen`."""
        unused = np.array([each.rolling_to is None for each in self._problem.units], bool)
        for unit in chosen:
            if unit is not None:
                unused[[unit, *self._mates.get(unit, ())]] = False
        return unused

    def _is_unsent(self, unit: int) -> bool:
        return self._problem.units[unit].rolling_to is None

    def _claim(self, need: int, chosen: Chosen) -> tuple[int, float, int]:
        """The lowest is the strongest."""
        call, eta_s = self._calls[need], self._problem.eta_s[self._calls[need]]
        others = self._problem.able[need] & self._unused(chosen)
        loss_s = eta_s.min(where=others, initial=np.inf) - eta_s[chosen[need]]
        return self._problem.calls[call].priority, -float(loss_s), need

    @cached_property
    def _mates(self) -> dict[int, list[int]]:
        """By cross-staffed unit, those of its crew that are not already rolling."""
        crew_mates, units = self._problem.region.crew_mates, self._problem.units
        index = {each.id: at for at, each in enumerate(units) if each.id in crew_mates}
        return {
            at: [index[e] for e in crew_mates[name] if e in index and self._is_unsent(index[e])]
            for name, at in index.items()
        }
