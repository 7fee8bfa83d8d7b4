"""What a location solver answers."""

from dataclasses import dataclass

from toneout.geo import Ints


@dataclass(frozen=True, slots=True)
class SiteChoice:
    sites: Ints
    """Columns, in rising order."""
    value: float
    bound: float | None = None
    """No choice of sites is better than this."""
