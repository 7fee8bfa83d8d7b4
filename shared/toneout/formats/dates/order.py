"""Decides for a whole file whether 04/07/2020 is in April or in July."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence

import numpy as np

from toneout.formats.dates.stamps import ORDERS, Stamps
from toneout.formats.tabular.columns import CellError, Columns
from toneout.formats.text import Warn
from toneout.geo import Flags

_WORDS = ("month first", "day first", "year first")
_WRITE_ISO = "write them as 2026-04-13 08:15"
_TIGHTER = 5
"""Calls come every day, so the wrong reading scatters them over a span many times as long."""
_UNITED_STATES = re.compile(
    r"US/|Pacific/Honolulu|America/(New_York|Chicago|Denver|Los_Angeles|Phoenix|Anchorage|Detroit"
    r"|Boise|Indiana|Kentucky|North_Dakota)"
)


def find_order(
    file: Columns,
    columns: Sequence[tuple[Callable[[], Sequence[str]], Stamps]],
    timezone: str,
    warn: Warn,
    *,
    has_option: bool,
) -> int:
    """An index into `ORDERS`: by proof, or else by evidence with a warning, or else `CellError`.

    For each column of dates in `file`, `columns` has a function that gives its cells, and its
    stamps. `has_option` says whether the user can state the order with `--date-order`.
    """
    days = np.concatenate([stamps.days for _, stamps in columns], axis=1)
    real = ~np.isnan(days)

    def example(cells: Flags) -> tuple[int, str]:
        column, index = divmod(int(cells.argmax()), len(file))
        return index, columns[column][0]()[index]

    def fix(orders: Iterable[int], lead: str = "give") -> str:
        flags = " or ".join(f"--date-order {ORDERS[at]}" for at in orders)
        return f"{lead} {flags}" if has_option else _WRITE_ISO

    counts = real.sum(axis=1)
    best = int(counts.argmax())
    rival = int(best != 1)
    for_best, for_rival = real[best] & ~real[rival], real[rival] & ~real[best]
    if for_rival.sum() > 0.1 * for_best.sum():
        (index, cell), (other_index, other) = example(for_best), example(for_rival)
        cause = (
            f"{cell!r} is {_WORDS[best]}, but {other!r} in {file.row(other_index)} is "
            f"{_WORDS[rival]}; {fix((0, 1), 'export it again, or choose with')}"
        )
        raise CellError(file, index, cause)
    rivals = [
        order
        for order in np.flatnonzero(counts == counts[best]).tolist()
        if order == best or not np.array_equal(days[order], days[best], equal_nan=True)
    ]
    if rivals == [2]:
        # One mistyped 31/04/26 is enough to make a file of day-first dates look like this.
        index, cell = example(real[2] & ~real[1])
        warn(f"{file.where(index)}: ASSUMED year first, as {cell!r} is not day first; check it")
    if len(rivals) == 1:
        return best
    index, cell = example(real[best] & (days[best] != days[rivals[1]]))
    doubt = f"{cell!r} may be " + " or ".join(_WORDS[at] for at in rivals)
    order, reason = _likeliest({at: days[at][real[at]] for at in rivals}, cell, timezone)
    # Evidence that only confirms the year's usual place, at the end, needs no warning.
    if order == best and rivals == [best, 2]:
        return best
    if order is None and has_option:
        raise CellError(file, index, f"{doubt}, and nothing in the file says which; {fix(rivals)}")
    if order is None and rivals != [best, 2]:
        cause = "not a time that shows whether the day or the month comes first"
        raise CellError(file, index, f"time {cell!r}: {cause}, and nor is any other; {_WRITE_ISO}")
    if order is None:
        order, reason = best, "the year usually comes last"
    warn(
        f"{file.where(index)}: {doubt}; ASSUMED {_WORDS[order]}, as {reason}. "
        f"If that is wrong, {fix(at for at in rivals if at != order)}"
    )
    return order


def _likeliest(
    readings: Mapping[int, np.typing.NDArray[np.float32]], cell: str, timezone: str
) -> tuple[int | None, str]:
    spans = {order: int(np.ptp(days)) + 1 for order, days in readings.items()}
    tight, loose = sorted(spans, key=spans.__getitem__)[:2]
    if spans[loose] >= _TIGHTER * spans[tight]:
        return tight, f"the dates then span {spans[tight]:,} days and not {spans[loose]:,}"
    if 1 in spans and re.match(r"\d+\.", cell):
        return 1, "dates with points are written so"
    twelve_hour = re.search(r"\d ?[ap]\.?m", cell, re.IGNORECASE)
    if 0 in spans and "/" in cell and twelve_hour and _UNITED_STATES.match(timezone):
        return 0, "slashes with AM and PM are written so in the United States"
    return None, ""
