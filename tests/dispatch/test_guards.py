"""The default policy's four guards, over shifts with a mixed fleet and five priorities.

Crews stay where they are until they reach a scene, so every drive can be counted in blocks.
"""

import random
from itertools import permutations

import pytest
from hypothesis import example, given, settings

from tests.dispatch.control_room import MIXED, SHORT_REACH, ControlRoom, ending
from tests.dispatch.streams import seeds
from tests.town import BLOCK_S, SIREN_BLOCK_S, START, STATIONS, call, event, status
from toneout.clock import format_time

FLEET = MIXED | {"A3": ("als", "north"), "E2": ("engine", "east"), "P1": ("police", "west")}
TARGET_S = {1: 240, 2: 300, 3: 720, 4: 800, 5: 900}
URGENT = (1, 2)
GUARD_S, ROUTINE_GUARD_S = 60, 240
NEEDS = [
    *[{"bls": 1}] * 3,
    *[{"als": 1}] * 2,
    {"bls": 2},
    {"als": 1, "engine": 1},
    {"als": 1, "bls": 1, "police": 1},
    {"engine": 2},
]
TABLES = "".join(
    f"[priorities.{level}]\ntarget_s = {TARGET_S[level]}\nsiren = {str(level in URGENT).lower()}\n"
    for level in (2, 4, 5)
)
DEAR_COVERAGE = "[dispatch]\ncoverage_s = 20000"


def serves(unit, need):
    return need == FLEET[unit][0] or (need, FLEET[unit][0]) == ("bls", "als")


class Cad:
    """Follows advice, at times late, and keeps its own record."""

    def __init__(self, seed, check, most_open):
        stations = {name: (x, y, 4) for name, (x, y, _) in STATIONS.items()}
        tables = TABLES + DEAR_COVERAGE
        self.room = ControlRoom(units=FLEET, stations=stations, top=SHORT_REACH, tables=tables)
        self.rng, self._check, self._most_open = random.Random(seed), check, most_open
        self.now, self.calls, self.sent, self.on_scene = 0, {}, {}, set()
        self.place = {unit: STATIONS[home][:2] for unit, (_, home) in FLEET.items()}
        self.checked = 0
        self._diligence = self.rng.choice([0.2, 0.7])

    def run(self):
        for step in range(40):
            self.now += self.rng.choice([11, 11, 60, 300])
            if len(self.calls) >= self._most_open:
                self._end(self.rng.choice(list(self.sent.values()) or list(self.calls)))
            elif self.rng.random() < 0.7:
                self._call(f"I{step}")
            elif rolling := sorted(self.sent.keys() - self.on_scene):
                self._arrive(self.rng.choice(rolling))
            if self.rng.random() < self._diligence:
                assert not all(self._follow() for _ in range(5)), "the advice does not settle"
        return self.checked

    def priority(self, incident):
        return self.calls[incident]["priority"]

    def waited_s(self, incident):
        return self.now - self.calls[incident]["received"]

    def drive_s(self, unit, incident):
        (x, y), (to_x, to_y) = self.place[unit], self.calls[incident]["place"]
        block_s = SIREN_BLOCK_S if self.priority(incident) in URGENT else BLOCK_S
        return block_s * (abs(x - to_x) + abs(y - to_y))

    def advised_to(self, unit):
        return next((each for each in self.calls if unit in self.room.units(each)), None)

    def newcomers(self, incident):
        return [unit for unit in self.room.units(incident) if self.sent.get(unit) != incident]

    def idle_for(self, incident):
        """The available units that no call as urgent as this one is to get."""
        return [
            unit
            for unit in FLEET
            if unit not in self.sent
            and not ((to := self.advised_to(unit)) and self.priority(to) <= self.priority(incident))
        ]

    def is_irreplaceable(self, unit, by):
        """Another urgent call is to get it, and would wait if given the other unit instead."""
        if (incident := self.advised_to(unit)) is None or self.priority(incident) not in URGENT:
            return False
        units = self.room.units(incident)
        instead = [by if each == unit else each for each in units]
        return self.needs_met(incident, instead) < self.needs_met(incident, units)

    def needs_met(self, incident, units):
        needs = [
            need for need, count in self.calls[incident]["needs"].items() for _ in range(count)
        ]
        padded = [*units, *[None] * (len(needs) - len(units))]
        return max(
            sum(bool(unit) and serves(unit, need) for unit, need in zip(order, needs, strict=True))
            for order in permutations(padded, len(needs))
        )

    def _say(self, message):
        self.room.send(message)

    def _solve_and_check(self):
        self._say(event("tick", self.now))
        self.checked += sum(1 for _ in self._check(self))

    def _call(self, incident):
        pick = self.rng.choice
        details = {"priority": pick([1, 1, 2, 2, 3, 4, 5]), "needs": pick(NEEDS)}
        place = pick(range(9)), pick(range(9))
        self.calls[incident] = details | {"place": place, "received": self.now}
        self._say(call(incident, *place, self.now, **details))
        self._solve_and_check()

    def _arrive(self, unit):
        self.on_scene.add(unit)
        self.place[unit] = self.calls[self.sent[unit]]["place"]
        self._say(status(unit, "on_scene", self.now))
        self._solve_and_check()

    def _end(self, incident):
        del self.calls[incident]
        self._say(ending(incident, self.now))
        for unit in [unit for unit, to in self.sent.items() if to == incident]:
            self._free(unit)
        self._solve_and_check()

    def _free(self, unit):
        del self.sent[unit]
        self.on_scene.discard(unit)
        self._say(status(unit, "available", self.now))

    def _follow(self):
        followed = False
        for unit in FLEET:
            if (incident := self.advised_to(unit)) != self.sent.get(unit):
                followed = True
                if incident is None:
                    self._free(unit)
                else:
                    self.sent[unit] = incident
                    self._say(status(unit, "assigned", self.now, incident=incident))
        return followed


def holds(guard, most_open):
    """A guard yields for each case that it has checked, so that it cannot pass on none."""
    checked = []

    @settings(max_examples=20)
    @given(seed=seeds)
    @example(seed=111236)  # Two urgent calls take turns to lose a unit to a routine one.
    @example(seed=18254)  # Two of different priorities have been priced for one unit.
    def play(seed):
        checked.append(Cad(seed, guard, most_open).run())

    play()
    assert sum(checked) >= 20


def test_an_urgent_call_gets_no_unit_much_slower_than_the_nearest_available():
    def guard(cad):
        for incident in [each for each in cad.calls if cad.priority(each) in URGENT]:
            units = cad.room.units(incident)
            met = cad.needs_met(incident, units)
            for unit in cad.newcomers(incident):
                for idle in cad.idle_for(incident):
                    instead = [idle if each == unit else each for each in units]
                    alike = all(
                        serves(idle, n) for n in cad.calls[incident]["needs"] if serves(unit, n)
                    )
                    if (
                        alike
                        and not cad.is_irreplaceable(idle, unit)
                        and cad.needs_met(incident, instead) >= met
                    ):
                        assert cad.drive_s(unit, incident) <= cad.drive_s(idle, incident) + GUARD_S
                        yield

    holds(guard, most_open=4)


@pytest.mark.parametrize(("priority", "sent"), [(3, "A1"), (2, "B2")])
def test_the_only_als_unit_is_kept_from_a_nearby_urgent_call_only_for_another(priority, sent):
    room = ControlRoom(units={unit: FLEET[unit] for unit in ("A1", "B2")}, tables=TABLES)
    room.call("other", 1, 4, priority=priority, needs={"als": 1})
    room.call("urgent", 0, 4)
    assert room.units("urgent") == [sent]


def test_an_urgent_call_never_waits_while_a_unit_stands_idle():
    def guard(cad):
        for incident in [each for each in cad.calls if cad.priority(each) in URGENT]:
            for need in cad.room.advice[incident].unfilled:
                assert not any(serves(unit, need) for unit in cad.idle_for(incident))
                yield

    holds(guard, most_open=6)


def test_a_unit_leaves_for_a_lower_priority_only_if_its_call_gets_a_faster_one():
    def guard(cad):
        for unit, first in cad.sent.items():
            if (second := cad.advised_to(unit)) in (None, first):
                continue
            if cad.priority(second) > cad.priority(first):
                drives_s = [cad.drive_s(each, first) for each in cad.newcomers(first)]
                assert drives_s and min(drives_s) < cad.drive_s(unit, first)
            yield

    holds(guard, most_open=4)


def test_a_late_call_is_not_abandoned_and_its_claim_grows():
    def guard(cad):
        for late in cad.calls:
            advice, priority = cad.room.advice[late], cad.priority(late)
            if cad.waited_s(late) <= TARGET_S[priority] or advice.units or len(advice.unfilled) > 1:
                continue
            (need,) = advice.unfilled
            slack_s = GUARD_S if priority in URGENT else ROUTINE_GUARD_S
            for other in cad.calls:
                if cad.priority(other) != priority or other in cad.sent.values():
                    continue
                for unit in cad.newcomers(other):
                    if serves(unit, need) and unit not in cad.sent:
                        # Each second of waiting outweighs a second of driving.
                        further_s = cad.drive_s(unit, late) - cad.drive_s(unit, other)
                        assert cad.waited_s(late) - cad.waited_s(other) <= further_s + slack_s
                        yield

    holds(guard, most_open=9)


@pytest.mark.parametrize("waited_s", [300, 3600])
@pytest.mark.parametrize("rolling", [False, True])
def test_a_late_call_keeps_its_near_unit_though_another_call_could_be_saved(waited_s, rolling):
    stations = {"near": (1, 0, 1), "far": (8, 8, 1)}
    room = ControlRoom(units={"A1": ("als", "near"), "A2": ("als", "far")}, stations=stations)
    room.call("old", 0, 0, received_at=format_time(START - waited_s - 120))
    if rolling:
        room.send(status("A1", "en_route", incident="old"))
    room.call("new", 4, 3)
    assert (room.units("old"), room.units("new")) == (["A1"], ["A2"])
