"""Scores `calls forecast` on generated histories, against the weeks that follow them.

Each has 900 calls a week, 2% of noise beyond Poisson's, a trend of up to 8% a year either way,
and a season of up to 15% that peaks at any time of the year.
"""

import numpy as np

from toneout.call_forecast.model import YEAR_WEEKS, fit
from toneout.call_forecast.weeks import Weeks

HISTORIES, AHEAD = 100, 26


def score(known: int, seed: int) -> list[float]:
    rng, years = np.random.default_rng(seed), np.arange(known + AHEAD) / YEAR_WEEKS
    season = rng.uniform(0, 0.15) * np.cos(2 * np.pi * (years + rng.random()))
    change = rng.uniform(-0.08, 0.08) * years + season + rng.normal(0, 0.02, len(years))
    past, real = np.split(rng.poisson(900 * np.exp(change)).astype(float), [known])
    found = fit(Weeks(np.arange(known), past, np.ones(known)), AHEAD, [1])
    return [
        abs(found.future.mean - real).sum() / real.sum(),
        abs(past[-4:].mean() - real).sum() / real.sum(),
        ((found.future.low <= real) & (real <= found.future.high)).mean(),
        float(found.total.low[0] <= real.sum() <= found.total.high[0]),
    ]


if __name__ == "__main__":
    print("| Weeks of history | Error | Four-week mean's | Weeks in the interval | Totals in it |")
    for weeks in (12, 30, 60, 156):
        shares = np.mean([score(weeks, seed) for seed in range(HISTORIES)], axis=0)
        print(f"| {weeks} |", " | ".join(f"{each:.1%}" for each in shares), "|")
