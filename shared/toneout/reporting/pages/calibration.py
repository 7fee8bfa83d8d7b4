"""The page of `toneout calibrate`: recorded against simulated, on the calls that were held out."""

from collections.abc import Iterator

import numpy as np

from toneout.calibration import wording
from toneout.calibration.calibrate import Calibrated
from toneout.calibration.duty import Duty
from toneout.calibration.fit import WAYS
from toneout.calibration.holdout import DriveTest, Holdout
from toneout.calibration.record import is_enough
from toneout.calibration.routes import RoadKinds
from toneout.evaluation.recorded import Comparison, caption, comparison_rows
from toneout.evaluation.study import BASELINE
from toneout.events.wording import minutes
from toneout.geo import Floats, Ints
from toneout.region.week import hours_of_week
from toneout.reporting.charts import Line, LineChart
from toneout.reporting.colours import BETTER, FAINT, INK
from toneout.reporting.render import render

_INTERVALS = {"handling_s": "Call handling", "turnout_s": "Turnout", "travel_s": "Travel"}
_HOUR_TICKS = (0, 3, 6, 9, 12, 15, 18, 21, 24)
_MOST_CURVES, _DRIVE_GROUPS, _FEWEST_IN_AN_HOUR = 6, 10, 5


def calibration_page(found: Calibrated) -> str:
    holdout, zone = found.holdout, found.before.config.timezone
    largest = sorted(holdout.comparisons, key=lambda each: -each.calls)[:_MOST_CURVES]
    return render(
        "pages/calibration.html",
        region=found.before,
        headline=wording.headline(found),
        setting=wording.setting(found),
        trust=wording.trust(found),
        cautions=list(wording.cautions(found)),
        limits=[*found.fit.assumed, *wording.LIMITS],
        comparison_rows=comparison_rows(holdout.comparisons),
        caption=caption(holdout.comparisons, BASELINE),
        curves=[_curve(each) for each in sorted(largest, key=lambda each: each.priority)],
        interval_rows=list(_interval_rows(holdout)),
        hour_charts=list(_hour_charts(holdout, zone)),
        drive_charts=[_drive_chart(*each) for each in holdout.drives.items()],
        chance_charts=[_chance_chart(*each) for each in holdout.drives.items() if each[1].chances],
        handling_rows=wording.handling_rows(found),
        driving_rows=wording.driving_rows(found),
        speed_rows=_speed_rows(found),
        duty_summary=wording.duty_summary(found.duty),
        duty_chart=_duty_chart(found.duty) if found.duty else None,
    )


def _curve(each: Comparison) -> LineChart:
    end_s = max(float(np.quantile(each.recorded_s, 0.98)), 1.2 * each.target_s)
    at_s = np.linspace(0, end_s, 80)
    lines = [
        Line(name, colour, (at_s / 60).tolist(), (100 * share).tolist())
        for name, colour, seconds in (
            ("recorded", INK, each.recorded_s),
            ("simulated", BETTER, each.simulated_s),
        )
        for share in [np.sort(seconds).searchsorted(at_s, "right") / len(seconds)]
    ]
    title = f"Priority {each.priority}: reached within each time"
    return LineChart(title, lines, "minutes from the call", mark=(each.target_s / 60, "target"))


def _interval_rows(holdout: Holdout) -> Iterator[list[str]]:
    record, played = holdout.record, holdout.played
    sources = ("recorded", "simulated")
    yield ["Priority", *(f"{name}, {each}" for name in _INTERVALS.values() for each in sources)]
    for level in np.unique(record.priority).tolist():
        sides = (record, record.priority == level), (played, played.records.priority == level)
        columns = (getattr(side, name)[own] for name in _INTERVALS for side, own in sides)
        means = (minutes(np.nanmean(e)) if np.isfinite(e).any() else "-" for e in columns)
        yield [str(level), *means]


def _hour_charts(holdout: Holdout, zone: str) -> Iterator[LineChart]:
    record, played = holdout.record, holdout.played
    records = played.records
    hours = [hours_of_week(each, zone) % 24 for each in (record.time, records.received)]
    for name, recorded_s, simulated_s in (
        ("response", record.response_s, records.response_s),
        ("turnout", record.turnout_s, played.turnout_s),
    ):
        for siren, words in WAYS.items():
            real, own = record.siren == siren, records.urgent == siren
            if is_enough(recorded_s[real]):
                lines = [
                    _by_hour("recorded", INK, hours[0][real], recorded_s[real]),
                    _by_hour("simulated", BETTER, hours[1][own], simulated_s[own]),
                ]
                yield LineChart(f"Mean {name} {words}", lines, "hour of the day", " s", _HOUR_TICKS)


def _by_hour(name: str, colour: str, hours: Ints, seconds: Floats) -> Line:
    known = np.isfinite(seconds)
    counts, sums = np.bincount(hours[known]), np.bincount(hours[known], seconds[known])
    shown = np.flatnonzero(counts >= _FEWEST_IN_AN_HOUR)
    return Line(name, colour, (shown + 0.5).tolist(), (sums[shown] / counts[shown]).tolist())


def _drive_chart(siren: bool, test: DriveTest) -> LineChart:
    groups = np.array_split(np.argsort(test.map_s), _DRIVE_GROUPS)
    map_s, eta_s, recorded_s = (
        [float(each[group].mean()) for group in groups]
        for each in (test.map_s, test.eta_s, test.recorded_s)
    )
    across = [each / 60 for each in map_s]
    lines = [
        Line("recorded mean", INK, across, recorded_s, dots=True),
        Line(f"fitted ETA, out by {test.error_s:.0f} s", BETTER, across, eta_s, dots=True),
        Line(f"map, out by {test.map_error_s:.0f} s", FAINT, across, map_s, dashed=True),
    ]
    return LineChart(
        f"Drives {WAYS[siren]}", lines, "minutes from the nearest station, by the map", " s"
    )


def _chance_chart(siren: bool, test: DriveTest) -> LineChart:
    said, came_true = (
        [100 * getattr(e, key) for e in test.chances] for key in ("said", "came_true")
    )
    lines = [
        Line("came true", INK, said, came_true, dots=True),
        Line("if exact", FAINT, [0, 100], [0, 100], dashed=True),
    ]
    return LineChart(f"Chances of being in time {WAYS[siren]}", lines, "chance given, %")


def _speed_rows(found: Calibrated) -> list[list[str]]:
    """None where learned travel times keep the roads as they are."""
    if found.before.history:
        return []
    kinds, columns = RoadKinds(found.before), []
    for siren in WAYS:
        old, new = (
            kinds.speeds_kmh(region.network.free_flow_ms[siren] / 1000)
            for region in (found.before, found.fit.region)
        )
        new /= found.fit.region.drive_models[siren].mean_factor
        columns.append([f"{a:.0f} → {b:.0f}" for a, b in zip(old, new, strict=True)])
    heading = ["Cruising speed, km/h", *(words.capitalize() for words in WAYS.values())]
    return [heading, *map(list, zip(kinds.classes, *columns, strict=True))]


def _duty_chart(duty: Duty) -> LineChart:
    lines = []
    for name, colour, values in (
        ("on duty, estimated", INK, duty.on_duty),
        ("in the simulation", BETTER, duty.rostered),
        ("on a call", FAINT, duty.busy),
    ):
        hours = np.flatnonzero(np.isfinite(means := wording.mean_by_hour(values)))
        lines.append(Line(name, colour, (hours + 0.5).tolist(), means[hours].tolist()))
    return LineChart("Units by hour of the day", lines, "hour of the day", "", _HOUR_TICKS)
