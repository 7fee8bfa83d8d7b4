"""`[joint]`. Prices are in seconds of the most urgent call's response."""

from typing import Literal

from pydantic import NonNegativeFloat, NonNegativeInt, PositiveFloat

from toneout.region.section import Section
from toneout.region.settings import Price, Share


class JointSettings(Section):
    model: Literal["M1", "M3"] = "M3"
    """M1 leaves coverage out."""
    required_rate: Share = 0
    """The share of demand that each role should cover."""

    late_s: Price = 1000
    """For a unit that misses its limit. Less urgent priorities pay a part of it."""
    coverage_s: Price = 3000
    """For leaving all of a role's demand uncovered."""
    under_rate_s: Price = 300
    """For a role that covers less than `required_rate`."""
    substitute_s: Price = 30
    move_s: Price = 50
    post_drive_weight: Share = 0.1
    """A second of the drive to a post."""

    tabu_moves: NonNegativeInt = 60
    bound_steps: NonNegativeInt = 300
    exact_work: NonNegativeFloat = 0.05
    tolerance: Share = 0.01
    deadline_s: PositiveFloat = 10
    """A fallback on the wall clock. The four above count work, and normally end a solve."""
