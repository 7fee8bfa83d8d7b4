"""Says what a calibration found, and how far to trust it."""

from collections.abc import Iterator
from dataclasses import asdict

import numpy as np

from toneout.calibration.calibrate import Calibrated
from toneout.calibration.duty import Duty
from toneout.calibration.fit import WAYS, calibration_of
from toneout.calibration.folder import DUTY_FILE, SHIFTS_FILE
from toneout.calibration.holdout import DriveTest
from toneout.evaluation.recorded import (
    FEWEST_TO_AGREE,
    LATE_TOLERANCE_PCT,
    MEAN_TOLERANCE,
    P90_TOLERANCE,
    WORD_COLUMNS,
    Verdict,
    caption,
    comparison_rows,
    district_differences,
)
from toneout.evaluation.runs.scenario import dates
from toneout.evaluation.study import BASELINE
from toneout.evaluation.wording import aligned
from toneout.events.wording import listed, minutes
from toneout.formats.writing import csv_text
from toneout.geo import Floats
from toneout.region.week import DAYS
from toneout.simulation.shifts import shifts_text

_LARGE_SCALING, _MANY_AWAY, _TOO_SURE, _OTHER_FLEET = 0.1, 0.25, 0.03, 0.15
_SURE, _SHORT = 0.9, 0.1


def priorities_with(found: Calibrated, verdict: Verdict) -> str:
    """Such as `priorities 1 and 2`, or nothing."""
    levels = [str(each.priority) for each in found.holdout.comparisons if each.verdict == verdict]
    return f"priorit{'ies' if levels[1:] else 'y'} {listed(levels)}" if levels else ""


def headline(found: Calibrated) -> str:
    agreeing, differing = priorities_with(found, "agrees"), priorities_with(found, "differs")
    if agreeing:
        but = f", but not for {differing}" if differing else ""
        return f"The simulation matches the later calls for {agreeing}{but}"
    if differing:
        return "The simulation does not match the later calls"
    return "The later calls cannot show whether the simulation matches"


def trust(found: Calibrated) -> list[str]:
    """What the test allows one to conclude."""
    said = []
    if agreeing := priorities_with(found, "agrees"):
        said.append(
            f"For {agreeing}, on calls that the fit did not see, the mean response is within "
            f"{MEAN_TOLERANCE:.0%} of the record, the 90th percentile within {P90_TOLERANCE:.0%}, "
            f"and the share late within {LATE_TOLERANCE_PCT:g} points. Trust those figures that "
            "far, for today's fleet under nearest-unit dispatch."
        )
    if differing := priorities_with(found, "differs"):
        said.append(
            f"Do not rely on simulated times for {differing}. The service may have changed, the "
            "roster may be wrong, or such calls may be run in a way of their own, as standbys are."
        )
    if unsure := priorities_with(found, "too few calls"):
        said.append(
            f"The fit is unproven for {unsure}: there are too few later calls to tell. "
            f"It takes {FEWEST_TO_AGREE} at the least, and more if their times vary widely."
        )
    if not found.holdout.comparisons:
        said.append("No later call has a recorded response, so the simulation is untested.")
    return said


def cautions(found: Calibrated) -> Iterator[str]:
    """What is doubtful in this fit."""
    if (unlike := found.holdout.unlike_record).districts:
        yield f"The simulation differs from the later calls {district_differences(unlike)}."
    if unlike.only_by_slow_days:
        yield (
            f"The later calls include {listed(unlike.slow_days)}, when responses were far slower "
            "than usual, as in a storm. Without those, the simulation does not differ for "
            f"{listed([f'priority {level}' for level in unlike.only_by_slow_days])}."
        )
    for siren, scaling in found.fit.scalings.items():
        if scaling < 1 - _LARGE_SCALING:
            yield (
                f"To match the record, simulated drives {WAYS[siren]} take {1 - scaling:.0%} less "
                "than their ETAs. The real service may have more units than units.csv, or other "
                "first responders. A gain from more units or from move-up may then be overstated."
            )
        elif scaling > 1 + _LARGE_SCALING:
            yield (
                f"To match the record, drives {WAYS[siren]} were made {scaling - 1:.0%} longer "
                "than those from a station. The real service may have fewer units than units.csv."
            )
    shares = {WAYS[siren]: fit.away_share for siren, fit in found.fit.drives.items()}
    if away := [f"{share:.0%} {way}" for way, share in shares.items() if share > _MANY_AWAY]:
        yield (
            f"Many drives fit neither the unit's station nor the nearest: {listed(away)}. So the "
            "record shows poorly what distance costs, and the size of any gain from placing units "
            "better is uncertain."
        )
    for siren, test in found.holdout.drives.items():
        if (short_s := np.median(test.recorded_s - test.eta_s)) > _SHORT * np.median(test.eta_s):
            yield (
                f"Half of the later drives {WAYS[siren]} took {minutes(short_s)} or more beyond "
                "their ETA from the nearest station. Many units set out from farther off, or the "
                "ETAs are too short."
            )
        for band in test.chances:
            if band.least >= _SURE and band.came_true < band.said - _TOO_SURE:
                yield (
                    f"Chances of about {band.said:.0%} {WAYS[siren]} came true only "
                    f"{band.came_true:.0%} of the time. Check live chances with a shadow run."
                )
    if found.duty:
        seen, rostered = _mean(found.duty.on_duty), _mean(found.duty.rostered)
        if abs(seen - rostered) > max(_OTHER_FLEET * rostered, 1):
            yield (
                f"The record shows about {seen:.0f} units on duty on average, and the simulation "
                f"has {rostered:.0f}. Correct units.csv or give --shifts, and calibrate again."
            )


LIMITS = (
    "Only today's service was tested. The result of another policy or fleet is a prediction.",
    "A fit ages as calls and staffing change. Calibrate again each season.",
    "Times on scene and at hospital are replayed from the calls, and are not fitted.",
    "Drives to hospitals and posts are not recorded. They take the fit of calls without a siren.",
)


def setting(found: Calibrated) -> list[tuple[str, str]]:
    zone, later = found.before.config.timezone, found.holdout.record.calls
    left_out = [f"{count:,} {cause}" for cause, count in found.left_out.items()]
    if slow := found.fit.slow_days:
        left_out.append(f"the days far slower than the rest, as in a storm: {listed(slow)}")
    return [
        ("The test", f"on {len(later):,} calls of {dates(later, zone)}, under nearest"),
        ("Its fit", f"to {len(found.earlier):,} calls of {dates(found.earlier, zone)}"),
        ("The region's fit", f"to all {len(found.calls):,} calls"),
        ("Not fitted", "; ".join(left_out) or "nothing"),
    ]


def handling_rows(found: Calibrated) -> list[list[str]]:
    config = found.fit.region.config
    rows = [["Priority", "Call handling", "Standard deviation"]]
    for level, each in config.priorities.items():
        mean_s = config.handling_s(level)
        rows.append([str(level), minutes(mean_s), minutes(mean_s * each.call_handling_spread)])
    return rows


def driving_rows(found: Calibrated) -> list[list[str]]:
    region, rows = found.fit.region, dict[str, list[str]]()
    for siren in WAYS:
        times, spread = calibration_of(region.config).times(siren), region.spread(siren)
        turnout_s = region.config.turnout_s * np.quantile(times.turnout_factors, [0, 1])
        least, most = np.quantile(times.drive_factors, [0, 1])
        fit, test = found.fit.drives.get(siren), found.holdout.drives.get(siren)
        cells = {
            "Turnout in a station, by hour": " to ".join(map(minutes, turnout_s)),
            "Starting and stopping": minutes(times.start_stop_s),
            "Factor on drives, by hour": f"{least:.2f} to {most:.2f}",
            "Spread of a 5:00 drive": f"{np.sqrt(spread.steady + spread.wobble_s / 300):.0%}",
            "Drives not from a station": f"{fit.away_share:.0%}" if fit else "-",
            "Factor on simulated drives": f"{times.simulated_drive_factor:.2f}",
            "Later drives' mean error": f"{test.error_s:.0f} s" if test else "-",
            "The same, by the map": f"{test.map_error_s:.0f} s" if test else "-",
        }
        for name, cell in cells.items():
            rows.setdefault(name, [name]).append(cell)
    return [["", *(words.capitalize() for words in WAYS.values())], *rows.values()]


def duty_summary(duty: Duty | None) -> str:
    if duty is None:
        return "The record does not name the units, so it cannot show how many were on duty."
    by_hour = mean_by_hour(duty.on_duty)
    said = (
        f"The record shows about {np.nanmin(by_hour):.0f} units on duty at "
        f"{np.nanargmin(by_hour):02}:00 and {np.nanmax(by_hour):.0f} at "
        f"{np.nanargmax(by_hour):02}:00. That is a proposal, "
        f"in {DUTY_FILE}; the roster is unchanged."
    )
    if duty.names_are_shared:
        said += " One name often has two calls at once, as a station would, so the count is rough."
    return said + f" Try it with --shifts {SHIFTS_FILE}." * bool(duty.shifts)


def mean_by_hour(by_hour_of_week: Floats) -> Floats:
    """By hour of the day. NaN for one that was never observed."""
    return np.asarray(np.ma.masked_invalid(by_hour_of_week).reshape(7, 24).mean(0).filled(np.nan))


def duty_files(duty: Duty | None) -> dict[str, str]:
    if duty is None:
        return {}
    rows = (
        (DAYS[at // 24], at % 24, round(on_duty, 1), round(busy, 1), round(rostered, 1))
        for at, (on_duty, busy, rostered) in enumerate(
            np.column_stack([duty.on_duty, duty.busy, duty.rostered]).tolist()
        )
        if np.isfinite(on_duty)
    )
    files = {DUTY_FILE: csv_text("day,hour,units_on_duty,units_busy,units_simulated", rows)}
    if duty.shifts:
        files[SHIFTS_FILE] = shifts_text(duty.shifts)
    return files


def calibration_lines(found: Calibrated) -> Iterator[str]:
    comparisons = found.holdout.comparisons
    yield from aligned(setting(found), (0, 1))
    yield from ("", *aligned(handling_rows(found)), "", *aligned(driving_rows(found)))
    if comparisons:
        yield from ("", caption(comparisons, BASELINE))
        yield from aligned(comparison_rows(comparisons), WORD_COLUMNS)
    yield from ("", f"{headline(found)}.", *trust(found))
    notes = [*cautions(found), *found.fit.assumed, duty_summary(found.duty), *LIMITS]
    yield from ("", *(f"- {note}" for note in notes))


def calibration_json(found: Calibrated) -> dict[str, object]:
    config, holdout = found.fit.region.config, found.holdout
    return {
        "calls": len(found.calls),
        "left_out": found.left_out,
        "slow_days": found.fit.slow_days,
        "priorities": {
            level: {
                "call_handling_s": config.handling_s(level),
                "call_handling_spread": each.call_handling_spread,
            }
            for level, each in config.priorities.items()
        },
        "turnout_s": config.turnout_s,
        "calibration": calibration_of(config).model_dump(),
        "test": {
            "dates": dates(holdout.record.calls, config.timezone),
            "priorities": {each.priority: each.as_json() for each in holdout.comparisons},
            "drives": {
                "siren" if siren else "ordinary": _drive_json(each)
                for siren, each in holdout.drives.items()
            },
        },
        "verdict": headline(found),
        "cautions": list(cautions(found)),
        "assumed": found.fit.assumed,
    }


def _drive_json(test: DriveTest) -> dict[str, object]:
    return {
        "drives": len(test.eta_s),
        "error_s": round(test.error_s, 1),
        "map_error_s": round(test.map_error_s, 1),
        "chances": [
            {name: round(value, 3) for name, value in asdict(band).items()} for band in test.chances
        ],
    }


def _mean(values: Floats) -> float:
    return float(np.nanmean(values))
