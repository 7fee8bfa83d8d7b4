"""A region as it is held in memory, and the parts that it is made of."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from pathlib import Path

import numpy as np

from toneout.errors import UnusableEventError
from toneout.geo import Flags, Floats, Ints, Place, Point, cartesian_m
from toneout.region.digests import digest
from toneout.region.districts import District
from toneout.region.settings.config import AMBULANCE as AMBULANCE
from toneout.region.settings.config import (
    ANY_AMBULANCE,
    BUILT_IN_TYPES,
    RegionConfig,
    need_key,
    type_key,
)
from toneout.region.week import PERIOD_OF_HOUR, hour_of_week
from toneout.routing.drive_model import DriveModel
from toneout.routing.history import History
from toneout.routing.network import Network
from toneout.routing.router import Router
from toneout.routing.spread import Spread

_FIRE_NEEDS = {"engine", "ladder"}

_FILE_OF = {"config": "region.toml", "history": "travel_times.npz", "zones": "zones.geojson"}
"""Any other part of a `Region` is read from the CSV file of its name."""

Levels = dict[int, tuple[str, ...]]
"""A compliance table: by the number of available units, a post for each, the chief first."""


@dataclass(frozen=True, slots=True)
class Post:
    """Somewhere for idle units to stand."""

    id: str
    name: str
    place: Place
    capacity: int
    is_station: bool
    is_node: bool = False
    """A road node that is open only to the types that post anywhere."""
    must_cover: tuple[str, ...] = ()
    """The types of unit that it must have, if the fleet allows."""


@dataclass(frozen=True, slots=True)
class Hospital:
    """A row of `hospitals.csv`."""

    id: str
    name: str
    place: Place
    capabilities: tuple[str, ...] = ()
    offload_s: float = 0.0
    """The usual wait before an ambulance can hand over."""


@dataclass(frozen=True, slots=True)
class RosteredUnit:
    """A row of `units.csv`: a unit, and the post at which it starts."""

    id: str
    type: str
    station: str
    crew: str | None = None
    """Units with one crew are cross-staffed."""
    agency: str | None = None
    aliases: tuple[str, ...] = ()
    on_duty: bool = True
    """False for a spare, which is out of service until the CAD says otherwise."""


@dataclass(frozen=True)
class Demand:
    """Where calls come from, an entry for each point."""

    places: Sequence[Place]
    calls_per_day: Floats
    """On average over the week."""
    period_factors: Floats | None = None
    """By period and point: what multiplies the point's share of the calls then."""
    hour_factors: Floats | None = None
    """By hour of the week: the whole region's rate, over its average."""
    by_role: dict[str, Floats] = field(default_factory=dict)
    """Calls a day, for each role that has a map of its own."""

    @cached_property
    def node(self) -> Ints:
        """The node nearest to where each point joins the roads."""
        return np.array([place.node for place in self.places], np.int64)

    @cached_property
    def off_road_m(self) -> Floats:
        return np.array([place.off_road_m for place in self.places], np.float64)

    def in_period(self, period: int | None, role: str | None = None) -> Floats:
        """The average day's calls, placed as they are in a period of the week, or for a role."""
        if role in self.by_role:
            return self.by_role[role]
        if period is None or self.period_factors is None:
            return self.calls_per_day
        rates = self.calls_per_day * self.period_factors[period]
        return np.asarray(rates * (self.calls_per_day.sum() / rates.sum()))


@dataclass(frozen=True, eq=False)
class ZoneCards:
    """One role's run cards by zone: which stations are asked for a unit, in which order."""

    zones: tuple[str, ...]
    lat: Floats
    lon: Floats
    stations: tuple[tuple[str, ...], ...]
    """For each zone, the first due first."""

    @cached_property
    def _centres_m(self) -> Floats:
        return cartesian_m(self.lat, self.lon)

    def stations_for(self, point: Point) -> tuple[str, ...]:
        """A point is in the zone whose centre is nearest as the crow flies."""
        offsets_m = self._centres_m - cartesian_m(point.lat, point.lon)
        # Rounded, so that the processor's last digits do not decide a tie.
        return self.stations[int((offsets_m**2).sum(axis=1).round().argmin())]


@dataclass(frozen=True, eq=False)
class Region:
    """One service area: its settings, roads, sites, roster and demand. `load_region` makes it.

    It does not change once loaded, so handlers and threads may share it.
    """

    config: RegionConfig
    network: Network
    posts: dict[str, Post]
    hospitals: dict[str, Hospital]
    units: dict[str, RosteredUnit]
    demand: Demand
    warnings: tuple[str, ...] = ()
    compliance: dict[str, Levels] = field(default_factory=dict)
    """The agency's own tables, by role or unit type."""
    history: History | None = None
    """Learned travel times."""
    preferences: dict[str, ZoneCards] = field(default_factory=dict)
    """The run cards by zone, for each role."""
    zones: tuple[District, ...] = ()
    folder: Path | None = None
    """Where it was loaded from, for the files that only the console and the planners read."""

    @property
    def name(self) -> str:
        return self.config.name

    @cached_property
    def version(self) -> str:
        """A short digest of all its content, the same on every machine. Each advice names it."""
        empty = {digest(None), digest([])}
        return digest({file: each for file, each in self.digests.items() if each not in empty})

    @cached_property
    def digests(self) -> dict[str, str]:
        """A digest of each part of its content, by the name of the file that holds it."""
        parts = {each.name: getattr(self, each.name) for each in fields(self)}
        del parts["warnings"], parts["network"], parts["folder"]
        parts |= {
            "roads": self.network.content,
            "stations": [post for post in self.posts.values() if post.is_station],
            "posts": [
                each for each in self.posts.values() if not (each.is_station or each.is_node)
            ],
        }
        return {_FILE_OF.get(name, f"{name}.csv"): digest(parts[name]) for name in sorted(parts)}

    def router(self) -> Router:
        """A new router, on free-flow times."""
        config = self.config
        speeds_kmh = config.off_road_kmh, config.siren_off_road_kmh
        return Router(self.network, *speeds_kmh, self.drive_models)

    @cached_property
    def drive_models(self) -> dict[bool, DriveModel]:
        """The calibrated drives, without and with a siren, or none.

        Times that were learned after the calibration already hold the starts and stops and the
        hour of the day, so they take its place.
        """
        fitted = self.config.calibration
        if not fitted or (self.history and not fitted.with_learned_times):
            return {}
        return {
            siren: DriveModel(times.start_stop_s, times.drive_factors, self.config.timezone)
            for siren, times in ((False, fitted.ordinary), (True, fitted.siren))
        }

    def spread(self, siren: bool) -> Spread:
        """How real drives scatter about their ETAs."""
        if self.config.calibration and self.drive_models:
            times = self.config.calibration.times(siren)
            return Spread(times.drive_spread**2, times.drive_wobble_s)
        return self.history.patterns[siren].spread if self.history else Spread()

    def chance_spread(self, siren: bool) -> Spread:
        """For advice. A calibration's is that of the whole record, turnout included."""
        fitted = self.config.calibration
        if fitted and self.drive_models and (times := fitted.times(siren)).chance_scores:
            return Spread(times.chance_spread**2, times.chance_wobble_s, times.chance_scores)
        return self.spread(siren)

    def demand_period(self, now: float) -> int | None:
        """The period that units are posted for. None if calls come from the same places in all."""
        if self.demand.period_factors is None or not now:
            return None
        return int(PERIOD_OF_HOUR[self._hour_ahead(now)])

    def demand_factor(self, now: float) -> float:
        """How busy the minutes ahead are expected to be, against the week's average."""
        if self.demand.hour_factors is None or not now:
            return 1.0
        return float(self.demand.hour_factors[self._hour_ahead(now)])

    def _hour_ahead(self, now: float) -> int:
        return hour_of_week(now + self.config.move_up.horizon_s, self.config.timezone)

    def place(self, lat: float, lon: float, *, is_site: bool = False) -> Place:
        """Join an incident or a site to the roads, unless it is outside the region."""
        place = self.network.place(lat, lon, is_site=is_site)
        limit_m = self.config.outside_km * 1000
        # The nearest road may be nearer than the nearest at which a trip can end.
        if place.off_road_m > limit_m and not len(self.network.roads_near(lat, lon, limit_m)):
            raise UnusableEventError(
                f"lat, lon: outside the region, {place.off_road_m / 1000:.0f} km from its roads; "
                f"the limit is {self.config.outside_km:g} km"
            )
        return place

    @cached_property
    def sites(self) -> list[Place]:
        """Where the posts are, and then the hospitals."""
        posts = [post.place for post in self.posts.values()]
        return posts + [hospital.place for hospital in self.hospitals.values()]

    @cached_property
    def _needs_served(self) -> dict[str, frozenset[str]]:
        served = {}
        for name, kind in self.config.unit_types.items():
            as_ambulance = [ANY_AMBULANCE] if kind.carries_patients else []
            served[name] = frozenset([name, *map(need_key, kind.serves), *as_ambulance])
        return served

    def serves(self, unit_type: str, need: str) -> bool:
        return need in self._needs_served.get(unit_type, ())

    @cached_property
    def _fixed_posts(self) -> Flags:
        return np.array([not post.is_node for post in self.posts.values()])

    def posts_for(self, unit_type: str) -> Flags:
        """The posts at which a unit of this type may stand."""
        kind = self.config.unit_types.get(unit_type)
        return (self._fixed_posts | bool(kind and kind.posts_anywhere)) & self._own_posts

    @cached_property
    def _own_posts(self) -> Flags:
        """All but the neighbours': where only their units are based, or in their districts."""
        ours = {each.station for each in self.units.values() if each.id not in self.neighbours}
        theirs = {self.units[name].station for name in self.neighbours}
        if self.config.agencies:
            theirs |= {post.id for post in self.posts.values() if self.owner_at(post.place)}
        return np.array([name in ours or name not in theirs for name in self.posts])

    def types_of(self, group: str) -> list[str]:
        """The unit types of a role, or the one type of that name."""
        return [name for name in self.config.unit_types if group in (name, self.role(name))]

    def posts_anywhere(self, group: str) -> bool:
        """Whether every unit of a role or type may stand at a road node."""
        kinds = [self.config.unit_types[name] for name in self.types_of(group)]
        return bool(kinds) and all(kind.posts_anywhere for kind in kinds)

    def capacities_for(self, group: str) -> Ints:
        """How many units of a role or type each post could hold."""
        capacities = np.array([post.capacity for post in self.posts.values()], np.int64)
        return capacities * (self._fixed_posts | self.posts_anywhere(group)) * self._own_posts

    def compliance_group(self, unit_type: str) -> str:
        """Whose table a unit follows: its type's, if the agency has one, or else its role's."""
        return unit_type if unit_type in self.compliance else self.cover_roles(unit_type)[0]

    def role(self, unit_type: str) -> str:
        """`ambulance` for every type that carries patients, or else the type itself."""
        return self.config.role(unit_type)

    def cover_roles(self, unit_type: str) -> tuple[str, ...]:
        """The roles for which an idle unit counts as cover. Its moves are the first's.

        Those are all that it serves, less any that no run card asks for.
        """
        return self._cover_roles.get(unit_type) or (unit_type,)

    @cached_property
    def _cover_roles(self) -> dict[str, tuple[str, ...]]:
        cards, roles = self.config.run_cards.values(), {}
        asked = {self.role(need) for card in cards for each in card.options for need in each}
        asked |= {*map(self.role, BUILT_IN_TYPES), *self.demand.by_role}
        for name, kind in self.config.unit_types.items():
            served = [self.role(need_key(each)) for each in kind.serves]
            wanted = [role for role in served if role in asked or not cards]
            own = [self.role(name)] if self.role(name) in asked or not wanted else []
            roles[name] = tuple(dict.fromkeys([*own, *wanted]))
        return roles

    def is_company(self, unit_type: str) -> bool:
        """Whether a unit stays in its quarters, but to cover for a company that is out.

        By default engines and ladders do, in a region that has a type of its own for either.
        """
        return unit_type in self._companies

    @cached_property
    def _companies(self) -> set[str]:
        types = self.config.unit_types
        fire = {name for name, served in self._needs_served.items() if served & _FIRE_NEEDS}
        usual = fire if fire - BUILT_IN_TYPES.keys() else set()
        stated = {name: kind.returns_to_quarters for name, kind in types.items()}
        return {
            name for name, is_so in stated.items() if is_so or (is_so is None and name in usual)
        }

    def unit_id(self, name: str) -> str | None:
        """The roster's id for a unit's id or alias, in any letter case, or with spaces added."""
        if name in self.units:
            return name
        key = type_key(name)
        return self._unit_ids.get(key) or self._unit_ids.get(key.replace(" ", ""))

    @cached_property
    def _unit_ids(self) -> dict[str, str]:
        units = list(self.units.values())[::-1]
        aliases = {type_key(alias): unit.id for unit in units for alias in unit.aliases}
        return aliases | {type_key(unit.id): unit.id for unit in units}

    @cached_property
    def crew_mates(self) -> dict[str, tuple[str, ...]]:
        """By cross-staffed unit, the others that its crew staffs."""
        crews: dict[tuple[str | None, str], list[str]] = {}
        for unit in self.units.values():
            if unit.crew:
                key = self.neighbours.get(unit.id), type_key(unit.crew)
                crews.setdefault(key, []).append(unit.id)
        return {
            unit: tuple(each for each in units if each != unit)
            for units in crews.values()
            for unit in units * (len(units) > 1)
        }

    @cached_property
    def neighbours(self) -> dict[str, str]:
        """By unit that is a neighbour's: that agency's key in `config.agencies`."""
        keys = {unit.id: type_key(unit.agency or "") for unit in self.units.values()}
        return {unit: key for unit, key in keys.items() if key in self.config.agencies}

    def is_staffed(self, unit: RosteredUnit) -> bool:
        """It is the region's own, and no spare, so plans may count on it and move it."""
        return unit.on_duty and unit.id not in self.neighbours

    def district_at(self, point: Point) -> District | None:
        """The smallest that holds the point."""
        return next((each for each in self.zones if each.holds(point)), None)

    def owner_at(self, point: Point) -> str | None:
        """The neighbour in whose district a point is, as its key in `config.agencies`."""
        agency = type_key(each.agency or "") if (each := self.district_at(point)) else ""
        return agency if agency in self.config.agencies else None

    @cached_property
    def has_post_rules(self) -> bool:
        """It has a station that must be covered, or a unit that keeps to its quarters."""
        must_cover = any(post.must_cover for post in self.posts.values())
        return bool(must_cover or self._companies or self.crew_mates)

    @cached_property
    def learns_offload(self) -> bool:
        if (stated := self.config.hospitals.learn_offload) is not None:
            return stated
        return any(each.capabilities or each.offload_s for each in self.hospitals.values())
