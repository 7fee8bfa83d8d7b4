"""The call rates, response times and service times that the queue is solved on."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from toneout.geo import Floats, Ints


@dataclass(frozen=True, eq=False)
class QueueSystem:
    """Matrices have a row for each zone and a column for each site, in one unit of time."""

    rate: Floats
    """Calls from each zone in a unit of time."""
    response: Floats
    service: Floats
    """The mean time for which a call keeps a unit busy."""
    in_time: Floats
    """The chance that a unit from the site meets the target."""
    backup: int | None = None
    """How many stations a zone may call on. A call that finds them all busy is lost."""

    @cached_property
    def share(self) -> Floats:
        return np.asarray(self.rate / self.rate.sum())

    @cached_property
    def rank(self) -> Ints:
        """By zone and site: 0 for the nearest site, and so on. Ties go to the first."""
        return np.ascontiguousarray(self.response.argsort(axis=1, kind="stable").argsort(axis=1))

    @cached_property
    def tables(self) -> Floats:
        """By site and zone: response, service and in time, laid out for the compiled loops."""
        tables = np.stack([self.response.T, self.service.T, self.in_time.T])
        return np.ascontiguousarray(tables, np.float64)

    @cached_property
    def usual_response(self) -> float:
        return float(self.response.mean()) or 1.0
