"""The random times of a simulation: call handling, turnout, and each drive's delay.

Each comes from a standard normal score that is a hash of the seed and the call's id, and not the
next draw of a stream. So a call meets the same luck under every policy, whatever happened before.
"""

import hashlib
import math
import zlib
from statistics import NormalDist

from toneout.region.calls import Call
from toneout.region.model import Region
from toneout.routing.spread import LEAST_ETA_S

_NORMAL = NormalDist()
_BEFORE_STALL_S = 1.0

UNIT_DRAWS = 4093
"""Draws that belong to no call come from a table of this many, which each unit enters elsewhere."""

TRAFFIC_LASTS_S = 900


def first_draw(unit: str) -> int:
    return zlib.crc32(unit.encode()) % UNIT_DRAWS


def lognormal_factor(spread: float, score: float) -> float:
    """Over all scores, its mean is 1 and its standard deviation is `spread`."""
    sigma = math.sqrt(math.log1p(spread**2))
    return math.exp(sigma * score - sigma**2 / 2)


def delay_factor(eta_s: float, steady: float, wobble_s: float, score: float) -> float:
    """A drive takes this many times its ETA, which is its median. See `Spread`."""
    return math.exp(score * math.sqrt(steady + wobble_s / max(eta_s, LEAST_ETA_S)))


class TravelNoise:
    """The seed of a run's draws, and a lognormal factor with a mean of 1 for each trip."""

    def __init__(self, spread: float, seed: str) -> None:
        """`spread` is the factor's standard deviation. With 0, only the seed counts."""
        self.spread, self._seed = spread, seed

    def score(self, leg: str, name: str) -> float:
        digest = hashlib.blake2b(f"{self._seed}/{leg}/{name}".encode(), digest_size=6).digest()
        return _NORMAL.inv_cdf((int.from_bytes(digest) + 0.5) / 2**48)

    def factor(self, leg: str, name: str) -> float:
        return lognormal_factor(self.spread, self.score(leg, name)) if self.spread else 1.0


def simulated_drive_factor(region: Region, siren: bool) -> float:
    """A simulated drive to a call, as a multiple of its ETA."""
    fitted = region.config.calibration
    return fitted.times(siren).simulated_drive_factor if fitted and region.drive_models else 1.0


class Draws:
    """A run's times. A region that is not calibrated has no spread but that of `noise`."""

    def __init__(self, region: Region, noise: TravelNoise | None) -> None:
        self.noise = noise or TravelNoise(0.0, "0/0")
        self._region, self._config = region, region.config

    def handling_s(self, call: Call) -> float:
        mean_s = self._config.handling_s(call.priority)
        if not (spread := self._config.priority(call.priority).call_handling_spread):
            return mean_s
        return mean_s * lognormal_factor(spread, self.noise.score("handling", call.id))

    def turnout_s(self, call: Call, now: float) -> float:
        """For a crew that is in a station. None takes so long that it would count as stalled."""
        config = self._config
        siren = config.priority(call.priority).siren
        factor, longest_s = self.turnout_terms(call)
        return min(config.turnout_at_s(siren, now) * factor, longest_s)

    def turnout_terms(self, call: Call) -> tuple[float, float]:
        """The factor on the hour's mean turnout, and the longest that it may come to."""
        config = self._config
        siren = config.priority(call.priority).siren
        if not (config.calibration and (spread := config.calibration.times(siren).turnout_spread)):
            return 1.0, math.inf
        factor = lognormal_factor(spread, self.noise.score("turnout", call.id))
        return factor, max(0.0, config.stalled_after_for_s(siren) - _BEFORE_STALL_S)

    def post_factor(self, unit: str, now: float) -> float:
        """No call names a drive to a post, so the unit and the quarter of an hour do."""
        draw = (first_draw(unit) + int(now // TRAFFIC_LASTS_S)) % UNIT_DRAWS
        return self.noise.factor("post", str(draw))

    def follows_move_up(self, unit: str, count: int) -> bool:
        return self.is_followed((first_draw(unit) + count) % UNIT_DRAWS)

    def is_followed(self, draw: int) -> bool:
        share = self._config.crews.move_up_compliance
        return share == 1 or _NORMAL.cdf(self.noise.score("move", str(draw))) < share

    def scene_factor(self, call: Call, eta_s: float) -> float:
        """On the drive to a call."""
        scale, *scatter = self.scene_terms(call)
        return scale * delay_factor(eta_s, *scatter)

    def scene_terms(self, call: Call) -> tuple[float, float, float, float]:
        """A factor, and then the arguments of `delay_factor` after the ETA.

        A `noise` with a spread takes the place of the fitted one.
        """
        if not self._config.calibration:
            return self.noise.factor("scene", call.id), 0.0, 0.0, 0.0
        siren = self._config.priority(call.priority).siren
        scale = simulated_drive_factor(self._region, siren)
        if self.noise.spread:
            return scale * self.noise.factor("scene", call.id), 0.0, 0.0, 0.0
        spread = self._region.spread(siren)
        return scale, spread.steady, spread.wobble_s, self.noise.score("scene", call.id)
