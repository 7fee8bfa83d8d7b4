"""`region.toml`: response targets, run cards, unit types and policy settings."""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterator
from fnmatch import fnmatchcase
from functools import lru_cache
from typing import Annotated, Literal, Self, TypeVar
from zoneinfo import ZoneInfo

from pydantic import (
    Field,
    NonNegativeFloat,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
    field_validator,
    model_validator,
)

from toneout.events.base import Name, Status
from toneout.events.inputs import Capabilities, Needs
from toneout.region.settings.calibration import Calibration, Variation
from toneout.region.settings.policies import (
    ComplianceSettings,
    CrewSettings,
    DispatchSettings,
    DoubleCoverageSettings,
    HospitalSettings,
    JointSettings,
    MoveUpSettings,
    Section,
    StandbySettings,
    SurgeSettings,
    TrafficSettings,
)
from toneout.routing.drive_model import local_hour

FORMAT_VERSION = 1
AMBULANCE = "ambulance"
ANY_AMBULANCE = "bls"
"""The need that every ambulance can meet."""

Entry = TypeVar("Entry")

# Far past any real value. Beyond them the sums overflow, and a region would load but not advise.
_Delay = Annotated[float, Field(ge=0, le=86_400)]
_Divisor = Annotated[float, Field(ge=0.001)]


def type_key(name: str) -> str:
    """Unit types, needs and call types match in any letter case or encoding of accents."""
    return unicodedata.normalize("NFC", name.strip()).casefold()


def need_key(name: str) -> str:
    return ANY_AMBULANCE if type_key(name) == "ambulance" else type_key(name)


def tidy_needs(needs: dict[str, int]) -> dict[str, int]:
    tidy: dict[str, int] = {}
    for name, count in needs.items():
        need = need_key(name)
        if count:
            tidy[need] = tidy.get(need, 0) + count
    return tidy


def added_needs(needs: dict[str, int], more: dict[str, int]) -> dict[str, int]:
    return dict(Counter(tidy_needs(needs)) + Counter(tidy_needs(more)))


_NEED = re.compile(r"([^=:,;+]+?)\s*[=:]\s*([0-9]+)(?:[\s,;+]+|$)")
_MOST_OF_A_TYPE, _MOST_TYPES, _LONGEST_NEEDS = 50, 10, 200


def read_needs(cell: str, unit_types: Collection[str] | None) -> dict[str, int]:
    """A cell such as `als=1 engine=2`. Raises `ValueError` with the cause."""
    if len(cell) > _LONGEST_NEEDS or _NEED.sub("", cell):
        raise ValueError("must be types and counts, such as als=1 engine=2")
    pairs = _NEED.findall(cell)
    needs = tidy_needs({name: int(count) for name, count in pairs})
    if not needs:
        raise ValueError("asks for no unit; leave it empty for the usual response")
    if len(needs) < sum(int(count) > 0 for _, count in pairs):
        raise ValueError("names a type twice")
    if len(needs) > _MOST_TYPES or max(needs.values()) > _MOST_OF_A_TYPE:
        raise ValueError(f"at most {_MOST_OF_A_TYPE} units each of {_MOST_TYPES} types")
    for need in needs:
        if unit_types is not None and need not in unit_types:
            raise ValueError(f"{need!r} is not one of {', '.join(unit_types)}")
    return needs


class Priority(Section):
    target_s: _Divisor
    siren: bool
    share: NonNegativeFloat = 1.0
    type_targets_s: dict[str, _Divisor] = Field(default_factory=dict)
    """A target of its own for the needs of one type."""
    aliases: list[Annotated[Name, Field(coerce_numbers_to_str=True)]] = Field(default_factory=list)
    """The CAD's words for it."""
    call_handling_s: _Delay | None = None
    call_handling_spread: Variation = 0
    """In simulation."""
    keep_free: NonNegativeInt = 0
    """Such a call waits, while it can still be in time, if fewer of its role would be left free."""
    interrupts_breaks: bool = False

    @field_validator("type_targets_s")
    @classmethod
    def _keyed(cls, targets: dict[str, float]) -> dict[str, float]:
        return {need_key(name): target_s for name, target_s in targets.items()}

    def target_for_s(self, need: str) -> float:
        return self.type_targets_s.get(need, self.target_s)


class RunCard(Section):
    priority: NonNegativeInt | None = None
    needs: Needs | None = None
    any_of: Annotated[list[Needs], Field(max_length=8)] = Field(default_factory=list)
    """Alternative needs, of which one is wanted besides `needs`."""
    requires: Capabilities = Field(default_factory=list)

    @property
    def options(self) -> list[dict[str, int]]:
        """Each full set of needs that would do. A card that asks for nothing has one, empty."""
        return [added_needs(self.needs or {}, each) for each in self.any_of or [{}]]


class Agency(Section):
    """A neighbour, and what has been agreed with it."""

    priorities: list[NonNegativeInt] | None = None
    """Those for which its units may be asked. By default, all."""
    penalty_s: _Delay = 0
    """How much sooner one of them must arrive."""


class CadSettings(Section):
    statuses: dict[str, Status] = Field(default_factory=dict)
    """By the CAD's own code."""

    @field_validator("statuses")
    @classmethod
    def _keyed(cls, statuses: dict[str, Status]) -> dict[str, Status]:
        return _by_key(statuses)


class UnitType(Section):
    serves: list[str] = Field(default_factory=list)
    """The needs that it can meet besides its own."""
    carries_patients: bool = False
    """Makes it an ambulance."""
    restock_s: NonNegativeFloat = 0
    """In simulation, its time at its station after each scene."""
    posts_anywhere: bool = False
    """It may stand at a road node as well as at a post."""
    returns_to_quarters: bool | None = None
    """It leaves its station only to cover for a company that is out. See `Region.is_company`."""


BUILT_IN_TYPES = {
    "als": UnitType(serves=["bls"], carries_patients=True),
    "bls": UnitType(carries_patients=True),
    "engine": UnitType(restock_s=600),
    "police": UnitType(),
}


class RegionConfig(Section):
    format: Annotated[int, Field(ge=1)] = FORMAT_VERSION
    name: Name
    timezone: str = "UTC"
    call_handling_s: _Delay = 0
    turnout_s: _Delay = 0
    off_road_kmh: _Divisor = 30
    siren_off_road_kmh: _Divisor = 45
    snap: Literal["road", "node"] = "road"
    """A place joins the nearest point of a road, or the nearest node that has access."""
    outside_km: PositiveFloat = 25
    tracker_quiet_s: PositiveFloat = 45
    stale_after_s: PositiveFloat = 4 * 3600
    """An incident with no news for this long is stale, and yields to the others."""
    stall_s: PositiveFloat | None = None
    """A sent unit that has not moved for this long is stalled. See `stalled_after_s`."""
    max_open_incidents: PositiveInt = 1000
    priorities: Annotated[dict[NonNegativeInt, Priority], Field(min_length=1)]
    run_cards: dict[str, RunCard] = Field(default_factory=dict)
    unit_types: dict[str, UnitType] = Field({}, validate_default=True)
    agencies: dict[str, Agency] = Field(default_factory=dict)
    cad: CadSettings = CadSettings()
    crews: CrewSettings = CrewSettings()
    hospitals: HospitalSettings = HospitalSettings()
    dispatch: DispatchSettings = DispatchSettings()
    move_up: MoveUpSettings = MoveUpSettings()
    double_coverage: DoubleCoverageSettings = DoubleCoverageSettings()
    compliance: ComplianceSettings = ComplianceSettings()
    joint: JointSettings = JointSettings()
    standby: StandbySettings = StandbySettings()
    surge: SurgeSettings = SurgeSettings()
    traffic: TrafficSettings = TrafficSettings()
    calibration: Calibration | None = None

    @field_validator("format")
    @classmethod
    def _readable(cls, version: int) -> int:
        if version > FORMAT_VERSION:
            raise ValueError(f"this release reads up to format {FORMAT_VERSION}; upgrade Toneout")
        return version

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (KeyError, ValueError, OSError):
            raise ValueError(f"{name!r} is not a zone such as America/Edmonton") from None
        return name

    @field_validator("run_cards", "agencies")
    @classmethod
    def _keyed(cls, entries: dict[str, Entry]) -> dict[str, Entry]:
        return _by_key(entries)

    @field_validator("unit_types")
    @classmethod
    def _with_built_ins(cls, types: dict[str, UnitType]) -> dict[str, UnitType]:
        merged = dict(BUILT_IN_TYPES)
        for name, kind in _by_key(types).items():
            stated = kind.model_dump(exclude_unset=True)
            merged[name] = UnitType(**(merged.get(name, kind).model_dump() | stated))
        return merged

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if faults := [*self._priority_faults(), *self._type_faults()]:
            raise ValueError("\n".join(faults))
        return self

    def _priority_faults(self) -> Iterator[str]:
        if not any(priority.share for priority in self.priorities.values()):
            yield "priorities: at least one share must be above 0"
        named = {"surge.high_priorities": list(self.surge.high_priorities or ())}
        for name, agency in self.agencies.items():
            named[f"agencies.{name}.priorities"] = agency.priorities or []
        for name, card in self.run_cards.items():
            named[f"run_cards.{name}"] = [] if card.priority is None else [card.priority]
        for key, levels in named.items():
            for level in sorted(set(levels) - self.priorities.keys()):
                yield f"{key}: there is no [priorities.{level}]"
        owners: dict[str, int] = {}
        for level, priority in self.priorities.items():
            for alias in priority.aliases:
                if (first := owners.setdefault(type_key(alias), level)) != level:
                    yield f"priorities.{level}.aliases: {alias!r} is also priority {first}'s alias"

    def _type_faults(self) -> Iterator[str]:
        types = self.unit_types.keys()
        if type_key(self.standby.units) not in ("ambulance", *types):
            yield f"standby.units: {self.standby.units!r} is not a unit type"
        for level, priority in self.priorities.items():
            for need in sorted(priority.type_targets_s.keys() - types):
                yield f"priorities.{level}.type_targets_s: {need!r} is not a unit type"
        for name, card in self.run_cards.items():
            for need in sorted({need for each in card.options for need in each} - types):
                yield f"run_cards.{name}: {need!r} is not a unit type"
            if not all(map(tidy_needs, card.any_of)):
                yield f"run_cards.{name}: an alternative of any_of asks for no unit"
        for name, kind in self.unit_types.items():
            for need in sorted(set(map(need_key, kind.serves)) - types):
                yield f"unit_types.{name}: serves {need!r}, which is not a unit type"

    @property
    def most_urgent(self) -> int:
        return min(self.priorities)

    @property
    def stalled_after_s(self) -> float:
        """`stall_s`, but never less than the turnout. By default, two minutes past turnout."""
        return self.stalled_after_for_s(self.priority(self.most_urgent).siren)

    def stalled_after_for_s(self, siren: bool) -> float:
        """For a call with or without a siren, by its turnout in the slowest hour."""
        turnout_s = self.turnout_s
        if self.calibration:
            turnout_s *= max(self.calibration.times(siren).turnout_factors)
        return max(self.stall_s, turnout_s) if self.stall_s else turnout_s + 120

    def turnout_at_s(self, siren: bool, time: float) -> float:
        """The mean turnout of a crew that is sent from a station at that time."""
        if not self.calibration:
            return self.turnout_s
        factors = self.calibration.times(siren).turnout_factors
        return self.turnout_s * factors[local_hour(time, self.timezone)]

    def priority(self, level: int) -> Priority:
        """An unlisted level counts as the most urgent."""
        return self.priorities.get(level) or self.priorities[self.most_urgent]

    def role(self, unit_type: str) -> str:
        """`ambulance` for every type that carries patients, or else the type itself."""
        kind = self.unit_types.get(unit_type)
        return AMBULANCE if kind and kind.carries_patients else unit_type

    def priority_called(self, word: str) -> int | None:
        """The level that has this alias."""
        levels = self.priorities.items()
        key = type_key(word)
        return next((n for n, each in levels if key in map(type_key, each.aliases)), None)

    def handling_s(self, level: int | None = None) -> float:
        """Call handling at a priority, by default the most urgent."""
        own_s = self.priority(self.most_urgent if level is None else level).call_handling_s
        return self.call_handling_s if own_s is None else own_s

    def run_card(self, call_type: str | None) -> RunCard | None:
        """The card of that name, or else the most specific pattern that it matches."""
        if not (key := type_key(call_type or "")) or key in self.run_cards:
            return self.run_cards.get(key)
        patterns = _patterns(tuple(self.run_cards))
        return next((self.run_cards[e] for e, glob in patterns if fnmatchcase(key, glob)), None)


@lru_cache(maxsize=64)
def _patterns(names: tuple[str, ...]) -> list[tuple[str, str]]:
    """Those with `*` or `?`, each as `fnmatch` writes it, the most specific first.

    That is the one with most fixed characters, then most `?`, then the longest fixed start.
    """

    def specificity(name: str) -> tuple[int, int, int]:
        return len(re.sub(r"[*?]", "", name)), name.count("?"), len(re.split(r"[*?]", name)[0])

    patterns = [name for name in names if "*" in name or "?" in name]
    return [(e, e.replace("[", "[[]")) for e in sorted(patterns, key=specificity, reverse=True)]


def _by_key(entries: dict[str, Entry]) -> dict[str, Entry]:
    names: dict[str, str] = {}
    for name in entries:
        if (first := names.setdefault(type_key(name), name)) != name:
            raise ValueError(f"{first!r} and {name!r} are one name, as letter case is ignored")
    return {key: entries[name] for key, name in names.items()}
