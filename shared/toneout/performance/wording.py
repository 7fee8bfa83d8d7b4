"""A report's findings and cautions, in the words that the terminal and the page both give."""

from collections.abc import Iterator, Mapping
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np

from toneout.events.wording import listed, minutes
from toneout.performance.groups import OUTSIDE, Group
from toneout.performance.history import FIRST_ALARM_WITHIN_S
from toneout.performance.report import Report
from toneout.region.thin_days import thin_days_warning

INTERVALS = {
    "handling_s": "Call handling",
    "turnout_s": "Turnout",
    "travel_s": "Travel",
    "total_s": "Total",
}
FEW_CALLS = 30
"""With fewer, a 90th percentile rests on three calls."""

_LONG_AT_HOSPITAL_S = 1800
_NOTABLE_SHARE = 0.01


def clock(seconds: float | None) -> str:
    return "-" if seconds is None else minutes(seconds)


def percent(pct: float | None) -> str:
    """Never rounded up to a perfect score."""
    return "-" if pct is None else f"{pct if pct == 100 else min(pct, 99.9):.1f}%"


def local(report: Report, time: float) -> str:
    return f"{datetime.fromtimestamp(time, ZoneInfo(report.config.timezone)):%Y-%m-%d %H:%M}"


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def scope(report: Report) -> str:
    observed = report.observed
    rate = f", {report.all.calls / observed.days:,.1f} a day" if observed.days >= 1 else ""
    return (
        f"{_count(report.all.calls, 'call')} in {observed.days:,.1f} days{rate}, from "
        f"{local(report, observed.start)} to {local(report, observed.end)} "
        f"({report.config.timezone})."
    )


def group_rows(title: str, groups: Mapping[str, Group]) -> list[list[str]]:
    """A heading, and each group's calls, share in time and 90th percentiles."""
    return [
        [title, "Calls", "In time", *INTERVALS.values()],
        *(
            [
                name,
                f"{each.calls:,}",
                percent(each.in_time_pct),
                *(clock(getattr(each, interval).p90) for interval in INTERVALS),
            ]
            for name, each in groups.items()
        ),
    ]


def priority_groups(report: Report) -> dict[str, Group]:
    groups = {
        f"{level}, within {clock(report.config.priority(level).target_s)}": each
        for level, each in report.all.priorities.items()
    }
    return groups | ({"All": report.all} if len(groups) > 1 else {})


def findings(report: Report) -> dict[str, str]:
    """A sentence or two on each subject, which says so where the calls do not show it."""
    return {
        "utilisation": _utilisation(report),
        "in_progress": _in_progress(report),
        "at_hospital": _at_hospital(report),
        "first_alarm": _first_alarm(report),
    }


def _utilisation(report: Report) -> str:
    if report.mean_units_busy is None:
        return "Utilisation is not known, as no call has both its response and its end recorded."
    text = f"On average {report.mean_units_busy:.1f} units were on calls."
    single = {
        name: each.utilisation_pct
        for name, each in report.unit_work.items()
        if each.utilisation_pct is not None
    }
    if not single:
        return f"{text} No unit is named, so none has a utilisation."
    busiest = max(single, key=single.__getitem__)
    hours = "its hours on duty" if report.has_shifts else "all hours"
    text = f"{text} The busiest, {busiest}, was on a call in {percent(single[busiest])} of {hours}."
    if shared := [name for name, each in report.unit_work.items() if each.several_vehicles]:
        text += (
            f" {_count(len(shared), 'name')}, such as {shared[0]}, often had two calls at once, "
            "and may stand for several vehicles."
        )
    return text


def _in_progress(report: Report) -> str:
    if not (found := report.in_progress):
        return "The calls in progress are not known, as no call has its end recorded."
    return (
        f"On average {found.mean:.1f} calls were in progress, and no more than {found.p90} for 90% "
        f"of the time. The most was {found.most}, at {local(report, found.most_at)}. "
        f"{percent(found.overlapped_pct)} of calls came during another."
    )


def _at_hospital(report: Report) -> str:
    if not (spread := report.all.at_hospital_s).calls:
        return "No time at hospital is recorded."
    seconds = report.history.seconds["at_hospital_s"][report.counted]
    return (
        f"At hospital, {_count(spread.calls, 'transport')} took a median of {clock(spread.p50)} "
        f"from arrival to clear, and 90% took up to {clock(spread.p90)}. "
        f"{(seconds > _LONG_AT_HOSPITAL_S).sum() / spread.calls:.0%} took over "
        f"{_LONG_AT_HOSPITAL_S // 60} minutes, and all took {np.nansum(seconds) / 3600:,.0f} "
        "unit-hours."
    )


def _first_alarm(report: Report) -> str:
    units, spread = report.history.alarm_units[report.counted], report.all.first_alarm_s
    if not units.any():
        return "The time to the full first alarm is not known, as the units sent are not listed."
    if not (several := int((units > 1).sum())):
        return "No call lists more than one unit in its first alarm."
    text = (
        f"{_count(several, 'call')} had a first alarm of several units, sent within "
        f"{FIRST_ALARM_WITHIN_S} s of each other."
    )
    if spread.calls:
        text += (
            f" All arrived at {spread.calls:,} of them, the last a median of {clock(spread.p50)} "
            f"after the call, and within {clock(spread.p90)} at 90%."
        )
    if short := several - spread.calls:
        text += f" At {short:,}, a unit was cancelled or has no arrival recorded."
    return text


def left_out_rows(report: Report) -> list[list[str]]:
    rows = [
        [f"At import: {cause}", f"{n:,}", "every figure"] for cause, n in report.rejected.items()
    ]
    for cause, count in report.left_out_counts.items():
        rows.append([cause.capitalize(), f"{count:,}", "the calls and their times"])
    for interval, name in INTERVALS.items():
        if missing := report.all.calls - getattr(report.all, interval).calls:
            figures = name.lower() + ", and the share in time" * (interval == "total_s")
            rows.append([f"{name} is not recorded", f"{missing:,}", figures])
    if report.in_progress and report.in_progress.no_end:
        figures = "utilisation and calls in progress, which are too low"
        rows.append(["Its end is not recorded", f"{report.in_progress.no_end:,}", figures])
    return [["Cause", "Rows", "Left out of"], *rows]


def cautions(report: Report) -> Iterator[str]:
    """What could make the figures look better than the service was, or mislead in another way."""
    whole, history = report.all, report.history
    total_s, judged = history.seconds["total_s"][report.counted], whole.in_time + whole.late
    if not whole.total_s.calls:
        yield "No response time is recorded, so nothing here says how quick the service was."
    elif whole.no_arrival:
        yield (
            f"No arrival is recorded for {_count(whole.no_arrival, 'call')}, which may have been "
            f"cancelled. If all were late, {percent(100 * whole.in_time / whole.calls)} were in "
            f"time, and not {percent(whole.in_time_pct)}."
        )
    known_s = total_s[~np.isnan(total_s)]
    if len(np.unique(known_s)) > 5 and not (known_s % 60).any():
        on_target = int((total_s == history.target_s[report.counted]).sum())
        halved = percent(100 * (whole.in_time - on_target / 2) / judged)
        yield "Times are whole minutes, so each interval may be out by up to a minute." + (
            f" Recorded at exactly the target, and counted as in time: {_count(on_target, 'call')}."
            f" If half were late, {halved} were in time."
        ) * bool(on_target)
    no_drive = (total_s == 0) | (history.seconds["travel_s"][report.counted] == 0)
    if no_drive.sum() > _NOTABLE_SHARE * judged:
        yield (
            f"A travel or total time of 0 is recorded for {_count(int(no_drive.sum()), 'call')}, "
            "as for a standby or a status that was entered late. They are counted as recorded."
        )
    if unlisted := sorted(whole.priorities.keys() - report.config.priorities.keys()):
        levels = listed(list(map(str, unlisted[:10])))
        yield f"region.toml has no priority {levels}, so the target of the most urgent is used."
    if outside := report.by["stations"].get(OUTSIDE):
        yield f"Outside the region, and counted all the same: {_count(outside.calls, 'call')}."
    if gaps := report.observed.gaps:
        start, end = max(gaps, key=lambda gap: gap[1] - gap[0])
        yield (
            f"The file has {_count(len(gaps), 'gap')} with no calls, which no rate counts: "
            f"{report.observed.gap_days:,.1f} days in all, and the longest from "
            f"{local(report, start)} to {local(report, end)}."
        )
    if thin := thin_days_warning(report.thin_days):
        yield f"{thin}."
    if report.mean_units_busy is not None and not history.jobs.every_unit:
        yield (
            "Utilisation and calls in progress are too low: they count one unit for each call, and "
            "no drive to hospital. An import keeps every unit's times, where an export has them."
        )
