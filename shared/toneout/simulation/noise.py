"""Travel times that differ from the map's, without the policy's knowing."""

import hashlib
import math
from statistics import NormalDist

_NORMAL = NormalDist()


class TravelNoise:
    """A lognormal factor with a mean of 1 for each trip.

    The factor is a hash of the seed and the trip's name, not the next draw of a stream. So the
    drive to a given call meets the same traffic under every policy, whatever happened before.
    """

    def __init__(self, spread: float, seed: str) -> None:
        """`spread` is the factor's standard deviation."""
        self._sigma, self._seed = math.sqrt(math.log1p(spread**2)), seed

    def factor(self, leg: str, name: str) -> float:
        digest = hashlib.blake2b(f"{self._seed}/{leg}/{name}".encode(), digest_size=6).digest()
        normal = _NORMAL.inv_cdf((int.from_bytes(digest) + 0.5) / 2**48)
        return math.exp(self._sigma * normal - self._sigma**2 / 2)
