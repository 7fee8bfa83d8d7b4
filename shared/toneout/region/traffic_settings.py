"""`[traffic]`: how the present is blended with history."""

from typing import Annotated

from pydantic import Field, NonNegativeFloat

from toneout.region.section import Section


class TrafficSettings(Section):
    fleet_speeds: bool = True
    """Take the units' own speeds as news of the traffic."""
    half_life_s: Annotated[float, Field(ge=60)] = 1200
    """Of a difference from history."""
    report_holds_s: NonNegativeFloat = 1800
    """In a region with a learned history, a factor with no `until` fades after this long."""
