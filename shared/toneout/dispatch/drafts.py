"""Turns a policy's assignment into each incident's advice, and says whether that is news."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from toneout.dispatch.nearest import DOUBTFUL_S
from toneout.dispatch.situation import Situation
from toneout.events.outputs import AdvisedUnit, Dispatch
from toneout.geo import Flags


@dataclass
class Draft:
    units: list[AdvisedUnit] = field(default_factory=list)
    unfilled: dict[str, int] = field(default_factory=dict)
    stood_down: list[str] = field(default_factory=list)
    """Rolling units that a faster one replaces."""
    taken: dict[str, str] = field(default_factory=dict)
    """Rolling units that go to another incident, with that incident."""


class Drafts:
    """The advice of one solve."""

    def __init__(self, situation: Situation, chosen: Sequence[int | None]) -> None:
        self._situation = situation
        self._filled: dict[int, list[tuple[int, int | None]]] = defaultdict(list)
        self._sent: dict[int, int] = {}
        for at, unit in enumerate(chosen):
            call = situation.problem.needs[at].call
            self._filled[call].append((at, unit))
            if unit is not None:
                self._sent[unit] = call

    def draft(self, incident: str) -> Draft:
        situation, draft = self._situation, Draft()
        if (call := situation.call_index.get(incident)) is not None:
            needs = situation.problem.needs
            sent = [unit for _, unit in self._filled[call] if unit is not None]
            going = [*situation.held.get(incident, ()), *sent, *self._surplus(call, draft)]
            going.sort(key=lambda at: situation.eta_s[call, at])
            draft.units = [situation.advised(call, at) for at in going]
            draft.unfilled = dict(
                Counter(needs[at].type for at, unit in self._filled[call] if unit is None)
            )
        draft.units[:0] = [
            AdvisedUnit(unit=unit.id, eta_s=0, late=False, committed=True)
            for unit in situation.attending.get(incident, ())
        ]
        return draft

    def _surplus(self, call: int, draft: Draft) -> list[int]:
        """The rolling units that no need takes. They stay unless a new unit takes their place."""
        situation, needs = self._situation, self._situation.problem.needs
        rolling = situation.rolling.get(situation.calls[call].id, [])
        replaced = {
            needs[at].rolling
            for at, unit in self._filled[call]
            if unit is not None and unit not in rolling
        }
        surplus = []
        for at in rolling:
            if self._sent.get(at, call) != call:
                draft.taken[situation.units[at].id] = situation.calls[self._sent[at]].id
            elif at not in self._sent and at in replaced:
                draft.stood_down.append(situation.units[at].id)
            elif at not in self._sent:
                surplus.append(at)
        return surplus

    @cached_property
    def _spare(self) -> Flags:
        units = self._situation.problem.units
        return np.array(
            [unit.rolling_to is None and at not in self._sent for at, unit in enumerate(units)],
            bool,
        )

    def _options(self, incident: str) -> list[list[int]]:
        """For each type of need at an incident, the free units that could meet it, best first."""
        call = self._situation.call_index.get(incident)
        if call is None:
            return []
        problem = self._situation.problem
        order = np.argsort(problem.eta_s[call] + DOUBTFUL_S * problem.doubtful[call], kind="stable")
        needs = {problem.needs[at].type: at for at, _ in self._filled[call]}
        return [order[(problem.able[at] & self._spare)[order]].tolist() for at in needs.values()]

    def alternates(self, incident: str) -> list[AdvisedUnit]:
        """The next best, with each type of need getting its turn."""
        situation = self._situation
        count = situation.board.region.config.dispatch.alternates
        options = self._options(incident)
        in_turn = [units[rank] for rank in range(count) for units in options if rank < len(units)]
        best = list(dict.fromkeys(in_turn))[:count]
        alternates = [situation.advised(situation.call_index[incident], at) for at in best]
        return sorted(alternates, key=lambda each: (each.blocked, each.eta_s))

    def is_news(self, before: Dispatch, draft: Draft, drift_s: float) -> bool:
        """Whether a dispatcher who has read `before` needs to read this."""
        old = {each.unit: each for each in before.units}
        if old.keys() != {each.unit for each in draft.units} or before.unfilled != draft.unfilled:
            return True
        elapsed_s = self._situation.board.now - before.time
        attending = {unit.id for unit in self._situation.attending.get(before.incident, ())}
        for unit in draft.units:
            if unit.unit not in attending and _differs(old[unit.unit], unit, elapsed_s, drift_s):
                return True
        if all(unit.committed for unit in draft.units):
            return False
        # The dispatcher is still choosing, and must not be offered a unit that has gone.
        units = self._situation.units
        offered = {units[at].id for options in self._options(before.incident) for at in options}
        count = min(len(offered), self._situation.board.region.config.dispatch.alternates)
        return len(before.alternates) < count or any(
            each.unit not in offered for each in before.alternates
        )


def _differs(old: AdvisedUnit, new: AdvisedUnit, elapsed_s: float, drift_s: float) -> bool:
    if (old.late, old.estimated, old.blocked) != (new.late, new.estimated, new.blocked):
        return True
    if new.diverted_from not in (None, old.diverted_from):
        return True
    # An ETA stays the same while a unit waits, and counts down while it drives.
    return not old.eta_s - max(elapsed_s, 0) - drift_s <= new.eta_s <= old.eta_s + drift_s
