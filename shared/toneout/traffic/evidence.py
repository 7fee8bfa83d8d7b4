"""Estimates how much slower than usual the roads are, from the fleet's recent drives."""

import math
import statistics
from collections.abc import Mapping
from dataclasses import dataclass, field

from toneout.events.internal import Deviations

HALF_LIFE_S = 600.0

_LEAST_S = 2.0
_FLEET_S, _FEWEST_UNITS, _DOUBT_UNITS = 60.0, 3, 2.0
_NEIGHBOURHOOD_S, _LINK_S = 40.0, 20.0
"""The seconds of driving at which evidence weighs as much as the wider picture."""
_FLEET_NOISE, _NEIGHBOURHOOD_NOISE, _LINK_NOISE = 0.03, 0.12, 0.15
"""Lights and drivers differ by this much, as a logarithm, with no change in the traffic."""
_MOST_ENTRIES = 2000
_BORROWED = 0.5


@dataclass(slots=True)
class Tally:
    """Seconds taken and seconds expected on some roads. Both halve every `HALF_LIFE_S`."""

    taken_s: float = 0.0
    expected_s: float = 0.0
    time: float = 0.0

    def weight(self, now: float) -> float:
        # A stamp far ahead is a wrong one, and fades like one far behind.
        return math.exp2(-abs(now - self.time) / HALF_LIFE_S)

    def add(self, taken_s: float, expected_s: float, time: float) -> None:
        weight, self.time = self.weight(time), time
        self.taken_s = self.taken_s * weight + taken_s
        self.expected_s = self.expected_s * weight + expected_s

    def beyond(self, wider: float, doubt_s: float, now: float) -> float:
        """The log slowdown here beyond `wider`, shrunk by Bühlmann's credibility."""
        weight = self.weight(now)
        taken_s = self.taken_s * weight / math.exp(wider)
        return math.log((taken_s + doubt_s) / (self.expected_s * weight + doubt_s))


@dataclass
class Evidence:
    """Recent drives, with or without a siren, tallied by unit, neighbourhood and link."""

    units: dict[str, Tally] = field(default_factory=dict)
    neighbourhoods: dict[int, Tally] = field(default_factory=dict)
    links: dict[int, Tally] = field(default_factory=dict)

    def forget(self, now: float) -> None:
        def kept(tally: Tally) -> bool:
            return tally.taken_s * tally.weight(now) >= _LEAST_S

        self.units = {key: each for key, each in self.units.items() if kept(each)}
        self.neighbourhoods = {key: each for key, each in self.neighbourhoods.items() if kept(each)}
        self.links = {key: each for key, each in self.links.items() if kept(each)}

    def deviations(
        self, neighbourhood_of: list[int], now: float, other: Deviations | None = None
    ) -> Deviations:
        """`other` is for the other way of driving: the same jam slows both, if not alike."""
        other = other or Deviations()
        level = self._level(now, _BORROWED * other.level)
        nearby = {key: _BORROWED * value for key, value in other.neighbourhoods.items()}
        for key, tally in self.neighbourhoods.items():
            prior = nearby.get(key, 0.0)
            more = tally.beyond(level + prior, _NEIGHBOURHOOD_S, now)
            nearby[key] = prior + _past_noise(more, _NEIGHBOURHOOD_NOISE)
        links = {key: _BORROWED * value for key, value in other.links.items()}
        for key, tally in self.links.items():
            prior = links.get(key, 0.0)
            wider = level + nearby.get(neighbourhood_of[key], 0.0) + prior
            links[key] = prior + _past_noise(tally.beyond(wider, _LINK_S, now), _LINK_NOISE)
        return Deviations(level=level, neighbourhoods=_largest(nearby), links=_largest(links))

    def _level(self, now: float, prior: float) -> float:
        """The median over units, so that no one slow unit slows the whole region."""
        logs = [
            math.log(tally.taken_s / tally.expected_s)
            for tally in self.units.values()
            if tally.taken_s * tally.weight(now) >= _FLEET_S
        ]
        if len(logs) < _FEWEST_UNITS:
            return round(prior, 2)
        more = (statistics.median(logs) - prior) * len(logs) / (len(logs) + _DOUBT_UNITS)
        return round(prior + _past_noise(more, _FLEET_NOISE), 2)


def _past_noise(value: float, noise: float) -> float:
    """Nothing within the noise, and nearly all of a value well beyond it."""
    return value - noise**2 / value if abs(value) > noise else 0.0


def _largest(values: Mapping[int, float]) -> dict[int, float]:
    ranked = sorted(values.items(), key=lambda each: (-abs(each[1]), each[0]))[:_MOST_ENTRIES]
    return {key: round(value, 2) for key, value in sorted(ranked) if abs(value) >= 0.02}
