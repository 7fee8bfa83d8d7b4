"""Notes where units' trips end, and once a day chooses the street posts by the last month's."""

import logging
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np

from toneout.clock import LAST_TIME
from toneout.events.internal import Fix
from toneout.fleet.board import Board
from toneout.fleet.unit import Unit
from toneout.geo import Point, distance_m
from toneout.location import stops
from toneout.location.stops import Trail
from toneout.region.model import Region
from toneout.region.settings.config import type_key
from toneout.relocation.standby.choice import candidates, choose_posts, posts_in_use, solve
from toneout.relocation.standby.state import MOST_DESTINATIONS, Day, StandbyState

log = logging.getLogger(__name__)


class StandbyRefresher:
    """Collects where trips end, and chooses the street posts again each day."""

    def __init__(self, region: Region) -> None:
        self._region, self._settings = region, region.config.standby
        self._zone = ZoneInfo(region.config.timezone)
        self._types = set(region.types_of(type_key(self._settings.units)))
        self._has_candidates = bool(candidates(region))
        # The solver is loaded, or compiled, now and not while advice waits.
        ring = np.abs(np.arange(5.0) - np.arange(5.0)[:, None]) + 1
        solve(self._settings.objective, ring, np.ones(5), 2)

    def _day(self, time: float) -> int:
        local = datetime.fromtimestamp(min(max(time, 0.0), LAST_TIME), self._zone)
        return local.toordinal() - (local.hour < self._settings.hour)

    def note_scene(self, state: StandbyState, board: Board, unit: Unit) -> None:
        """Call when a unit has come on scene."""
        incident = board.incidents.get(unit.incident or "")
        if unit.type in self._types and (incident or unit.sighting.evidence != "none"):
            state.reporting[unit.id] = self._day(board.now)
            state.trails.pop(unit.id, None)
            self._add(state, incident.place if incident else unit.sighting.place, board.now)

    def note_fix(self, state: StandbyState, board: Board, fix: Fix) -> None:
        """Stops stand in for scenes, for a unit of which the CAD reports none."""
        unit = board.units[fix.unit]
        if fix.unit in state.reporting or unit.type not in self._types:
            return
        if (trail := state.trails.get(fix.unit)) is None or fix.time < trail.until:
            trail = state.trails[fix.unit] = Trail.starting(fix.place.lat, fix.place.lon, fix.time)
        stop = trail.follow(fix.place, fix.time, not fix.moving, stops.SHORTEST_STOP_S)
        if stop is None or stop.seconds > stops.LONGEST_STOP_S or unit.status == "out_of_service":
            return
        region, held = self._region, {*state.posts, unit.post}
        sites = [
            post.place for post in region.posts.values() if not post.is_node or post.id in held
        ]
        sites += [hospital.place for hospital in region.hospitals.values()]
        if all(distance_m(stop, site) > stops.AT_SITE_M for site in sites):
            self._add(state, stop, fix.time)

    def _add(self, state: StandbyState, point: Point, time: float) -> None:
        today, most_days = self._day(time), self._settings.days + 3
        state.days.setdefault(today, Day()).add(point, MOST_DESTINATIONS // most_days)
        # Days go only as others come, so that one wrong clock cannot empty the window.
        while len(state.days) > most_days:
            del state.days[max(state.days, key=lambda day: abs(day - today))]

    def is_due(self, state: StandbyState, now: float) -> bool:
        """It says yes at most once a day."""
        today, looked_on = self._day(now), state.looked_on
        state.looked_on = today
        if today == looked_on or not self._has_candidates:
            return False
        return sum(day.trips for day in self._window(state, today)) >= self._settings.min_trips

    def _window(self, state: StandbyState, today: int) -> list[Day]:
        days = range(today - self._settings.days, today)
        return [state.days[day] for day in days if day in state.days]

    def refresh(self, state: StandbyState, board: Board) -> set[str] | None:
        """The posts that have gone out of use, or None if nothing has changed."""
        region, before, today = self._region, state.posts, self._day(board.now)
        state.reporting = {
            unit: day for unit, day in state.reporting.items() if today - day <= self._settings.days
        }
        points = np.hstack([day.points() for day in self._window(state, today)])
        state.posts = choose_posts(region, points, before)
        log.info("posts by %.0f trips: %s", points[2].sum(), ", ".join(state.posts))
        if state.posts == before:
            return None
        was, now = (posts_in_use(region, each, min(self._types)) for each in (before, state.posts))
        return {post for post, gone in zip(region.posts, was & ~now, strict=True) if gone}

    def applies_to(self, unit: Unit) -> bool:
        return unit.type in self._types
