"""The figures by which a run is judged."""

import math

import numpy as np

from toneout.geo import Floats
from toneout.relocation.state import SHIFT_S
from toneout.simulation.records import Activity, Order, Records

Figures = dict[str, float | None]

COUNTS = ("calls", "unserved", "shared_rides")
"""The figures that add up over runs."""

WORST_CASES = ("worst_divert_delay_s",)
"""Those that are the largest of all runs."""

NOT_AVERAGED = (*COUNTS, *WORST_CASES)
"""These have no confidence interval."""


def figures(records: Records, start: float = -math.inf, end: float = math.inf) -> Figures:
    """For the calls received, and the work done, between two times.

    A call that no unit reached is late, and has no response time. A figure with no calls behind
    it is None.
    """
    calls = records.calls_in(start, end)
    response_s, urgent = records.response_s[calls], records.urgent[calls]
    served, late_pct = np.isfinite(response_s), np.where(records.late[calls], 100.0, 0.0)
    needs, in_time = int(records.needs[calls].sum()), int(records.needs_in_time[calls].sum())
    spent_s = records.seconds_by_activity(start, end).sum(axis=0)
    orders = records.order_counts(start, end).sum(axis=0).tolist()
    on_duty_s = max(float(spent_s[: Activity.OFF_DUTY].sum()), 1.0)
    shifts, count = on_duty_s / SHIFT_S, len(response_s)
    return {
        "calls": count,
        "late_pct": _mean(late_pct),
        "urgent_late_pct": _mean(late_pct[urgent]),
        "routine_late_pct": _mean(late_pct[~urgent]),
        "mean_s": _mean(response_s[served]),
        "urgent_mean_s": _mean(response_s[served & urgent]),
        "urgent_p95_s": _percentile(response_s[served & urgent], 95),
        "urgent_p99_s": _percentile(response_s[served & urgent], 99),
        "moves_per_shift": round(orders[Order.MOVE] / shifts, 2),
        "diversions_per_shift": round(orders[Order.DIVERSION] / shifts, 2),
        "empty_min_per_shift": round(float(spent_s[Activity.DRIVING_EMPTY]) / 60 / shifts, 2),
        "diversions_per_call": round(orders[Order.DIVERSION] / count, 4) if count else None,
        "worst_divert_delay_s": round(float(records.divert_delay_s[calls].max(initial=0.0)), 1),
        "need_late_pct": round(100 - 100 * in_time / needs, 2) if needs else None,
        "busy_pct": round(100 * float(spent_s[: Activity.DRIVING_EMPTY].sum()) / on_duty_s, 2),
        "shared_rides": orders[Order.SHARED_RIDE],
        "unserved": count - int(served.sum()),
    }


def _mean(values: Floats) -> float | None:
    return round(float(values.mean()), 2) if len(values) else None


def _percentile(values: Floats, rank: float) -> float | None:
    return round(float(np.percentile(values, rank)), 2) if len(values) else None
