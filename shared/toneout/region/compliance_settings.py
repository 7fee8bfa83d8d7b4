"""`[compliance]`."""

from typing import Annotated

from pydantic import Field, PositiveFloat

from toneout.region.section import Section


class ComplianceSettings(Section):
    busy_fraction: Annotated[float, Field(gt=0, lt=1)] = 0.3
    """The chance that a unit is busy, for a computed table."""
    longest_move_s: PositiveFloat = 1200
    """A posted unit is not sent further than this to fill a place in the table."""
