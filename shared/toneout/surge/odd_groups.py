"""Cuts for the bound: a group of 2k + 1 patients holds at most k pairs.

A mix of routes can beat that, for instance with half of each pair among three patients.
"""

from itertools import combinations

import numpy as np

from toneout.geo import Floats

_LEAST_EXCESS = 0.02


def overpaired_groups(paired: Floats) -> list[tuple[int, ...]]:
    """Some of the groups that break the rule, given how much each two patients are paired."""
    partly = (paired > 1e-6) & (paired < 1 - 1e-6)
    groups: set[frozenset[int]] = set()
    for patient, partners in enumerate(partly):
        for two in combinations(np.flatnonzero(partners).tolist(), 2):
            groups.add(frozenset((patient, *two)))
        # Larger groups grow by whoever is paired with them most.
        group, pull = [patient], paired[patient] * partners
        while pull.max() > 0:
            group.append(int(pull.argmax()))
            pull += paired[group[-1]] * partly[group[-1]]
            pull[group] = 0
            if len(group) % 2 and _excess(paired, group) > _LEAST_EXCESS:
                groups.add(frozenset(group))
                break
    ordered = sorted(map(sorted, groups))
    return [tuple(group) for group in ordered if _excess(paired, group) > _LEAST_EXCESS]


def _excess(paired: Floats, group: list[int]) -> float:
    return float(paired[np.ix_(group, group)].sum()) / 2 - len(group) // 2
