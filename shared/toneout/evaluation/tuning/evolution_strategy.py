"""An evolution strategy over the default policy's settings, for few and noisy runs."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from toneout.evaluation.runs.trial import Settings
from toneout.geo import Floats
from toneout.region.settings.config import RegionConfig


class Parameter(NamedTuple):
    """A key of `region.toml` that is tuned, and its range."""

    table: str
    key: str
    low: float
    high: float


PARAMETERS = (
    Parameter("dispatch", "late_s", 100, 10_000),
    Parameter("dispatch", "coverage_s", 50, 10_000),
    Parameter("dispatch", "routine_weight", 0.05, 1),
    Parameter("dispatch", "diversion_gain_s", 15, 600),
    Parameter("move_up", "busy_fraction", 0.02, 0.8),
    Parameter("move_up", "horizon_s", 200, 7200),
    Parameter("move_up", "softness", 0.01, 0.5),
    Parameter("move_up", "min_gain", 0.0002, 0.2),
    Parameter("move_up", "drive_price", 0.002, 1),
)
"""The guard and the budgets are the agency's to set, so they are not here."""

_PAIRS = 3
_FIRST_STEP, _SHRINK = 0.45, 0.9

SettingsScore = tuple[float, float]
"""How far the limits are broken, and then the share of calls that are late. Lower is better."""


def settings_of(config: RegionConfig) -> Settings:
    return _settings([getattr(getattr(config, each.table), each.key) for each in PARAMETERS])


def evolve_settings(
    start: Settings, score: Callable[[list[Settings]], list[SettingsScore]], tries: int, seed: int
) -> list[tuple[Settings, SettingsScore]]:
    """All that was tried, by an evolution strategy on the settings' logarithms.

    Each round tries opposite pairs around a centre, and moves the centre to a weighted mean of
    the better half, which averages some of the noise away. The last try is the last centre.
    """
    rng = np.random.default_rng(seed)
    low, high = np.array([(each.low, each.high) for each in PARAMETERS]).T
    centre = np.log(np.clip([start[each.table][each.key] for each in PARAMETERS], low, high))
    step, tried = _FIRST_STEP, list[tuple[Settings, SettingsScore]]()

    def attempt(points: Floats) -> list[SettingsScore]:
        # Rounded first, so that what is printed is exactly what was simulated.
        values = np.exp(points).clip(low, high)
        candidates = [_settings([float(f"{value:.3g}") for value in row]) for row in values]
        scores = score(candidates)
        tried.extend(zip(candidates, scores, strict=True))
        return scores

    while (room := tries - 1 - len(tried)) > 0:
        offsets = step * rng.standard_normal((_PAIRS, len(PARAMETERS)))
        points = centre + np.stack([offsets, -offsets], axis=1).reshape(2 * _PAIRS, -1)[:room]
        points = points.clip(np.log(low), np.log(high))
        scores = attempt(points)
        if len(points) < 2 * _PAIRS and len(tried) > len(points):
            break  # The best of a short round is a poorer guide than the centre that it left.
        better = sorted(range(len(points)), key=scores.__getitem__)[: (len(points) + 1) // 2]
        weights = np.log(len(better) + 0.5) - np.log(np.arange(1, len(better) + 1))
        centre, step = np.average(points[better], axis=0, weights=weights), step * _SHRINK
    attempt(centre[None])
    return tried


def _settings(values: Sequence[float]) -> Settings:
    settings: Settings = {}
    for parameter, value in zip(PARAMETERS, values, strict=True):
        settings.setdefault(parameter.table, {})[parameter.key] = value
    return settings
