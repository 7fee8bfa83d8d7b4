"""The cover bound: a share of late calls that no policy can be expected to get below.

It follows Maxwell, Ni, Tong, Henderson, Topaloglu and Hunter (2014). Whatever a policy does, so
many free units reach no more calls than they would from the best posts for that number, and their
jobs are no shorter than the best posts would make them. A queue with those shortest jobs has at
least as many units free, so its best coverage, averaged over the calls, bounds every policy's.
"""

import heapq
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import compress
from statistics import fmean

import numpy as np
from scipy.sparse import csr_array

from toneout.evaluation.runs.scenario import Scenario
from toneout.geo import Flags, Floats, Ints
from toneout.region.calls import Call, is_inside, needs_of
from toneout.region.model import AMBULANCE, Region
from toneout.simulation.draws import simulated_drive_factor
from toneout.simulation.records import Activity, Order, Records

_MOST_CALLS = 30_000
"""Of a longer run, only the first so many count."""
_EXACT_COUNTS, _LARGER_COUNTS = 20, 12
"""Coverage is bounded for each of the first numbers of free units, and then some larger ones."""
_JOB_STEPS, _JOB_CALLS = 100, 5000
_PRICE_STEPS = 200

_ASSUMPTIONS = (
    "The bound assumes that a call gets a free unit at once, that units set out only from stations "
    "and posts and are not diverted, that drives take the map's times, and that a call's place "
    "does not depend on the calls before it. A unit that answers from the road or a hospital can "
    "do better than that, and so can one that is diverted or has a lucky drive."
)


@dataclass(frozen=True, slots=True)
class CoverBound:
    late_pct: float
    unreachable_pct: float
    """The calls that would be late even with a free unit at every post."""
    posts: int
    departures: tuple[str, ...] = ()
    """What the run has that the bound leaves out, besides answers from the road."""

    def to_json(self) -> dict[str, float]:
        return {"cover_bound_late_pct": self.late_pct, "unreachable_pct": self.unreachable_pct}

    def sentences(self, late_pct: Mapping[str, float]) -> list[str]:
        """What it means for the policies that were played, given each one's late calls."""
        best = min(late_pct, key=late_pct.__getitem__)
        room = late_pct[best] - self.late_pct
        meaning = f"So a better policy than {best} could gain at most about {room:.1f} points."
        if self.departures:
            meaning = f"That is {room:.1f} points below {best}."
        if room < 0:
            meaning = f"It is no limit here: {best} is below it, by chance or by what it omits."
        said = [
            f"Even if the free units were always at the best of the {self.posts} stations and "
            f"posts, {self.late_pct:.1f}% of calls would be late (the cover bound). {meaning} "
            f"{self.unreachable_pct:.1f}% of calls are too far from all of those sites.",
            _ASSUMPTIONS,
        ]
        has = f"It is only a guide here, as this run has {', and '.join(self.departures)}."
        return said + [has] * bool(self.departures)


def bound_of_runs(scenario: Scenario, region: Region, runs: Sequence[Records]) -> CoverBound:
    """The mean over one policy's replications, which say when each unit was on duty."""
    bounds, left, config = list[CoverBound](), _MOST_CALLS, region.config
    found = {
        "turnout that a unit on the road saves": bool(config.turnout_s),
        "times that vary by chance": bool(scenario.request.noise or config.calibration),
        "drives that change with the hour": bool(region.history or config.calibration),
        "shared rides": any((run.orders.code == Order.SHARED_RIDE).any() for run in runs),
    }
    for replication, run in enumerate(runs if scenario.model else runs[:1]):
        calls = scenario.calls(replication, 1.0)
        if calls and (not bounds or len(calls) <= left):
            calls, left = calls[:left], left - len(calls)
            bounds.append(cover_bound(region, calls, _on_duty(run, calls)))
            found["bookings"] = found.get("bookings") or any(call.due_at for call in calls)
    return CoverBound(
        round(fmean(each.late_pct for each in bounds), 2),
        round(fmean(each.unreachable_pct for each in bounds), 2),
        len(region.posts),
        tuple(words for words, is_so in found.items() if is_so),
    )


def _on_duty(run: Records, calls: Sequence[Call]) -> Ints:
    log, times, count = run.activities, [call.time for call in calls], np.zeros(len(calls), int)
    for own in (log.unit == unit for unit in np.unique(log.unit)):
        latest = (log.time[own].searchsorted(times, "right") - 1).clip(0)
        count += log.code[own][latest] != Activity.OFF_DUTY
    return count


def cover_bound(region: Region, calls: Sequence[Call], on_duty: Ints | None = None) -> CoverBound:
    """For calls in time order. `on_duty` is how many units are on duty at each: by default all.

    Any unit may take any call, and a call takes only one, which can only lower the bound.
    """
    config, fleet = region.config, len(region.units)
    lat, lon = np.array([(call.lat, call.lon) for call in calls]).T
    inside = is_inside(region, lat, lon)
    drive_s, rest_s = _times_s(region, calls)
    handling_s = np.array([config.handling_s(call.priority) for call in calls])
    allowed_s = np.array([config.priority(call.priority).target_s for call in calls]) - handling_s
    in_time = (drive_s <= allowed_s[:, None]) & inside[:, None]
    in_time |= np.array([call.due_at is not None for call in calls])[:, None]

    fleet = max(fleet if on_duty is None else int(on_duty.max()), 1)
    most = min(fleet, len(region.posts))
    larger = np.geomspace(min(_EXACT_COUNTS, most), most, _LARGER_COUNTS).round().astype(np.int64)
    counts = np.union1d(np.arange(1, larger[0]), larger)
    covered = most_covered(in_time, counts, _PRICE_STEPS)
    jobs_s = _shortest_jobs_s(drive_s + rest_s[:, None], counts) * inside[:, None]
    opens = np.array([call.time for call in calls]) + handling_s
    # Between two of the counts, the larger one's coverage and jobs stand for both.
    level = counts.searchsorted(np.arange(fleet + 1)).clip(max=len(counts) - 1)
    free = _free_units(opens, jobs_s, level)
    reached = covered[level[free if on_duty is None else np.minimum(free, on_duty)]].mean()
    reachable = in_time.any(axis=1).mean()
    return CoverBound(100 * float(1 - reached), 100 * float(1 - reachable), len(region.posts))


def most_covered(covers: Flags, counts: Ints, steps: int = 0) -> Floats:
    """For each of the rising counts, a share of the rows that so many columns cannot cover more of.

    Put a price of 0 to 1 on each row. Columns then cover no more than the dearest columns cost,
    plus what each row's price is short of 1. A greedy cover gives the first prices, and `steps` of
    subgradient search lower the bound towards that of the linear program.
    """
    rows = csr_array(covers[covers.any(axis=1)], dtype=np.float64)
    columns, size = rows.T.tocsr(), rows.shape[0]
    price, found = np.ones(size), [0.0]
    bounds, prices = np.full(len(counts), float(size)), [np.zeros(size)] * len(counts)
    for _ in range(counts[-1] + 1):
        cost = columns @ price
        tried = size - price.sum() + np.sort(cost)[::-1].cumsum()[counts - 1]
        for at in np.flatnonzero(tried < bounds).tolist():
            bounds[at], prices[at] = tried[at], price
        price = price * (1 - rows @ (np.arange(len(cost)) == cost.argmax()))
        found.append(size - price.sum())
    for at, count in enumerate(counts.tolist()):
        price = prices[at]
        for step in range(steps):
            cost = columns @ price
            chosen = np.isin(np.arange(len(cost)), np.argsort(cost, kind="stable")[-count:])
            bound, slope = size - price.sum() + cost[chosen].sum(), rows @ chosen - 1
            slope[((price == 0) & (slope > 0)) | ((price == 1) & (slope < 0))] = 0
            bounds[at] = min(bounds[at], bound)
            if bounds[at] < found[count] + 1 or not slope.any():
                break
            length = (1 - step / steps) * (bound - found[count]) / (slope @ slope)
            price = (price - length * slope).clip(0, 1)
    # More columns cover no less, so their bound holds for fewer too.
    return np.minimum.accumulate(bounds[::-1])[::-1] / len(covers)


def _times_s(region: Region, calls: Sequence[Call]) -> tuple[Floats, Floats]:
    """By call and post, turnout and the drive. By call, the least time from arrival until free."""
    config, router, posts = region.config, region.router(), region.posts.values()
    scenes = region.network.places(*np.array([(call.lat, call.lon) for call in calls]).T)
    sirens = np.array([config.priority(call.priority).siren for call in calls])
    turnout_s = [config.turnout_at_s(bool(on), e.time) for on, e in zip(sirens, calls, strict=True)]
    drive_s = np.outer(turnout_s, [float(post.is_station) for post in posts])
    for siren in np.unique(sirens).tolist():
        own = list(compress(scenes, sirens == siren))
        etas_s = router.matrix_s([post.place for post in posts], own, siren).T
        drive_s[sirens == siren] += simulated_drive_factor(region, siren) * etas_s
    rest_s = np.array([call.scene_s for call in calls], np.float64)
    if hospitals := [hospital.place for hospital in region.hospitals.values()]:
        onward_s = router.matrix_s(scenes, hospitals, False).min(axis=1)
        carried = [
            call.transport and AMBULANCE in map(config.role, needs_of(call, config))
            for call in calls
        ]
        rest_s += carried * (onward_s + [call.handover_s for call in calls])
    return drive_s, rest_s


def _shortest_jobs_s(job_s: Floats, counts: Ints) -> Floats:
    """By call and count of free units: the shortest job that its rank among the calls allows.

    If at most 30% of jobs can end within an hour, one at the 31st percentile takes over an hour.
    """
    least_s = job_s.min(axis=1)
    ranks = (least_s.argsort(kind="stable").argsort() + 0.5) / len(least_s)
    lengths_s = np.quantile(least_s, np.linspace(0, 0.995, _JOB_STEPS))
    sample_s = job_s[:: -(-len(job_s) // _JOB_CALLS)]
    shares = np.array([most_covered(sample_s <= length_s, counts) for length_s in lengths_s])
    shares = np.minimum.accumulate(shares[::-1])[::-1]
    over_s = [np.append(0, lengths_s)[column.searchsorted(ranks)] for column in shares.T]
    return np.asarray(np.maximum(np.array(over_s).T, least_s[:, None]))


def _free_units(opens: Floats, jobs_s: Floats, level: Ints) -> Ints:
    """How many each call finds, in a queue whose jobs have the `level` of that number."""
    fleet, free = len(level) - 1, np.zeros(len(opens), np.int64)
    ends: list[float] = []
    for call in np.argsort(opens, kind="stable").tolist():
        start = float(opens[call])
        while ends and ends[0] <= start:
            heapq.heappop(ends)
        free[call] = fleet - len(ends)
        if not free[call]:
            start = heapq.heappop(ends)
        heapq.heappush(ends, start + jobs_s[call, level[free[call]]])
    return free
