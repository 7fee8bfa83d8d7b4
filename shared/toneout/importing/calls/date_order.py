"""Whether 04/07/2020 is in April or in July."""

import re
from collections.abc import Mapping

import numpy as np

from toneout.errors import InputError
from toneout.formats.text import Warn
from toneout.importing.calls.export import Export
from toneout.importing.calls.stamps import ORDERS, Stamps

_WORDS = ("month first", "day first", "year first")
_FLAG = "--date-order mdy or --date-order dmy"
_TIGHTER = 5
"""Calls come every day, so the wrong reading scatters them over a span many times as long."""
_UNITED_STATES = re.compile(
    r"US/|Pacific/Honolulu|America/(New_York|Chicago|Denver|Los_Angeles|Phoenix|Anchorage|Detroit"
    r"|Boise|Indiana|Kentucky|North_Dakota)"
)


def find_order(
    export: Export, columns: Mapping[str, Stamps], timezone: str | None, warn: Warn
) -> int:
    """An index into `ORDERS`: by proof, or else by evidence with a warning, or else an error."""
    days = np.concatenate([stamps.days for stamps in columns.values()], axis=1)
    real = ~np.isnan(days)

    def example(cell: int) -> tuple[str, str]:
        name, index = list(columns)[cell // len(export)], cell % len(export)
        return export.row(index), export.cells(name)[index]

    counts = real.sum(axis=1)
    best = int(counts.argmax())
    rival = int(best != 1)
    for_best, for_rival = real[best] & ~real[rival], real[rival] & ~real[best]
    if for_rival.sum() > 0.1 * for_best.sum():
        (row, cell), (other_row, other) = example(for_best.argmax()), example(for_rival.argmax())
        raise InputError(
            f"{export.path}, {row}: {cell!r} is {_WORDS[best]}, but {other!r} in {other_row} is "
            f"{_WORDS[rival]}; export it again, or choose with {_FLAG}"
        )
    rivals = [
        order
        for order in np.flatnonzero(counts == counts[best]).tolist()
        if order == best or not np.array_equal(days[order], days[best], equal_nan=True)
    ]
    if len(rivals) == 1:
        return best
    row, cell = example(int((real[best] & (days[best] != days[rivals[1]])).argmax()))
    doubt = f"{export.path}, {row}: {cell!r} may be " + " or ".join(_WORDS[at] for at in rivals)
    order, reason = _likeliest({at: days[at][real[at]] for at in rivals}, cell, timezone or "")
    if order is None:
        flags = " or ".join(f"--date-order {ORDERS[at]}" for at in rivals)
        raise InputError(f"{doubt}, and nothing in the file says which; give {flags}")
    if rivals != [best, 2] or order != best:
        others = " or ".join(f"--date-order {ORDERS[at]}" for at in rivals if at != order)
        warn(f"{doubt}; ASSUMED {_WORDS[order]}, as {reason}. If that is wrong, give {others}")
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
