"""`fleet/roles.py` on a run's arrays: which unit meets which of a call's needs."""

import numpy as np

from toneout.compiled import inner
from toneout.dispatch.rows import NONE
from toneout.geo import Flags, Ints

NEVER = 9
"""The rank of a pair that cannot be matched."""


@inner
def match_needs(serves: Flags, needs: Ints, unit_types: Ints) -> Ints:
    """For each need, the index of the unit that meets it, or `NONE`."""
    by_unit = np.empty((len(unit_types), len(needs)), np.int64)
    for unit in range(len(unit_types)):
        for need in range(len(needs)):
            by_unit[unit, need] = 0 if serves[unit_types[unit], needs[need]] else NEVER
    is_used, by_need = match(by_unit), np.empty((len(needs), len(unit_types)), np.int64)
    for unit in range(len(unit_types)):
        for need in range(len(needs)):
            is_able = is_used[unit] != NONE and by_unit[unit, need] != NEVER
            by_need[need, unit] = int(unit_types[unit] != needs[need]) if is_able else NEVER
    return match(by_need)


@inner
def match(ranks: Ints) -> Ints:
    """For each row a column of its own or `NONE`, by Kuhn's augmenting paths.

    A row tries the columns that are free and then the others, each by their ranks of 0 or 1.
    """
    rows, columns = ranks.shape
    column_of, row_of = np.full(rows, NONE), np.full(columns, NONE)
    tried_for, path = np.full(columns, NONE), np.empty(columns + 1, np.int64)
    for new in range(rows):
        # The path holds the columns whose rows are being moved on.
        depth = 0
        while depth >= 0:
            row, best, best_rank = row_of[path[depth - 1]] if depth else new, NONE, NEVER
            for column in range(columns):
                rank = ranks[row, column] + 2 * (row_of[column] != NONE)
                if rank < best_rank and tried_for[column] != new:
                    best, best_rank = column, rank
            if best == NONE:
                depth -= 1
                continue
            path[depth], tried_for[best] = best, new
            if row_of[best] != NONE:
                depth += 1
                continue
            while depth >= 0:
                row = row_of[path[depth - 1]] if depth else new
                row_of[path[depth]], column_of[row] = row, path[depth]
                depth -= 1
    return column_of
