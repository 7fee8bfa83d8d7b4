"""The options of `toneout calls import`."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from zoneinfo import ZoneInfo

from toneout.formats.dates.instants import zone_named
from toneout.region.settings.config import RegionConfig


@dataclass(frozen=True, slots=True)
class ImportOptions:
    """What the user states in place of the importer's guess."""

    timezone: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    """By role. An empty name leaves the role without a column."""
    date_order: str | None = None
    ignore_offsets: bool = False
    priorities: str | None = None
    crs: str | None = None
    swap_coordinates: bool = False
    sheet: str | None = None
    encoding: str | None = None
    scene_s: float | None = None
    handover_s: float | None = None
    transport_share: float | None = None
    drive_s: float | None = None
    dispositions: Mapping[str, bool] = field(default_factory=dict)
    """Whether each of these values of the `transport` column is a transport."""
    unit_types: Mapping[str, str] = field(default_factory=dict)
    """The need that each value or pattern of the `unit_type` column stands for, or "" for none."""
    region: RegionConfig | None = None
    """The settings beside the output, for their unit types and run cards."""

    @property
    def zone(self) -> ZoneInfo | None:
        return zone_named(self.timezone) if self.timezone else None
