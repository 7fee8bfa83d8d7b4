"""`[double_coverage]`. Weights and prices are in shares of all calls, covered once."""

from typing import Annotated

from pydantic import Field

from toneout.region.section import Section
from toneout.region.settings import Price, Share


class DoubleCoverageSettings(Section):
    required_share: Share = 0.9
    """Of the calls that any post reaches in time. Posted units move only below it."""
    double_weight: Share = 0.15
    """What a second unit in reach of a call is worth, beside the first."""
    shortfall_weight: Price = 1
    """The penalty on each share of calls by which single coverage falls short."""
    drive_price: Price = 0.2
    """An hour of driving to a post."""
    move_price: Price = 0.02
    """Giving a posted unit another post."""
    sweeps: Annotated[int, Field(ge=0, le=1000)] = 2
    """How many times the annealing draws a new post for each unit."""
