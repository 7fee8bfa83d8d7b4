"""What the user may state, where a file does not."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from zoneinfo import ZoneInfo

from toneout.errors import InputError


@dataclass(frozen=True, slots=True)
class Choices:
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

    @property
    def zone(self) -> ZoneInfo | None:
        try:
            return ZoneInfo(self.timezone) if self.timezone else None
        except (KeyError, ValueError, OSError):
            raise InputError(
                f"--timezone: {self.timezone!r} is not a zone such as America/Edmonton"
            ) from None
