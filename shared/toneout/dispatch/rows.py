"""A dispatch problem as arrays, for the compiled policies and guards.

The compiled simulator fills in the same rows itself. `NONE` stands for no index.
"""

from typing import Any

import numpy as np

from toneout.dispatch.problem import DispatchProblem
from toneout.region.settings.policies import DispatchSettings

NONE = -1

NEED = np.dtype(
    [
        ("call", np.int64),
        ("type", np.int64),
        ("rolling", np.int64),
        ("priority", np.int64),
        ("left_s", np.float64),
        ("waited_s", np.float64),
        ("first", np.bool_),
        ("siren", np.bool_),
    ],
    align=True,
)
"""As `Need`, with what its call says."""

UNIT = np.dtype(
    [
        ("type", np.int64),
        ("rolling_to", np.int64),
        ("advised_to", np.int64),
        ("priority", np.int64),
        ("is_overdue", np.bool_),
        ("firm", np.bool_),
    ],
    align=True,
)
"""As `Candidate`. `priority` and `is_overdue` are of the call that it is rolling to."""

GUARD = np.dtype(
    [("unit", np.int64), ("allowance_s", np.float64), ("beat_s", np.float64), ("stale", np.bool_)],
    align=True,
)
"""By need: the unit that a siren call has, and how much later another may be; and the time that a
free unit must beat to replace one that is queued for it, or else infinity."""

_PRICES = ("guard_s", "divert", "diversion_gain_s", "late_s", "coverage_s", "routine_weight")
_PRICE_ROW = np.dtype([(name, np.float64) for name in _PRICES])


def need_rows(problem: DispatchProblem) -> Any:
    calls, types = problem.calls, _type_numbers(problem)
    rows = [
        (
            need.call,
            types.get(need.type, NONE),
            NONE if need.rolling is None else need.rolling,
            calls[need.call].priority,
            need.left_s,
            calls[need.call].waited_s,
            need.first,
            calls[need.call].siren,
        )
        for need in problem.needs
    ]
    return np.array(rows, NEED)


def unit_rows(problem: DispatchProblem) -> Any:
    types = _type_numbers(problem)
    jobs = {at: (at, each.priority, each.left_s < 0) for at, each in enumerate(problem.calls)}
    rows = []
    for _, kind, rolling_to, firm, advised_to, _ in problem.units:
        call, priority, is_overdue = (NONE, 0, False) if rolling_to is None else jobs[rolling_to]
        advised_to = NONE if advised_to is None else advised_to
        rows.append((types.get(kind, NONE), call, advised_to, priority, is_overdue, firm))
    return np.array(rows, UNIT)


def price_row(settings: DispatchSettings) -> Any:
    """An array of one row."""
    return np.array([tuple(getattr(settings, name) for name in _PRICES)], _PRICE_ROW)


def as_indexes(chosen: Any) -> Any:
    return np.array([NONE if each is None else each for each in chosen], np.int64)


def as_answer(chosen: Any) -> list[int | None]:
    return [None if each == NONE else each for each in chosen.tolist()]


def _type_numbers(problem: DispatchProblem) -> dict[str, int]:
    return {name: at for at, name in enumerate(problem.region.config.unit_types)}
