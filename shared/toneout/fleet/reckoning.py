"""Where a unit is now, from its last sighting and where its status says that it is going."""

from typing import NamedTuple

from toneout.fleet.unit import Sighting, Unit
from toneout.geo import Place, distance_m
from toneout.routing.conditions import Conditions
from toneout.routing.journey import Journey
from toneout.routing.router import Router

AT_SITE_M = 100.0
"""A fix this close to a post or a scene is at it."""

_FRESH_S = 5.0


class Whereabouts(NamedTuple):
    place: Place
    standing: bool
    estimated: bool


class Goal(NamedTuple):
    place: Place
    siren: bool


class Reckoner:
    """Carries a sighting forward along the fastest path."""

    def __init__(self, router: Router, quiet_s: float) -> None:
        self._router = router
        self._quiet_s = quiet_s
        self._journeys: dict[str, tuple[Sighting, Goal, Conditions, Journey]] = {}

    def locate(self, unit: Unit, goal: Goal | None, now: float) -> Whereabouts:
        seen = unit.sighting
        age_s = now - seen.time
        quiet = age_s > self._quiet_s
        guessed = seen.evidence in ("estimate", "none")
        if seen.evidence == "standing_fix":
            # Stopped at lights, or parked by choice. A unit sent on a call does not stay parked.
            parked = unit.status == "available" and seen.time > unit.since
            if goal is None or not quiet or parked:
                return Whereabouts(seen.place, True, False)
        elif seen.evidence == "moving_fix" and (goal is None or age_s < _FRESH_S):
            return Whereabouts(seen.place, quiet, quiet)
        if goal is None or seen.place == goal.place:
            return Whereabouts(seen.place, True, guessed)
        if (
            seen.evidence != "moving_fix"
            and seen.place.road is None
            and _at(seen.place, goal.place)
        ):
            return Whereabouts(seen.place, True, guessed)
        journey = self._journey(unit, goal)
        if age_s < journey.seconds:
            return Whereabouts(journey.at(age_s), False, quiet or guessed)
        # With no tracker at all, "at its post" is the CAD's own word, and no cause for a warning.
        lost = unit.last_fix_time is not None and quiet and not _at(seen.place, goal.place)
        return Whereabouts(goal.place, True, lost or seen.evidence == "none")

    def _journey(self, unit: Unit, goal: Goal) -> Journey:
        key = (unit.sighting, goal, self._router.conditions)
        known = self._journeys.get(unit.id)
        if known is None or known[:3] != key:
            journey = self._router.journey(unit.sighting.place, goal.place, goal.siren)
            known = self._journeys[unit.id] = (*key, journey)
        return known[3]


def _at(a: Place, b: Place) -> bool:
    return distance_m(a, b) <= AT_SITE_M
