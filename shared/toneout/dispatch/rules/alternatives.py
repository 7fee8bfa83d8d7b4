"""Chooses among a run card's `any_of`: whichever set of units would all be there soonest."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from toneout.dispatch.planner import DispatchSolution
from toneout.dispatch.policies.nearest import CHANGE_S, ranked_drives_s
from toneout.dispatch.problem import Need
from toneout.dispatch.situation import Situation, Stage
from toneout.fleet.roles import listed_needs, match_needs
from toneout.geo import Flags


class _Outcome(NamedTuple):
    """Of one option. The lowest is the best."""

    is_short: bool
    """Some need of it would get no unit."""
    wants_more: bool
    """The units that are sent already do not make it up."""
    unused: int
    """The units that are sent already and that it has no need of."""
    time_s: float
    """Until its last unit is there, or its first if it is short."""
    is_change: bool
    units: list[int]


def better_options(
    situation: Situation, solution: DispatchSolution, *, only_if_short: bool
) -> dict[str, dict[str, int]]:
    """By incident, the needs to solve for in place of its present ones.

    It counts on getting the units of less urgent calls. If the policy then leaves it short, ask
    again with `only_if_short`, which counts on no unit that another call has.
    """
    problem, better = situation.problem, {}
    taken = np.zeros(len(problem.units), bool)
    for call, incident in enumerate(situation.incidents):
        if not incident.any_of or situation.pickups[call]:
            continue
        own = [at for at, need in enumerate(problem.needs) if need.call == call]
        if only_if_short and all(solution.chosen[at] is not None for at in own):
            continue
        usable = _usable(situation, solution, call, only_if_short) & ~taken
        outcomes = [_outcome(situation, call, each, usable) for each in incident.any_of]
        best = min(range(len(outcomes)), key=outcomes.__getitem__)
        if incident.any_of[best] != incident.needs:
            better[incident.id] = incident.any_of[best]
            taken[outcomes[best].units] = True
    return better


def _usable(situation: Situation, solution: DispatchSolution, call: int, strict: bool) -> Flags:
    problem, incident = situation.problem, situation.incidents[call]
    usable = situation.on_offer.copy()
    for at, (need, unit) in enumerate(zip(problem.needs, solution.chosen, strict=True)):
        is_rival = problem.calls[need.call].priority <= incident.priority
        if need.call == call or at in solution.waits:
            continue
        if unit is not None and (is_rival or strict):
            usable[unit] = False
        elif is_rival and not strict and not situation.incidents[need.call].any_of:
            # A call that has no other way to be served should get what this one can do without.
            usable &= ~problem.able[at]
    for at, each in enumerate(situation.units):
        usable[at] &= incident.id not in situation.state.declined_for(each.id)
    return usable & ~situation.terms.barred[call] if situation.terms else usable


def _outcome(situation: Situation, call: int, option: Mapping[str, int], usable: Flags) -> _Outcome:
    region, incident = situation.board.region, situation.incidents[call]
    sent = [
        each
        for each in situation.responders[call]
        if each.stage not in (Stage.ADVISED, Stage.STALLED) and each.unit.id not in incident.reached
    ]
    types = [each.unit_type for each in incident.reached.values()] + [e.unit.type for e in sent]
    sent_s = [0.0] * len(incident.reached) + [situation.eta_of(call, e).seconds for e in sent]
    needs = listed_needs(region, option)
    matched = match_needs(region, needs, types)
    times_s, units = [sent_s[at] for at in matched if at is not None], list[int]()
    unused = len(types) - len(times_s)
    cost_s = ranked_drives_s(situation.problem)[call]
    cost_s = cost_s + situation.terms.margin_s[call] if situation.terms else cost_s
    for need in (need for need, at in zip(needs, matched, strict=True) if at is None):
        names = [situation.units[at].id for at in units]
        crews = {each for name in names for each in (name, *region.crew_mates.get(name, ()))}
        able = situation.suits(Need(call, need, None, False, 0.0), option) & usable
        able &= np.array([each.id not in crews for each in situation.units], bool)
        if able.any():
            units.append(int(np.where(able, cost_s, np.inf).argmin()))
            times_s.append(float(cost_s[units[-1]]))
    is_short = len(times_s) < len(needs)
    time_s = min(times_s, default=np.inf) if is_short else max(times_s)
    is_change = option != incident.needs
    time_s += CHANGE_S * is_change
    return _Outcome(is_short, None in matched, unused, time_s, is_change, units)
