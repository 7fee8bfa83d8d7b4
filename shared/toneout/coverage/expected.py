"""Expected coverage, after Daskin's maximum expected covering model (1983)."""

import numpy as np

from toneout.geo import Floats
from toneout.region.model import Region
from toneout.routing.router import Router
from toneout.routing.tables import TimesBetween

_SOFTNESS = 0.15
"""The spread of real drives about a prediction, as a share of the time allowed."""


class ExpectedCoverage:
    """The share of calls that a free unit reaches in time, given how many stand at each post.

    `reach[post, point]` is the chance that a unit from the post gets there in time. Units are
    busy independently of each other.
    """

    def __init__(self, reach: Floats, demand: Floats, busy_fraction: float) -> None:
        self._hit = (1 - busy_fraction) * reach
        self._log_miss = np.log1p(-self._hit)
        self._odds = self._hit / (1 - self._hit)
        self._share = demand / demand.sum()
        self._last: tuple[bytes, Floats] = (b"", self._share)

    def _missed(self, counts: Floats) -> Floats:
        """Each point's share of all calls that is not reached in time."""
        # One solve asks about the same counts several times.
        if (key := counts.tobytes()) != self._last[0]:
            self._last = (key, self._share * np.exp(counts @ self._log_miss))
        return self._last[1]

    def total(self, counts: Floats) -> float:
        return float(1 - self._missed(counts).sum())

    def gains(self, counts: Floats) -> Floats:
        """What one more unit at each post would add."""
        return _tidy(self._hit @ self._missed(counts))

    def gains_without(self, counts: Floats, posts: list[int]) -> Floats:
        """For each of these occupied posts, the `gains` with one of its units taken away."""
        return _tidy((self._missed(counts) * (1 + self._odds[posts])) @ self._hit.T)

    def losses(self, counts: Floats) -> Floats:
        """What one unit fewer at each occupied post would take away."""
        return _tidy(self._odds @ self._missed(counts))


def _tidy(values: Floats) -> Floats:
    # The last digits depend on the processor, and must not break ties.
    return values.round(10)


def coverage_tables(region: Region) -> dict[bool, TimesBetween]:
    """From posts to demand, for each way of driving that the region's priorities use."""
    posts = np.array([post.place.node for post in region.posts.values()], np.int64)
    sirens = {priority.siren for priority in region.config.priorities.values()}
    return {siren: TimesBetween(posts, region.demand.node, siren) for siren in sorted(sirens)}


class Coverage:
    """A region's coverage models, kept up with the router's forecast."""

    def __init__(self, region: Region, router: Router) -> None:
        self._region, self._router = region, router
        self._tables = coverage_tables(region)
        self._digest = ""
        self._times_s: dict[bool, Floats] = {}
        self._models: dict[float | None, ExpectedCoverage] = {}

    def smooth(self) -> ExpectedCoverage:
        """Every priority by its share of calls, with a soft edge at its time limit."""
        self._keep_up()
        if None not in self._models:
            config = self._region.config
            total = sum(priority.share for priority in config.priorities.values())
            reach = np.zeros((len(self._region.posts), len(self._region.demand.node)))
            for priority in config.priorities.values():
                spare_s = self._spare_s(priority.target_s, priority.siren)
                scale_s = _SOFTNESS * priority.target_s
                reach += priority.share / total * (1 + np.tanh(spare_s / scale_s)) / 2
            self._models[None] = self._model(reach, config.move_up.busy_fraction)
        return self._models[None]

    def sharp(self, busy_fraction: float) -> ExpectedCoverage:
        """The textbook model: the most urgent priority, reached in time or not."""
        self._keep_up()
        if busy_fraction not in self._models:
            config = self._region.config
            priority = config.priority(config.most_urgent)
            reach = (self._spare_s(priority.target_s, priority.siren) >= 0).astype(np.float64)
            self._models[busy_fraction] = self._model(reach, busy_fraction)
        return self._models[busy_fraction]

    def _model(self, reach: Floats, busy_fraction: float) -> ExpectedCoverage:
        return ExpectedCoverage(reach, self._region.demand.calls_per_day, busy_fraction)

    def _keep_up(self) -> None:
        if self._digest != self._router.conditions.digest:
            self._digest, self._times_s, self._models = self._router.conditions.digest, {}, {}

    def _spare_s(self, target_s: float, siren: bool) -> Floats:
        region, posts = self._region, self._region.posts.values()
        if siren not in self._times_s:
            off_road_m = np.array([post.place.off_road_m for post in posts])
            drive_s = self._router.matrix_s(
                self._tables[siren], off_road_m, region.demand.off_road_m
            )
            turnout_s = np.array([region.config.turnout_s * post.is_station for post in posts])
            self._times_s[siren] = drive_s + turnout_s[:, None]
        return target_s - region.config.call_handling_s - self._times_s[siren]
