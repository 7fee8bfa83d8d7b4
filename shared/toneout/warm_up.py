"""Loads the policies' compiled functions, so that no call waits for them or for the compiler."""

import numpy as np

from toneout.dispatch import guard_checks
from toneout.dispatch.policies.assignment.costs import waiting_costs
from toneout.dispatch.policies.assignment.solver import assign, keeps_rolling_units
from toneout.dispatch.policies.in_turn import serve_in_turn
from toneout.dispatch.rows import GUARD, NEED, UNIT, price_row
from toneout.region.settings.policies import DispatchSettings
from toneout.relocation.coverage import sums
from toneout.relocation.coverage.outlook import BUSY
from toneout.relocation.coverage.zones import MOMENTS, Cover
from toneout.relocation.policies import choices

_ROW, _TABLE = np.zeros(0), np.zeros((0, 0))
_INDEXES, _PAIRS = np.zeros(0, np.int64), np.zeros((0, 0), bool)


def warm_up_dispatch() -> None:
    guards, needs, units = (np.zeros(0, kind) for kind in (GUARD, NEED, UNIT))
    prices = price_row(DispatchSettings())
    guard_checks.forbid_pairs(guards, needs, units, _TABLE, _PAIRS)
    guard_checks.undo_breaches(guards, needs, _TABLE, _PAIRS, _INDEXES)
    guard_checks.serve_stale(guards, needs, units, _TABLE, _PAIRS, _INDEXES)
    serve_in_turn(needs, units, _PAIRS, _TABLE, _INDEXES, _INDEXES)
    waiting_costs(needs, prices)
    assign(needs, units, _TABLE, _PAIRS, _ROW, prices)
    keeps_rolling_units(needs, units, _TABLE, _PAIRS, prices, _INDEXES)
    warm_up_outlook()


def warm_up_move_up() -> None:
    is_open = np.zeros(0, bool)
    choices.best_open(_ROW, is_open)
    choices.best_post(_ROW, _ROW, is_open, 0.0)
    choices.least_gain(0.0, 0.0)
    choices.best_move(choices.move_gains(_TABLE, _TABLE, _INDEXES, 0.0), _PAIRS, 0.0)
    sums.marginal_coverage(_TABLE, _ROW, _ROW)
    warm_up_outlook()


def warm_up_outlook() -> None:
    moments, idle = np.zeros(MOMENTS), np.zeros((0, 2), np.int64)
    cover = Cover(_TABLE, _TABLE, moments, _TABLE, np.zeros((0, 0, MOMENTS), np.int32))
    where, missed = sums.look_ahead(cover, _ROW, idle, np.zeros(0, BUSY), np.ones((2, 3)))
    sums.losses_of(cover, where, missed)
    sums.worth_of(cover, idle, where, missed, _INDEXES)
