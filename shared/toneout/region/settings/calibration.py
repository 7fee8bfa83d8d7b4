"""`[calibration]` in `region.toml`: the times that `toneout calibrate` fitted to the record."""

from typing import Annotated

from pydantic import Field, field_validator

from toneout.region.settings.policies import Section
from toneout.routing.spread import LEVELS

HOURS = 24

Variation = Annotated[float, Field(ge=0, le=3)]
"""A standard deviation as a share of the mean."""

_Factors = Annotated[
    tuple[Annotated[float, Field(ge=0.01, le=100)], ...], Field(min_length=HOURS, max_length=HOURS)
]


class ResponseTimes(Section):
    """Turnout and driving, either with a siren or without. Hours are local, from midnight."""

    turnout_factors: _Factors = (1.0,) * HOURS
    """On the region's `turnout_s`, by the hour in which the unit is sent."""
    turnout_spread: Variation = 0
    start_stop_s: Annotated[float, Field(ge=0, le=1800)] = 0
    drive_factors: _Factors = (1.0,) * HOURS
    """On the map's times, by the hour of setting out."""
    drive_spread: Annotated[float, Field(ge=0.01, le=1.5)] = 0.15
    """Of the logarithm of a long drive's time."""
    drive_wobble_s: Annotated[float, Field(ge=0, le=100)] = 4
    """A drive of `eta_s` adds `drive_wobble_s / eta_s` to the square of `drive_spread`."""
    simulated_drive_factor: Annotated[float, Field(ge=0.1, le=10)] = 1
    """On simulated drives to calls, and not on ETAs.

    Some recorded drives began farther off than the station. ETAs keep the allowance for that, but
    a simulation sends units from farther off itself, and would count it twice.
    """
    chance_spread: Annotated[float, Field(ge=0.01, le=100)] = 0.15
    chance_wobble_s: Annotated[float, Field(ge=0, le=100_000)] = 4
    chance_scores: tuple[Annotated[float, Field(ge=-1000, le=1000)], ...] = ()
    """With the two above, the `Spread` of the record about its ETAs. If empty, the drives' own."""

    @field_validator("chance_scores")
    @classmethod
    def _one_for_each_level(cls, scores: tuple[float, ...]) -> tuple[float, ...]:
        if scores and (len(scores) != len(LEVELS) or list(scores) != sorted(scores)):
            raise ValueError(f"must be {len(LEVELS)} rising numbers")
        return scores


class Calibration(Section):
    with_learned_times: bool = False
    """The drives were fitted on top of `travel_times.npz`."""
    siren: ResponseTimes = ResponseTimes()
    ordinary: ResponseTimes = ResponseTimes()

    def times(self, siren: bool) -> ResponseTimes:
        return self.siren if siren else self.ordinary
