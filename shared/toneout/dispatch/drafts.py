"""Turns a policy's assignment into each incident's advice."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from toneout.dispatch.grounds import Grounds
from toneout.dispatch.policies.nearest import DOUBTFUL_S
from toneout.dispatch.situation import Situation
from toneout.events.outputs import AdvisedUnit
from toneout.fleet.incident import Incident
from toneout.geo import Flags

_NOTICEABLE_S = 5.0


class Rival(NamedTuple):
    unit: str
    ahead_s: float
    obstacle: str


@dataclass
class Draft:
    units: list[AdvisedUnit] = field(default_factory=list)
    unfilled: dict[str, int] = field(default_factory=dict)
    stood_down: list[str] = field(default_factory=list)
    """Rolling units that a faster one replaces."""
    taken: dict[str, str] = field(default_factory=dict)
    """Rolling units that go to another incident, with that incident."""
    attending: int = 0
    """How many of `units`, from the first, have reached the scene."""

    @property
    def coming(self) -> list[AdvisedUnit]:
        return self.units[self.attending :]


class Drafts:
    """The advice of one solve."""

    def __init__(
        self, situation: Situation, chosen: Sequence[int | None], grounds: Grounds | None = None
    ) -> None:
        self._situation, self._grounds = situation, grounds or Grounds()
        self._filled: dict[int, list[tuple[int, int | None]]] = defaultdict(list)
        self._sent: dict[int, int] = {}
        for at, unit in enumerate(chosen):
            call = situation.problem.needs[at].call
            self._filled[call].append((at, unit))
            if unit is not None:
                self._sent[unit] = call

    def draft(self, incident: Incident, stood_down: Collection[str]) -> Draft:
        """`stood_down` are the units that earlier advice let go."""
        situation = self._situation
        on_scene = situation.on_scene(incident)
        draft = Draft(on_scene, attending=len(on_scene))
        if (call := situation.call_index.get(incident.id)) is None:
            return draft
        going = [*situation.held.get(incident.id, ()), *self._surplus(call, draft, stood_down)]
        for at, unit in self._filled[call]:
            if unit is None:
                need = situation.problem.needs[at].type
                draft.unfilled[need] = draft.unfilled.get(need, 0) + 1
            else:
                going.append(unit)
        going.sort(key=lambda at: situation.eta_s[call, at])
        draft.units += [situation.advised(call, at) for at in going]
        if sharing := situation.sharing.get(incident.id):
            coming = draft.coming + [situation.shared_ride(call, unit) for unit in sharing]
            draft.units[draft.attending :] = sorted(coming, key=lambda each: each.eta_s)
        return draft

    def _surplus(self, call: int, draft: Draft, stood_down: Collection[str]) -> list[int]:
        """The rolling units that no need takes. They stay unless a new unit takes their place."""
        situation, surplus = self._situation, []
        for at in situation.rolling.get(situation.calls[call].id, ()):
            unit = situation.units[at].id
            if at in self._sent:
                if self._sent[at] != call:
                    draft.taken[unit] = situation.calls[self._sent[at]].id
            elif unit in stood_down or self._is_replaced(at, call):
                draft.stood_down.append(unit)
            else:
                surplus.append(at)
        return surplus

    def _is_replaced(self, rolling: int, call: int) -> bool:
        needs, units = self._situation.problem.needs, self._situation.problem.units
        # Needs of one type are interchangeable, so the newcomer may have taken any of them.
        was_meeting = {
            needs[at].type for at, _ in self._filled[call] if needs[at].rolling == rolling
        }
        return any(
            unit is not None and units[unit].rolling_to != call and needs[at].type in was_meeting
            for at, unit in self._filled[call]
        )

    @cached_property
    def _free(self) -> Flags:
        return np.array([unit.rolling_to is None for unit in self._situation.problem.units], bool)

    @cached_property
    def _spare(self) -> Flags:
        spare = self._free.copy()
        spare[list(self._sent)] = False
        return spare

    def _options(self, incident: str) -> list[list[int]]:
        """For each type of need at an incident, the free units that could meet it, best first."""
        call = self._situation.call_index.get(incident)
        if call is None:
            return []
        problem = self._situation.problem
        order = (problem.eta_s[call] + DOUBTFUL_S * problem.doubtful[call]).argsort(kind="stable")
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

    def spare_units(self, incident: str) -> set[str]:
        """All that could be alternates."""
        units = self._situation.units
        return {units[at].id for options in self._options(incident) for at in options}

    def rival(self, incident: str) -> Rival | None:
        """A free unit that is closer than the one free unit sent, and why it is not sent."""
        situation = self._situation
        if (call := situation.call_index.get(incident)) is None:
            return None
        problem = situation.problem
        sent = [
            (at, unit) for at, unit in self._filled[call] if unit is not None and self._free[unit]
        ]
        if len(sent) != 1:
            return None
        at, unit = sent[0]
        sound = situation.suits(problem.needs[at]) & self._free & ~problem.doubtful[call]
        ahead_s = (problem.eta_s[call, unit] - problem.eta_s[call]) * sound
        closest = int(ahead_s.argmax())
        if ahead_s[closest] < _NOTICEABLE_S:
            return None
        other = problem.units[closest]
        if not problem.able[at, closest]:
            obstacle = "was declined"
        elif closest in self._sent:
            obstacle = f"goes to {situation.calls[self._sent[closest]].id}"
        elif (
            self._grounds.spares_types
            and other.type != problem.needs[at].type == problem.units[unit].type
        ):
            obstacle = f"is kept for {other.type.upper()} calls"
        else:
            obstacle = self._grounds.otherwise
        return Rival(other.id, float(ahead_s[closest]), obstacle)
