"""Fits the drives of one way of driving, by penalised maximum likelihood.

A CAD does not say where a unit set out. So each drive is a mixture: it began at the unit's own
station, at the nearest station, or somewhere else, and then its time says nothing of the roads.
From a station it is lognormal about `drive_s`. A recorded time stands for a band of true ones,
which is wide if the record is in whole minutes.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.sparse import csr_array
from scipy.special import ndtr, softmax

from toneout.geo import Floats, Ints
from toneout.region.settings.calibration import HOURS
from toneout.routing.drive_model import drive_s
from toneout.routing.spread import LEAST_ETA_S

_SCALARS = {
    # The start and the bounds. All but the mixture's two weights are fitted as logarithms.
    "level": (1.0, 0.1, 10.0),
    "start_stop_s": (100.0, 1.0, 300.0),
    "spread": (0.2, 0.1, 1.0),
    "wobble_s": (5.0, 0.01, 40.0),
    "away_s": (300.0, 10.0, 3600.0),
    "away_spread": (0.6, 0.35, 2.0),
    "own_odds": (2.0, 0.01, 1000.0),
    "nearest_odds": (2.0, 0.01, 1000.0),
}
# How far the logarithm of a factor is expected to stray. A class, an area or an hour with few
# drives stays near the rest.
_CLASS_SD, _AREA_SD, _HOUR_SD, _NEXT_HOUR_SD = 0.2, 0.08, 0.15, 0.08
_STRAY_PER_S = 1e-6
"""The density of times that fit nothing, so that one of them cannot bend the fit."""


class Origin(NamedTuple):
    """The routes from one of the places at which the drives may have begun."""

    kind_s: csr_array
    """By drive and kind of road."""
    other_s: Floats


@dataclass(frozen=True, slots=True)
class DriveSample:
    own: Origin
    nearest: Origin
    hour: Ints
    recorded_s: Floats
    """Above zero."""
    step_s: float
    least_factors: Floats
    """By class."""
    areas: int


@dataclass(frozen=True, slots=True)
class DriveFit:
    road_factors: Floats
    """On the map's times, by class and area."""
    hour_factors: Floats
    start_stop_s: float
    spread: float
    wobble_s: float
    away_share: float
    """Of the drives, those that fit neither station."""


def fit_drives(sample: DriveSample, *, fits_roads: bool = True) -> DriveFit:
    """Unless it `fits_roads`, all that is too fast or too slow goes into the hours' factors."""
    likelihood = _Likelihood(sample)
    start, low, high = np.log(list(_SCALARS.values())).T
    reach = np.append(
        np.full(likelihood.size - len(start) - HOURS, 2.0 * fits_roads), [2.0] * HOURS
    )
    bounds = np.column_stack([np.append(low, -reach), np.append(high, reach)])
    found = minimize(
        likelihood.cost,
        np.append(start, np.zeros(len(reach))),
        jac=True,
        method="L-BFGS-B",
        bounds=bounds,
        options={"maxiter": 300, "ftol": 1e-8},
    )
    scalars, road_factors, hour_factors = likelihood.unpack(found.x)
    level, start_stop_s, spread, wobble_s, *_ = np.exp(scalars).tolist()
    if not fits_roads:
        road_factors, hour_factors = np.ones_like(road_factors), hour_factors * level
    away_share = float(_weights(scalars)[2])
    return DriveFit(road_factors, hour_factors, start_stop_s, spread, wobble_s, away_share)


class _Likelihood:
    """Of the scalars, and then the logarithms of the factors by class, by area and by hour."""

    def __init__(self, sample: DriveSample) -> None:
        self._sample = sample
        self._ends = np.cumsum([len(_SCALARS), len(sample.least_factors), sample.areas])
        self.size = int(self._ends[-1]) + HOURS
        # Two rounded stamps err with a variance of step² / 6, and so does a band this wide.
        half_s = max(sample.step_s / math.sqrt(2), 1.0)
        edges_s = [(sample.recorded_s - half_s).clip(0.1), sample.recorded_s + half_s]
        self._edges, self._stray = np.log(edges_s), 2 * half_s * _STRAY_PER_S

    def unpack(self, values: Floats) -> tuple[Floats, Floats, Floats]:
        scalars, by_class, by_area, by_hour = np.split(values, self._ends)
        factors = np.exp(scalars[0] + by_class[:, None] + by_area)
        road_factors = np.maximum(factors, self._sample.least_factors[:, None])
        return scalars, road_factors, np.exp(by_hour - by_hour.mean())

    def cost(self, values: Floats) -> tuple[float, Floats]:
        """Minus the penalised log-likelihood of a drive, and its gradient."""
        sample = self._sample
        scalars, road_factors, hour_factors = self.unpack(values)
        _, start_stop_s, spread, wobble_s, _, away_spread = np.exp(scalars[:6])
        weights, hourly = _weights(scalars), hour_factors[sample.hour]
        origins, parts = (sample.own, sample.nearest), []
        for origin in origins:
            cruise_s = (origin.kind_s @ road_factors.ravel() + origin.other_s + 0.01) * hourly
            eta_s = drive_s(cruise_s, 1.0, start_stop_s, False)
            wobble = wobble_s / np.maximum(eta_s, LEAST_ETA_S)
            scale = np.sqrt(spread**2 + wobble)
            parts.append((cruise_s, eta_s, wobble, scale, self._band(np.log(eta_s), scale)))
        away = self._band(scalars[4], away_spread)
        chances = weights[:, None] * np.array([*(each[-1][0] for each in parts), away[0]])
        total = chances.sum(axis=0) + self._stray

        slope, by_kind, by_hour = np.zeros(len(scalars)), 0.0 * road_factors, np.zeros(HOURS)
        for origin, weight, part in zip(origins, weights, parts, strict=False):
            cruise_s, eta_s, wobble, scale, (_, by_centre, by_scale) = part
            by_variance = weight * by_scale / total / (2 * scale)
            by_eta = weight * by_centre / total - by_variance * wobble * (eta_s > LEAST_ETA_S)
            cruise_share = np.maximum(cruise_s / (cruise_s + start_stop_s), 0.5)
            by_cruise = by_eta * cruise_share
            slope[1] += (by_eta - by_cruise).sum()
            slope[2:4] += 2 * spread**2 * by_variance.sum(), by_variance @ wobble
            by_hour += np.bincount(sample.hour, by_cruise, HOURS)
            by_kind += ((by_cruise * hourly / cruise_s) @ origin.kind_s).reshape(by_kind.shape)
        by_kind *= road_factors * (road_factors > sample.least_factors[:, None])
        shares = (chances / total).sum(axis=1)
        slope[0] = by_kind.sum()
        slope[4:6] = weights[2] * (away[1:] / total).sum(axis=1) * [1, away_spread]
        slope[6:] = (shares - weights * shares.sum())[:2]
        gains = [slope, by_kind.sum(axis=1), by_kind.sum(axis=0), by_hour - by_hour.mean()]

        penalty, pull = self._penalty(values)
        count = len(total)
        return (penalty - float(np.log(total).sum())) / count, (
            pull - np.concatenate(gains)
        ) / count

    def _band(self, centre: Floats | float, scale: Floats | float) -> Floats:
        """By drive: the chance of its recorded time, and its slopes by `centre` and `scale`."""
        scores = (self._edges - centre) / scale
        density = np.exp(-(scores**2) / 2) / math.sqrt(2 * math.pi) / scale
        return np.diff([ndtr(scores), -density, -density * scores], axis=1)[:, 0]

    def _penalty(self, values: Floats) -> tuple[float, Floats]:
        scalars, by_class, by_area, by_hour = np.split(values, self._ends)
        bend = 2 * by_hour - np.roll(by_hour, 1) - np.roll(by_hour, -1)
        hours = by_hour / _HOUR_SD**2 + bend / _NEXT_HOUR_SD**2
        pull = np.concatenate([0 * scalars, by_class / _CLASS_SD**2, by_area / _AREA_SD**2, hours])
        return float(pull @ values) / 2, pull


def _weights(scalars: Floats) -> Floats:
    """Of the unit's own station, the nearest, and elsewhere."""
    return np.asarray(softmax(np.append(scalars[6:], 0.0)))
