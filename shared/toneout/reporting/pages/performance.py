"""The page of `toneout report`."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from toneout.geo import Ints
from toneout.performance import wording
from toneout.performance.groups import OUTSIDE, Group
from toneout.performance.report import Report
from toneout.region.week import DAYS
from toneout.reporting import colours
from toneout.reporting.charts import Line, LineChart, ticks
from toneout.reporting.maps import RoadMap
from toneout.reporting.render import render

_MOST_UNITS, _MOST_CURVES = 40, 6
_FEWEST_TO_SHADE = 10
_LATE_SHADES = ("#fdf0e6", "#f9cfae", "#f2a06b", colours.LATE, "#7f2008")
_CALL_SHADES = ("#d8e9f8", "#b0d1ee", "#7db4e3", "#2f7bc4", "#0f3f73")
_TOO_FEW = "#eceef1"
_PART_COLOURS = ("#a14fb0", "#d98a00", colours.BETTER, colours.INK)


@dataclass(frozen=True, slots=True)
class Shading:
    """Up to five bands of round width that span some values."""

    edges: list[float]
    shades: tuple[str, ...]
    unit: str

    @classmethod
    def of(cls, values: list[float], shades: tuple[str, ...], unit: str = "") -> "Shading":
        # The rare extreme shares the last band, so that it does not pale all the rest.
        edges = ticks(0, float(np.quantile(values, 0.95)) if values else 1)[:-1]
        return cls(edges[:: 1 + (len(edges) > len(shades) + 1)][: len(shades)], shades, unit)

    def colour(self, value: float | None) -> str:
        if value is None:
            return _TOO_FEW
        band = int(np.searchsorted(self.edges, value, "right")) - 1
        return self.shades[round(band * (len(self.shades) - 1) / max(len(self.edges) - 1, 1))]

    @property
    def keys(self) -> list[tuple[str, str]]:
        names = [
            f"{a:g} to {b:g}{self.unit}" for a, b in zip(self.edges, self.edges[1:], strict=False)
        ]
        names.append(f"{self.edges[-1]:g}{self.unit} or more")
        return list(zip(names, map(self.colour, self.edges), strict=True))


def performance_page(report: Report) -> str:
    """Lists the units with most calls. The CSV and the JSON have them all."""
    units = sorted(report.by["units"].items(), key=lambda each: -each[1].calls)
    return render(
        "pages/performance.html",
        report=report,
        words=wording,
        findings=wording.findings(report),
        charts=_Charts(report),
        units=dict(units[:_MOST_UNITS]),
        most_units=_MOST_UNITS,
        fewest_to_shade=_FEWEST_TO_SHADE,
        too_few=_TOO_FEW,
        days=DAYS,
    )


def _late_pct(group: Group | None) -> float | None:
    if group is None or group.in_time + group.late < _FEWEST_TO_SHADE:
        return None
    return 100 * group.late / (group.in_time + group.late)


class _Charts:
    """Each method gives the data of one chart or map to `pages/performance.html`."""

    def __init__(self, report: Report) -> None:
        self._report, history, own = report, report.history, report.counted
        self._total_s, self._priority = history.seconds["total_s"][own], history.priority[own]
        self._late, self._in_time = history.late[own], history.in_time[own]
        self._points = np.array([(history.calls[at].lat, history.calls[at].lon) for at in own]).T
        timed = [level for level, each in report.all.priorities.items() if each.total_s.calls]
        self.urgent = min(timed, default=None)
        """The most urgent priority that has times."""
        self._timed, self.map = timed, None
        if report.region and timed and report.by["stations"].keys() - {OUTSIDE}:
            self.map = RoadMap(report.region, *self._points)

    def named(self, stations: dict[str, Group]) -> dict[str, Group]:
        """Each under both its id, which the map shows, and its name."""
        posts = self._report.region.posts.values() if self._report.region else ()
        both = {
            key: f"{each.id} {each.name}"
            for each in posts
            if each.is_station and each.id != each.name
            for key in (each.name, each.id)
        }
        return {both.get(name, name): each for name, each in stations.items()}

    def response_curves(self) -> Iterator[LineChart]:
        for level in self._timed[:_MOST_CURVES]:
            group, target_s = (
                self._report.all.priorities[level],
                self._report.config.priority(level).target_s,
            )
            own = self._priority == level
            x_ticks = ticks(0, max(2 * target_s, 1.2 * (group.total_s.p90 or 0)) / 60)
            minutes = np.linspace(0, x_ticks[-1], 361)
            reached = np.sort(self._total_s[own]).searchsorted(minutes * 60 + 1e-6)
            reached_pct = (100 * reached / (group.in_time + group.late)).tolist()
            name = f"{wording.percent(group.in_time_pct)} in time"
            yield LineChart(
                f"Priority {level}: calls reached",
                [Line(name, colours.BETTER, minutes.tolist(), reached_pct)],
                "minutes from the call to the first unit on scene",
                x_ticks=x_ticks,
                mark=(target_s / 60, f"target {target_s / 60:.3g} min"),
            )

    def late_counts(self) -> Ints:
        assert self.map
        return self.map.counts(*self._points[:, self._late])

    def late_shares(self) -> tuple[list[tuple[float, float, str, str]], Shading]:
        """Each square's centre, colour and tip."""
        assert self.map
        judged = self.map.counts(*self._points[:, self._late | self._in_time])
        late = self.late_counts()[judged > 0].tolist()
        cells = [(*cell, count) for cell, count in zip(self.map.cells(judged), late, strict=True)]
        shares = [100 * n / of if of >= _FEWEST_TO_SHADE else None for _, _, of, n in cells]
        shading = Shading.of([each for each in shares if each is not None], _LATE_SHADES, "%")
        return [
            (x, y, shading.colour(share), f"{count:,} of {of:,} late")
            for (x, y, of, count), share in zip(cells, shares, strict=True)
        ], shading

    def week(self) -> Iterator[tuple[str, list[tuple[str, str]], Shading]]:
        """A title, and the colour and tip of each hour, for calls and for lateness."""
        report = self._report
        names = [f"{day} {hour:02}:00" for day in DAYS for hour in range(24)]
        groups = [report.by["hours_of_week"].get(name) for name in names]
        seen_h = report.observed.hours_seen(report.config.timezone).tolist()
        rates = [
            (each.calls if each else 0) / hours if hours >= 0.5 else None
            for each, hours in zip(groups, seen_h, strict=True)
        ]
        for title, values, shades, unit in (
            ("Calls an hour", rates, _CALL_SHADES, ""),
            ("Share late", list(map(_late_pct, groups)), _LATE_SHADES, "%"),
        ):
            if known := [each for each in values if each is not None]:
                shading = Shading.of(known, shades, unit)
                tips = ["too little to say" if e is None else f"{e:.1f}{unit}" for e in values]
                cells = zip(names, values, tips, strict=True)
                yield (
                    title,
                    [(shading.colour(v), f"{n.title()}: {t}") for n, v, t in cells],
                    shading,
                )

    def by_hour_of_day(self) -> Iterator[LineChart]:
        hours = {
            int(name[:2]) + 0.5: each for name, each in self._report.by["hours_of_day"].items()
        }
        urgent = {
            at: e.priorities[self.urgent] for at, e in hours.items() if self.urgent in e.priorities
        }
        lines = []
        for (interval, name), colour in zip(wording.INTERVALS.items(), _PART_COLOURS, strict=True):
            spreads = {at: getattr(each, interval) for at, each in urgent.items()}
            if shown := {
                at: e.p90 / 60 for at, e in spreads.items() if e.calls >= _FEWEST_TO_SHADE
            }:
                lines.append(Line(name, colour, list(shown), list(shown.values()), dots=True))
        x_ticks, x_title = range(0, 25, 3), "hour, local time"
        if lines:
            title = f"Priority {self.urgent}: 90th percentiles, minutes"
            yield LineChart(title, lines, x_title, "", x_ticks)
        yield from self._late_chart("Share late", hours, x_title, x_ticks)

    def in_progress(self) -> Iterator[LineChart]:
        if not (found := self._report.in_progress):
            return
        x_ticks = ticks(0, found.most, whole=True)
        line = Line("of the time", colours.BETTER, range(found.most + 1), found.time_pct, dots=True)
        yield LineChart("Calls in progress at once", [line], "calls in progress", x_ticks=x_ticks)
        groups = {float(name): each for name, each in self._report.by["others_in_progress"].items()}
        x_title = "other calls in progress when it came"
        yield from self._late_chart("Share late, by how busy it was", groups, x_title, x_ticks)

    @staticmethod
    def _late_chart(
        title: str, groups: dict[float, Group], x_title: str, x_ticks: range | list[float]
    ) -> Iterator[LineChart]:
        shown = {
            at: 100 * each.late / (each.in_time + each.late)
            for at, each in groups.items()
            if each.in_time + each.late >= wording.FEW_CALLS
        }
        if shown:
            name = f"all priorities, where there are {wording.FEW_CALLS} calls or more"
            line = Line(name, colours.LATE, list(shown), list(shown.values()), dots=True)
            yield LineChart(title, [line], x_title, x_ticks=x_ticks)
