"""Groups an export's rows, often one for each unit, into incidents."""

from dataclasses import dataclass

import numpy as np

from toneout.geo import Flags, Floats, Ints

_REUSED_AFTER_S = 12 * 3600


@dataclass(frozen=True, slots=True)
class Incidents:
    """Which incident each row belongs to, and ways to reduce rows to a value for each."""

    of_row: Ints
    """-1 for a row that is not used."""
    count: int

    def first(self, *keys: Floats | Ints | Flags) -> Ints:
        """Each incident's row with the least of the first key, then of the next. NaN is last."""
        order = np.lexsort((*reversed(keys), self.of_row))
        return order[np.searchsorted(self.of_row[order], np.arange(self.count))]

    def least(self, values: Floats) -> Floats:
        """NaN where an incident has no value."""
        least = np.full(self.count + 1, np.nan)
        np.fmin.at(least, self.of_row, values)
        return least[:-1]

    def distinct(self, codes: Ints) -> Ints:
        """How many different codes of 0 or more each incident has."""
        used, base = (self.of_row >= 0) & (codes >= 0), int(codes.max()) + 2
        pairs = np.unique(self.of_row[used] * base + codes[used])
        return np.bincount(pairs // base, minlength=self.count)

    def in_order(self, order: Ints) -> "Incidents":
        return Incidents(np.append(np.argsort(order), -1)[self.of_row], self.count)

    def only(self, rows: Flags) -> "Incidents":
        """The incidents that have one of these rows, with all of their rows."""
        kept = np.zeros(self.count + 1, np.bool_)
        kept[self.of_row[rows]] = True
        kept[-1] = False
        return Incidents(np.where(kept, kept.cumsum() - 1, -1)[self.of_row], int(kept.sum()))


def gather(ids: Ints, time: Floats, lat: Floats, lon: Floats) -> Incidents:
    """Rows of one id, until it is used again. Rows with the id -1 go by their time and place."""
    rows = np.flatnonzero(~np.isnan(time))
    nameless = ids[rows] < 0
    place = [np.where(nameless, each[rows], 0) for each in (lat, lon)]
    order = np.lexsort((*place, time[rows], ids[rows]))
    rows, starts = rows[order], np.ones(len(rows), np.bool_)
    starts[1:] = (
        (np.diff(ids[rows]) != 0)
        | (np.diff(time[rows]) > np.where(nameless[order][1:], 0, _REUSED_AFTER_S))
        | (np.diff(place[0][order]) != 0)
        | (np.diff(place[1][order]) != 0)
    )
    of_row = np.full(len(ids), -1)
    of_row[rows] = starts.cumsum() - 1
    return Incidents(of_row, int(starts.sum()))


def unique_ids(ids: list[str]) -> list[str]:
    """For incidents in time order. One with no id is numbered, and a reused id gets a suffix."""
    taken, used = set(ids), {"": 0}
    if len(taken) == len(ids) and "" not in taken:
        return ids
    unique = []
    for stem in ids:
        name = stem
        if stem in used:
            while name in taken:
                used[stem] += 1
                name = f"{stem}~{used[stem]}" if stem else f"C{used[stem]:06}"
            taken.add(name)
        used.setdefault(stem, 1)
        unique.append(name)
    return unique
