"""How real drives scatter about their ETAs."""

import math
from bisect import bisect_right
from dataclasses import dataclass
from statistics import NormalDist

LEVELS = (0.002, 0.01, 0.025, *(step / 20 for step in range(1, 20)), 0.975, 0.99, 0.998)
"""The chances at which quantiles are kept. Nothing is ever called surer than the last."""

LEAST_ETA_S = 10.0


@dataclass(frozen=True)
class Spread:
    """`log(actual / eta)` has the scale `sqrt(steady + wobble_s / eta)` and the shape `quantiles`.

    Delays at junctions average out over a long drive, and a slow day or driver does not. The
    defaults are an assumption, for regions that have learned nothing.
    """

    steady: float = 0.15**2
    wobble_s: float = 4.0
    quantiles: tuple[float, ...] = tuple(map(NormalDist().inv_cdf, LEVELS))

    def score(self, eta_s: float, actual_s: float) -> float:
        eta_s = max(eta_s, LEAST_ETA_S)
        return math.log(max(actual_s, 1e-9) / eta_s) / math.sqrt(
            self.steady + self.wobble_s / eta_s
        )

    def chance(self, eta_s: float, left_s: float) -> float:
        """Of arriving within `left_s`."""
        if left_s < 0:
            return 0.0
        if eta_s < LEAST_ETA_S:
            # So short a drive scatters as one of the least length does.
            eta_s, left_s = LEAST_ETA_S, left_s + LEAST_ETA_S - eta_s
        score, quantiles = self.score(eta_s, left_s), self.quantiles
        at = bisect_right(quantiles, score)
        if at in (0, len(quantiles)):
            return LEVELS[0] if at == 0 else LEVELS[-1]
        share = (score - quantiles[at - 1]) / (quantiles[at] - quantiles[at - 1])
        return LEVELS[at - 1] + share * (LEVELS[at] - LEVELS[at - 1])
