"""Surge mode's promises, over whole overloaded shifts."""

import random
from collections import Counter

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.dispatch.control_room import MIXED, ControlRoom, decision, ending
from tests.dispatch.streams import Shift, forget_followed, seeds
from tests.dispatch.test_destinations import hospital
from tests.town import HOSPITALS, call, event, status

pytestmark = pytest.mark.slow

FLEET = {unit: MIXED[unit] for unit in ("A1", "B1", "A2", "E1")}
models = st.sampled_from(["A", "C", "pickup_delivery"])
policies = st.sampled_from(["default", "nearest"])


def surge_desk(policy, model, units=FLEET):
    return ControlRoom(policy, units=units, tables=f"[surge]\nenabled = true\nmodel = '{model}'")


class Overload:
    """A CAD that follows advice, and keeps its own record of who is in each ambulance."""

    def __init__(self, seed, room, check):
        self.rng, self.room, self._check = random.Random(seed), room, check
        self.now, self.priority, self.open = 0.0, {}, []
        self.doing = dict.fromkeys(FLEET, ("available", None))
        self.aboard = {unit: [] for unit in FLEET}
        self.reroutes, self.shared_rides = Counter(), 0

    def run(self, steps=70):
        acts = {self._call: 3, self._progress: 8, self._change: 2, self._other: 1}
        for _ in range(steps):
            self.now += self.rng.choice([0, 5, 40])
            self.rng.choices(list(acts), list(acts.values()))[0]()
            if self.rng.random() < 0.8:
                assert not all(self._follow() for _ in range(5)), "the advice does not settle"
        return self

    def new_orders(self):
        """Each unit that the advice would turn to a call, with that call."""
        return [
            (each, incident)
            for incident in self.open
            for each in self.room.advice[incident].units
            if self.doing[each.unit][1] != incident and incident not in self.aboard[each.unit]
        ]

    def _say(self, message):
        self._check(self, message, self.room.send(message))

    def _report(self, unit, doing, incident):
        self.doing[unit] = (doing, incident)
        if doing == "available":
            self.aboard[unit], self.reroutes[unit] = [], 0
        self._say(status(unit, doing, self.now, incident=incident))

    def _call(self):
        pick, incident = self.rng.choice, f"I{len(self.priority)}"
        self.priority[incident] = pick([1, 3, 3])
        self.open.append(incident)
        details = {
            "priority": self.priority[incident],
            "needs": pick([None, None, {"als": 1}, {"bls": 2, "engine": 1}]),
            "hospital": pick([None, None, *HOSPITALS]),
        }
        self._say(call(incident, pick(range(9)), pick(range(9)), self.now, **details))

    def _progress(self):
        unit = self.rng.choice(list(FLEET))
        doing, incident = self.doing[unit]
        if doing == "en_route":
            self._report(unit, "on_scene", incident)
        elif doing == "on_scene" and unit != "E1":
            self.aboard[unit].append(incident)
            self._report(unit, "transporting", incident)
        elif doing == "transporting":
            self._report(unit, "at_hospital", incident)
        elif doing != "available":
            self._report(unit, "available", None)

    def _change(self):
        """A call is upgraded, or ends: by preference one that a crew is working."""
        worked = [to for _, to in self.doing.values() if to in self.open]
        worked += [each for unit in FLEET for each in self.aboard[unit] if each in self.open]
        if not worked:
            return
        incident = self.rng.choice(worked)
        if self.rng.random() < 0.3:
            self.priority[incident] = 1
            self._say(event("incident", self.now, incident=incident, state="open", priority=1))
        else:
            self.open.remove(incident)
            self._say(ending(incident, self.now))

    def _other(self):
        pick = self.rng.choice
        messages = [event("tick", self.now)]
        messages.append(hospital(pick(list(HOSPITALS)), self.now, beds=pick([None, 1, 3])))
        for _, incident in self.new_orders():
            messages.append(decision(self.room.advice[incident], pick([True, False]), self.now))
        self._say(pick(messages))

    def _follow(self):
        followed = False
        for advised, incident in self.new_orders():
            unit = advised.unit
            # A dispatcher reads each piece of advice again before acting on it.
            if unit in self.room.units(incident):
                doing, before = self.doing[unit]
                self.reroutes[unit] += doing == "transporting" or before in self.open
                self.shared_rides += bool(self.aboard[unit])
                self._report(unit, "en_route", incident)
                followed = True
        for unit, (doing, incident) in self.doing.items():
            if doing == "en_route" and unit not in self.room.units(incident):
                if self.aboard[unit]:
                    assert self.room.destinations[unit].incident == self.aboard[unit][0]
                    self._report(unit, "transporting", self.aboard[unit][0])
                else:
                    self._report(unit, "available", None)
                followed = True
        return followed


def no_high_priority_patient_is_delayed(cad, message, outputs):
    for unit, aboard in cad.aboard.items():
        doing, second = cad.doing[unit]
        high = [each for each in aboard if cad.priority[each] == 1]
        if not high:
            continue
        assert unit not in [advised.unit for advised, _ in cad.new_orders()]
        assert doing != "en_route" or unit not in cad.room.units(second)
        if doing == "transporting":
            advice = cad.room.destinations[unit]
            assert advice.incident in high or "Both patients" in advice.reason


def no_unit_is_rerouted_twice(cad, message, outputs):
    for advised, _ in cad.new_orders():
        doing, incident = cad.doing[advised.unit]
        is_released = doing == "en_route" and incident not in cad.open
        if is_released and not cad.aboard[advised.unit]:
            cad.reroutes[advised.unit] = 0
        assert not cad.reroutes[advised.unit]


def every_patient_aboard_is_declared(cad, message, outputs):
    for advised, _ in cad.new_orders():
        doing, aboard = cad.doing[advised.unit][0], cad.aboard[advised.unit]
        assert [advised.shared_with] == (aboard or [None])
        assert doing in (("transporting",) if aboard else ("available", "en_route"))
    for unit, aboard in cad.aboard.items():
        assert all(unit in cad.room.units(each) for each in aboard if each in cad.open)


@pytest.mark.parametrize(
    "rule",
    [
        no_high_priority_patient_is_delayed,
        no_unit_is_rerouted_twice,
        every_patient_aboard_is_declared,
    ],
)
def test_in_an_overload(rule):
    shared_rides = []

    @settings(max_examples=15)
    @given(seed=seeds, policy=policies, model=models)
    def play(seed, policy, model):
        shared_rides.append(Overload(seed, surge_desk(policy, model), rule).run().shared_rides)

    play()
    assert sum(shared_rides) >= 10


@pytest.mark.parametrize("model", ["A", "C", "pickup_delivery"])
def test_a_restart_at_any_point_changes_no_later_advice(model):
    twin = surge_desk("default", model)

    def restart_the_twin(cad, message, outputs):
        dispatcher = twin.pipeline.dispatcher
        snapshot = dispatcher.snapshot()
        dispatcher.__init__(dispatcher.region, dispatcher.policy)
        dispatcher.restore(snapshot)
        assert [out.to_json() for out in twin.send(message)] == [out.to_json() for out in outputs]

    assert Overload(1, surge_desk("default", model), restart_the_twin).run(120).shared_rides


@settings(max_examples=15)
@given(seed=seeds, policy=policies, model=models)
def test_whatever_the_cad_says_a_unit_in_two_incidents_is_a_declared_ride(seed, policy, model):
    room = surge_desk(policy, model, MIXED)

    def send(message):
        forget_followed(room, shift)
        room.send(message)
        entries = [each for advice in room.advice.values() for each in advice.units]
        undeclared = [each.unit for each in entries if not each.shared_with]
        assert len(undeclared) == len(set(undeclared))

    shift = Shift(random.Random(seed), send)
    for _ in range(80):
        shift.step(room)
