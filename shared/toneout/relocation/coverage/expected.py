"""Expected coverage, after Daskin's maximum expected covering model (1983)."""

from functools import cached_property

import numpy as np

from toneout.geo import Flags, Floats
from toneout.region.model import Region
from toneout.relocation.coverage.zones import ZoneTimes
from toneout.routing.conditions import free_flow
from toneout.routing.router import Router
from toneout.routing.tables import TimesBetween


class ExpectedCoverage:
    """The share of calls that a free unit reaches in time, given how many stand at each post.

    `reach[post, point]` is the chance that a unit from the post gets there in time. Units are
    busy independently of each other.
    """

    def __init__(self, reach: Floats, demand: Floats, busy_fraction: float) -> None:
        self.hit, self.shares = (1 - busy_fraction) * reach, demand / demand.sum()

    def total(self, counts: Floats) -> float:
        return float(1 - self.shares @ np.exp(counts @ np.log1p(-self.hit)))

    def gains(self, counts: Floats) -> Floats:
        """What one more unit at each post would add."""
        from toneout.relocation.coverage.sums import marginal_coverage

        return marginal_coverage(self.hit, self.shares, counts)


def coverage_table(region: Region, siren: bool) -> TimesBetween:
    """The table of drives from posts to demand that the coverage models read."""
    posts = [post.place for post in region.posts.values()]
    return TimesBetween.of(region.network, posts, region.demand.places, siren)


class CoverageModels:
    """A region's coverage models, kept up with the router's forecast."""

    def __init__(self, region: Region, router: Router) -> None:
        self._region, self._router = region, router
        self._digest = ""
        self._models: dict[tuple[float, int | None, str | None], ExpectedCoverage] = {}
        self._reach: Flags | None = None
        self._zone_times: ZoneTimes | None = None

    @cached_property
    def _free_flow(self) -> ZoneTimes:
        return ZoneTimes(self._region, self._region.router())

    def zone_times(self) -> ZoneTimes:
        self._keep_up()
        if self._zone_times is None:
            self._zone_times = usual = self._free_flow
            if self._router.conditions.digest != free_flow(self._region.network).digest:
                self._zone_times = ZoneTimes(self._region, self._router, usual)
        return self._zone_times

    def reach(self) -> Flags:
        """By post and demand point: the most urgent priority is reached in time.

        It is the same array until travel times change.
        """
        self._keep_up()
        if self._reach is None:
            priority = self._region.config.priority(self._region.config.most_urgent)
            self._reach = self._spare_s(priority.target_s, priority.siren) >= 0
        return self._reach

    def sharp(
        self, busy_fraction: float, period: int | None = None, role: str | None = None
    ) -> ExpectedCoverage:
        """The textbook model, on `reach`."""
        reach = self.reach()
        if (key := (busy_fraction, period, role)) not in self._models:
            demand = self._region.demand.in_period(period, role)
            self._models[key] = ExpectedCoverage(reach.astype(np.float64), demand, busy_fraction)
        return self._models[key]

    def _keep_up(self) -> None:
        if self._digest != self._router.conditions.digest:
            self._digest, self._models = self._router.conditions.digest, {}
            self._reach = self._zone_times = None

    def _spare_s(self, target_s: float, siren: bool) -> Floats:
        region, posts = self._region, self._region.posts.values()
        drive_s = self._router.matrix_s([post.place for post in posts], region.demand.places, siren)
        turnout_s = np.array([region.config.turnout_s * post.is_station for post in posts])
        return np.asarray(target_s - region.config.handling_s() - drive_s - turnout_s[:, None])
