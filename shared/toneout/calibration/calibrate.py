"""Tests a fit on the later calls of a record, and then fits the whole record."""

from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from toneout.calibration.duty import Duty, estimate_duty
from toneout.calibration.fit import Fit, fit_region
from toneout.calibration.folder import uncalibrated
from toneout.calibration.holdout import Holdout, hold_out
from toneout.calibration.record import FEWEST_CALLS, record_of
from toneout.errors import InputError
from toneout.evaluation.recorded import LONGEST_S
from toneout.formats.text import Warn
from toneout.records.period import day_of
from toneout.region.calls import (
    RECORDED_TIMES,
    Call,
    calls_for_fleet,
    calls_inside,
    read_calls,
    unusual_calls_warning,
)
from toneout.region.model import Region
from toneout.region.responses import read_responses
from toneout.simulation.shifts import Shifts

TEST_SHARE = 0.25
MOST_TESTED = 20_000

_YEAR_3000 = 32_503_680_000


@dataclass(frozen=True, slots=True)
class Calibrated:
    before: Region
    """With no calibration."""
    fit: Fit
    """To all the calls."""
    earlier: Sequence[Call]
    holdout: Holdout
    """Of a fit to the `earlier` calls alone."""
    calls: Sequence[Call]
    left_out: dict[str, int]
    """How many calls give no time to the fit, by cause."""
    duty: Duty | None


def calibrate(
    region: Region,
    path: Path,
    warn: Warn,
    *,
    test_from: float | None = None,
    shifts: Shifts | None = None,
    on_share: Callable[[float], None] = lambda _: None,
) -> Calibrated:
    """From the calls in `path`. Raises `InputError` if they have too few recorded times."""
    if not region.units:
        raise InputError(f"{region.name} has no units, and a fit is made and tested by simulation")
    before, config = uncalibrated(region), region.config
    read = read_calls(path, config.timezone, warn, config.unit_types)
    dated = [call for call in read if 0 < call.time < _YEAR_3000]
    inside = calls_inside(before, dated)
    calls = calls_for_fleet(before, inside, path, warn)
    record = record_of(calls, config)
    is_timed = np.isfinite(record.response_s) | np.isfinite(record.travel_s)
    if (count := int(is_timed.sum())) < 2 * FEWEST_CALLS:
        raise InputError(
            f"{path}: {count} of its {len(read):,} calls are in the region and have a recorded "
            f"response_s or travel_s, and it takes {2 * FEWEST_CALLS}; `toneout calls import` "
            "reads the times from a CAD export"
        )
    if unusual := unusual_calls_warning(calls):
        warn(f"{path}: {unusual}")
    split = _split(calls, record.time[is_timed].tolist(), test_from, config.timezone)
    earlier, later = calls[:split], calls[split : split + MOST_TESTED]
    try:
        tested = fit_region(before, earlier, shifts, lambda share: on_share(0.4 * share)).region
        holdout = hold_out(before, tested, later, shifts, lambda share: on_share(0.4 + 0.2 * share))
        fit = fit_region(before, calls, shifts, lambda share: on_share(0.6 + 0.4 * share))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    on_share(1.0)
    untimed = [call for call, timed in zip(calls, is_timed, strict=True) if not timed]
    booked = sum(call.due_at is not None for call in untimed)
    too_long = sum(call.due_at is None and _is_too_long(call) for call in untimed)
    left_out = {
        "dated before 1970 or after 2999": len(read) - len(dated),
        "outside the region": len(dated) - len(inside),
        "for units that the fleet lacks": len(inside) - len(calls),
        "booked": booked,
        f"with a time of over {LONGEST_S // 3600} hours": too_long,
        "with no recorded arrival": len(untimed) - booked - too_long,
    }
    duty = estimate_duty(before, calls, read_responses(path, calls, warn), shifts)
    counts = {cause: count for cause, count in left_out.items() if count}
    return Calibrated(before, fit, earlier, holdout, calls, counts, duty)


def _split(calls: Sequence[Call], timed: list[float], start: float | None, timezone: str) -> int:
    """The index of the first call to test on. By default it begins a day."""
    if start is None:
        start = timed[int(len(timed) * (1 - TEST_SHARE))]
        midnight = day_of(start, timezone).start
        start = midnight if bisect_left(timed, midnight) >= 0.6 * len(timed) else start
    elif not FEWEST_CALLS <= (earlier := bisect_left(timed, start)) < len(timed):
        raise InputError(
            f"--test-from: leaves {earlier:,} calls with recorded times to fit, and "
            f"{len(timed) - earlier:,} to test; it takes {FEWEST_CALLS} to fit, and some to test"
        )
    return bisect_left(calls, start, key=lambda call: call.time)


def _is_too_long(call: Call) -> bool:
    return any((getattr(call, name) or 0) > LONGEST_S for name in RECORDED_TIMES)
