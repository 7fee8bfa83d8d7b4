"""The avl service's logic."""

from dataclasses import dataclass, field, replace

from toneout.clock import SKEW_S, Clock
from toneout.errors import UnusableEventError
from toneout.events.base import Event, Source
from toneout.events.inputs import Position, UnitStatus
from toneout.events.internal import Fix, Operation, Timer
from toneout.events.topics import Output, Topic
from toneout.geo import Place, bearing_deg, distance_m
from toneout.handler import Handler
from toneout.region.model import Region
from toneout.routing.matcher import Matcher

MOVING_KMH = 5.0
_FASTEST_MPS = 70.0
_JUMP_SLACK_M = 1000.0
_GPS_WANDER_M = 25.0
_COURSE_WITHIN_S = 60.0
_MAX_STRANGERS = 1000


@dataclass
class Motion:
    """What a unit's fixes show of its movement, for trackers that do not say."""

    lat: float
    lon: float
    time: float
    """The last point that was beyond GPS wander from the one before, and when it was last there."""
    course: float | None = None
    moving: bool = False


@dataclass
class Track:
    place: Place
    motion: Motion
    clock: Clock = field(default_factory=Clock)
    ids: list[str] = field(default_factory=list)
    """The last few fixes' ids. A repeat of an older one is late."""
    doubted: Position | None = None


@dataclass
class Stranger:
    position: Position
    source: Source | None
    timers_left: int


@dataclass
class TrackingState:
    network: str
    cad_clock: Clock = field(default_factory=Clock)
    tracks: dict[str, Track] = field(default_factory=dict)
    on_duty: dict[str, bool] = field(default_factory=dict)
    strangers: list[Stranger] = field(default_factory=list)


class Tracking(Handler[TrackingState]):
    """Drops void, late and implausible fixes, and matches the rest to the roads.

    A fix older than the last is late if the CAD's clock bears the last one out. Otherwise either
    stamp may be the wrong one, and the deciders, which wait for the CAD to speak, get both.

    Over Kafka a new unit's first fix can overtake the status that brings it on duty, so a fix
    from an unknown unit waits for `patience` timers before it becomes a dead letter.
    """

    name = "avl"
    topics = (Topic.OPERATIONS, Topic.AVL)

    def __init__(self, region: Region, patience: int = 0) -> None:
        super().__init__(region, TrackingState(region.network.fingerprint))
        self._matcher = Matcher(region.network)
        self._patience = patience

    @property
    def now(self) -> float:
        # Each tracker has its own clock.
        return 0.0

    def restore(self, snapshot: bytes) -> None:
        super().restore(snapshot)
        state, network = self.state, self.region.network
        for track in state.tracks.values():
            track.place = network.adopt(track.place, state.network)
        state.network = network.fingerprint

    def handle(self, event: Event, source: Source | None = None) -> list[Output]:
        state = self.state
        if isinstance(event, Position):
            if event.unit in self.region.units or event.unit in state.on_duty:
                return self._fix(event)
            if not self._patience or len(state.strangers) >= _MAX_STRANGERS:
                raise UnusableEventError(_unknown(event))
            state.strangers.append(Stranger(event, source, self._patience))
        elif isinstance(event, Operation):
            state.cad_clock.observe(event.time)
            if isinstance(event.body, UnitStatus):
                state.on_duty[event.body.unit] = True
                return self._review_strangers()
        elif isinstance(event, Timer):
            for stranger in state.strangers:
                stranger.timers_left -= 1
            return self._review_strangers()
        return []

    def _review_strangers(self) -> list[Output]:
        outputs: list[Output] = []
        strangers, self.state.strangers = self.state.strangers, []
        for stranger in strangers:
            position = stranger.position
            if position.unit in self.state.on_duty:
                outputs += self.take(position, stranger.source)
            elif stranger.timers_left <= 0:
                outputs.append(
                    self.dead_letter(_unknown(position), position.to_json(), stranger.source)
                )
            else:
                self.state.strangers.append(stranger)
        return outputs

    def _fix(self, position: Position) -> list[Output]:
        track = self.state.tracks.get(position.unit)
        if position.lat == 0 and position.lon == 0:
            return self._drop("void_fix")
        if track and position.id in track.ids:
            return self._drop("repeat")
        if track and position.time < track.clock.latest <= self.state.cad_clock.now + SKEW_S:
            return self._drop("late_fix")
        clock = replace(track.clock) if track else Clock()
        if not clock.observe(position.time):
            assert track is not None
            track.clock = clock
            return self._drop("late_fix")
        motion = _motion(position, track)
        place = self._match(position, track, motion)
        if track and self._is_jump(position, track):
            track.doubted = position
            return self._drop("implausible_fix")
        ids = [*track.ids[-3:], position.id] if track else [position.id]
        self.state.tracks[position.unit] = Track(place, motion, clock, ids)
        fix = Fix(
            id=position.id,
            time=position.time,
            region=position.region,
            unit=position.unit,
            place=place,
            network=self.state.network,
            moving=motion.moving,
        )
        return [(Topic.FIXES, fix)]

    def _drop(self, kind: str) -> list[Output]:
        self.anomalies[kind] += 1
        return []

    def _is_jump(self, position: Position, track: Track) -> bool:
        """Too far from the last fix, unless it bears out the last doubted one."""
        reach_m = _JUMP_SLACK_M + _FASTEST_MPS * abs(position.time - track.clock.latest)
        if distance_m(position, track.place) <= reach_m:
            return False
        doubted = track.doubted
        if doubted is None or doubted.id == position.id:
            return True
        reach_m = _JUMP_SLACK_M + _FASTEST_MPS * abs(position.time - doubted.time)
        return distance_m(position, doubted) > reach_m

    def _match(self, position: Position, track: Track | None, motion: Motion) -> Place:
        reported = _heading(position)
        last_road = track.place.road if track else None
        if motion.moving:
            heading = motion.course if reported is None else reported
        elif track and last_road is not None and distance_m(position, track.place) <= _GPS_WANDER_M:
            # A receiver at rest reports any heading, so the last road's direction is kept.
            heading = self._matcher.heading_of(last_road)
        else:
            heading = None
        if place := self._on_road(position, heading):
            return place
        joined = self.region.place(position.lat, position.lon)
        # A unit that stops on a motorway cannot cut across to the nearest street.
        access = self.region.network.access
        if track and last_road is not None and not access[track.place.node]:
            place = self._on_road(position, motion.course) or self._on_road(position, reported)
        elif joined.off_road_m > 2 * _GPS_WANDER_M:
            place = self._on_road(position, reported)
        return place if place and not access[place.node] else joined

    def _on_road(self, position: Position, heading: float | None) -> Place | None:
        return None if heading is None else self._matcher.match(position.lat, position.lon, heading)


def _heading(position: Position) -> float | None:
    heading = position.heading
    return heading if heading is not None and 0 <= heading <= 360 else None


def _motion(position: Position, track: Track | None) -> Motion:
    """Measured over more than one fix where they come so often that each is close to the last."""
    motion = Motion(position.lat, position.lon, position.time)
    if track is None:
        motion.moving = _heading(position) is not None
    elif distance_m(position, before := track.motion) > _GPS_WANDER_M:
        if 0 < position.time - before.time <= _COURSE_WITHIN_S:
            motion.course = bearing_deg(before, position)
        motion.moving = motion.course is not None or _heading(position) is not None
    else:
        least_m = MOVING_KMH / 3.6 * abs(position.time - track.clock.latest)
        keeps_on = before.moving and distance_m(position, track.place) > least_m
        motion = replace(before, time=position.time, moving=keeps_on)
    if position.speed_kmh is not None and position.speed_kmh >= 0:
        motion.moving = position.speed_kmh >= MOVING_KMH
    return motion


def _unknown(position: Position) -> str:
    return f"unit: unknown unit {position.unit!r}"
