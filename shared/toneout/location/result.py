"""The result that every location solver returns."""

from dataclasses import dataclass

from toneout.geo import Ints


@dataclass(frozen=True, slots=True)
class SiteChoice:
    """The chosen sites and their objective value."""

    sites: Ints
    """Columns, in rising order."""
    value: float
    bound: float | None = None
    """No choice of sites is better than this."""
