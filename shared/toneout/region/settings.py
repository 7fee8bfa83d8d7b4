"""`[dispatch]` and `[move_up]`. The defaults are the same for every city."""

from typing import Annotated

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat

from toneout.region.section import Section

Share = Annotated[float, Field(ge=0, le=1)]
Price = Annotated[float, Field(ge=0, le=100_000)]


class DispatchSettings(Section):
    guard_s: NonNegativeFloat = 60
    divert: bool = True
    diversion_gain_s: Annotated[Price, Field(gt=0)] = 60
    hold_s: PositiveFloat = 120
    decline_s: PositiveFloat = 300
    alternates: Annotated[int, Field(ge=0, le=10)] = 3
    late_s: Price = 2000
    """The cost of missing a target, in seconds of an urgent response."""
    coverage_s: Price = 2400
    """The same for each call to come that is expected to be late for want of the unit."""
    routine_weight: Annotated[float, Field(ge=0.01, le=1)] = 0.3
    """A second of a call with no siren."""


class MoveUpSettings(Section):
    moves_per_shift: Annotated[float, Field(ge=0, le=1e15)] = 4
    """For each unit, on average over the units of a role, in any 12 hours."""
    unit_moves_per_shift: NonNegativeInt = 8
    """For any one unit."""
    chain_s: NonNegativeFloat = 0
    """A longer move is split between two units, where that is quicker. 0 means never."""

    busy_fraction: Annotated[float, Field(gt=0, lt=1)] = 0.15
    """The chance that an idle unit is gone, and not replaced, when it is wanted."""
    horizon_s: Annotated[float, Field(ge=60, le=7200)] = 1000
    softness: Annotated[float, Field(ge=0.01, le=1)] = 0.06
    """The spread of real responses about a prediction, as a share of the target."""
    min_gain: NonNegativeFloat = 0.004
    """The late calls that a move-up must be expected to save, while the budget is whole."""
    drive_price: NonNegativeFloat = 0.036
    """The late calls that an hour of empty driving must save."""
    empty_ratio: Annotated[float, Field(ge=1)] = 1.7
    """Empty driving grows dearer past this multiple of what returning would take."""
