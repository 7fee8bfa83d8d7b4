"""How quickly calls are reached, and where and when they are late."""

from collections.abc import Iterator

import numpy as np
from scipy.spatial import KDTree
from scipy.stats import binom

from toneout.evaluation.arrivals import hours_of_week
from toneout.evaluation.report.charts import Line, line_chart, ticks
from toneout.evaluation.report.counted import Counted
from toneout.evaluation.report.headline import best_challenger
from toneout.evaluation.report.markup import Markup, figure, legend, table, tag
from toneout.evaluation.report.roads_map import RoadsMap
from toneout.evaluation.report.style import BETTER, LATE, policy_colours
from toneout.evaluation.study import Findings
from toneout.geo import Flags, cartesian_m

_BLOCK_H = 3
_STATIONS_LISTED = 7


def curves(found: Findings, counted: dict[str, Counted]) -> Iterator[Markup]:
    colours, calls = policy_colours(found.plan), counted[found.plan.baseline]
    charts = []
    for level in np.unique(calls.priority).tolist():
        priority, own = found.region.config.priority(level), calls.priority == level
        x_ticks = ticks(0, 2.4 * priority.target_s / 60)
        minutes, lines = np.linspace(0, x_ticks[-1], 121), []
        for policy, each in counted.items():
            within = np.sort(each.response_s[own]).searchsorted(minutes * 60, "right") / own.sum()
            name = f"{policy}: {1 - each.late[own].mean():.1%} in time"
            lines.append(Line(name, colours[policy], minutes.tolist(), (100 * within).tolist()))
        title = (
            f"Priority {level}, {'urgent' if priority.siren else 'routine'}: {own.sum():,} calls"
        )
        mark = (priority.target_s / 60, f"target {priority.target_s / 60:.3g} min")
        x_title = "minutes from the call to the first unit on scene"
        charts.append(
            figure(title, line_chart(title, lines, x_title, "%", x_ticks=x_ticks, mark=mark))
        )
    yield tag("h2", "How quickly calls are reached")
    yield tag("p", "The share of calls reached within each time. Higher is better.", class_="quiet")
    yield tag("div", *charts, class_="pair")


def maps(found: Findings, counted: dict[str, Counted]) -> Iterator[Markup]:
    baseline = found.plan.baseline
    roads = RoadsMap(found.region, counted[baseline].lat, counted[baseline].lon)
    late = {
        policy: roads.counts(each.lat[each.late], each.lon[each.late])
        for policy, each in counted.items()
    }
    most = max(1, *(int(counts.max()) for counts in late.values()))
    panels = []
    for policy, counts in late.items():
        total = int(counted[policy].late.sum())
        beyond = f", {total - counts.sum():,} of them off the map" if total > counts.sum() else ""
        title = f"{policy}: {total:,} late calls{beyond}"
        panels.append(figure(title, roads.draw(title, counts, most, (LATE, BETTER))))
    if best := best_challenger(found):
        title, changes = f"What changes with {best}", late[best] - late[baseline]
        drawn = roads.draw(title, changes, max(1, int(abs(changes).max())), (LATE, BETTER))
        panels.append(figure(title, drawn, legend([("fewer late", BETTER), ("more late", LATE)])))
    yield tag("h2", "Where and when calls are late")
    yield tag(
        "p",
        f"A disc's area is the number of late calls in a square of {roads.cell_km:.2g} km. "
        "Black squares are stations, and green crosses are hospitals.",
        class_="quiet",
    )
    yield roads.roads()
    beside = [_by_station(found, counted), _by_time_of_day(found, counted)]
    if len(panels) % 2:
        beside = [tag("div", *beside, class_="stack")]
    yield tag("div", *panels, *beside, class_="pair")


def _by_station(found: Findings, counted: dict[str, Counted]) -> Markup:
    stations = [post for post in found.region.posts.values() if post.is_station]
    sites = np.array([(post.place.lat, post.place.lon) for post in stations])
    calls = counted[found.plan.baseline]
    _, closest = KDTree(cartesian_m(*sites.T)).query(cartesian_m(calls.lat, calls.lon))
    worst = np.argsort(-np.bincount(closest, calls.late), kind="stable")[:_STATIONS_LISTED]
    rows = [["Closest station", "Calls", *counted]]
    for at in worst.tolist():
        if (own := closest == at).any():
            shares = [f"{each.late[own].mean():.0%}" for each in counted.values()]
            rows.append([stations[at].name, f"{own.sum():,}", *shares])
    parts = [table(rows)]
    if best := best_challenger(found):
        worse = [
            f"{station.name} ({calls.late[own].mean():.0%} to {counted[best].late[own].mean():.0%})"
            for at, station in enumerate(stations)
            if _is_worse(counted[best].late[own := closest == at], calls.late[own], len(stations))
        ]
        said = f"Clearly worse with {best}: {', '.join(worse)}."
        parts.append(tag("p", said if worse else f"No area is clearly worse with {best}."))
    return figure("The share late, in the areas with most late calls", *parts)


def _is_worse(late: Flags, late_before: Flags, areas: int) -> bool:
    """McNemar's test on the same calls, at 5% over all the areas."""
    lost, won = int((late & ~late_before).sum()), int((late_before & ~late).sum())
    return bool(binom.sf(lost - 1, lost + won, 0.5) < 0.05 / areas)


def _by_time_of_day(found: Findings, counted: dict[str, Counted]) -> Markup:
    received, colours = counted[found.plan.baseline].received, policy_colours(found.plan)
    blocks = hours_of_week(received, found.region.config.timezone) % 24 // _BLOCK_H
    seen = np.unique(blocks)
    hours = ((seen + 0.5) * _BLOCK_H).tolist()
    lines = [
        Line(
            name, colours[name], hours, [100 * each.late[blocks == at].mean() for at in seen], True
        )
        for name, each in counted.items()
    ]
    title, x_ticks = "Late calls by time of day", range(0, 25, _BLOCK_H)
    return figure(title, line_chart(title, lines, "hour, local time", "%", x_ticks=x_ticks))
