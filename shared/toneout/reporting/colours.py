"""The colours that mean the same on every page. Templates have this module as `colours`."""

import itertools
from collections.abc import Sequence

LATE, BETTER = "#d1491f", "#1667b8"
INK, FAINT = "#1c2430", "#98a2b0"
NEW, HOSPITAL = "#8e24aa", "#12866a"
_BASELINE = "#6b7280"
_CHALLENGERS = (BETTER, "#d98a00", "#12866a", "#a14fb0", "#c2364f", "#3fa9d6", "#7a5c2e")


def by_policy(baseline: str, challengers: Sequence[str]) -> dict[str, str]:
    """Grey for the baseline, and the first colour for `default`."""
    in_order = sorted(challengers, key=lambda name: name != "default")
    return {baseline: _BASELINE} | dict(zip(in_order, itertools.cycle(_CHALLENGERS), strict=False))
