"""The random times of a simulation: call handling, turnout, and each drive's delay.

Each comes from a standard normal score that is a hash of the seed and the call's id, and not the
next draw of a stream. So a call meets the same luck under every policy, whatever happened before.
"""

import hashlib
import math
from statistics import NormalDist

from toneout.region.calls import Call
from toneout.region.model import Region
from toneout.routing.spread import LEAST_ETA_S

_NORMAL = NormalDist()
_BEFORE_STALL_S = 1.0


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
        mean_s = config.turnout_at_s(siren, now)
        if not (config.calibration and (spread := config.calibration.times(siren).turnout_spread)):
            return mean_s
        drawn_s = mean_s * lognormal_factor(spread, self.noise.score("turnout", call.id))
        return min(drawn_s, max(0.0, config.stalled_after_for_s(siren) - _BEFORE_STALL_S))

    def scene_factor(self, call: Call, eta_s: float) -> float:
        """On the drive to a call. A `noise` with a spread takes the place of the fitted one."""
        if not (fitted := self._config.calibration):
            return self.noise.factor("scene", call.id)
        siren = self._config.priority(call.priority).siren
        scale = fitted.times(siren).simulated_drive_factor if self._region.drive_models else 1.0
        if self.noise.spread:
            return scale * self.noise.factor("scene", call.id)
        spread, score = self._region.spread(siren), self.noise.score("scene", call.id)
        return scale * delay_factor(eta_s, spread.steady, spread.wobble_s, score)
