"""An agency's priority codes as levels, of which the lowest is the most urgent."""

import re
from collections.abc import Iterable

import numpy as np

from toneout.errors import InputError
from toneout.formats.tabular.columns import Columns, coded
from toneout.formats.text import Warn
from toneout.geo import Floats, Ints
from toneout.importing.calls.incidents import Incidents

_FEWEST_TO_COMPARE = 30
_CLEARLY_SLOWER = 1.15
# From the most urgent. Echo to Omega are the Medical Priority Dispatch System's.
_WORDS = (
    "echo|purple|critical|immediate|life threatening|highest",
    "delta|red|emergency|emergent|hot",
    "high|potentially life threatening",
    "charlie|amber|orange|urgent|serious",
    "bravo|yellow|medium|moderate",
    "alpha|green|low|routine|normal|cold",
    "omega|non ?(emergency|emergent|urgent|life threatening)|lowest|scheduled",
)


def read_priorities(
    export: Columns,
    column: str | None,
    incidents: Incidents,
    response_s: Floats,
    stated: str | None,
    warn: Warn,
) -> tuple[Ints, dict[str, int]]:
    """Each incident's level, which is its most urgent row's, and the level of each code."""
    if column is None:
        if stated:
            raise InputError(f"{export.path}: --priorities needs --column priority=NAME")
        warn(
            f"{export.path}: no priority column; ASSUMED priority 1 for every call. To rank them, "
            "give --column priority=NAME and --priorities"
        )
        return np.ones(incidents.count, np.int64), {}
    texts, text_of_row = coded(export.cells(column))
    codes, code_of_text = coded([_key(text) for text in texts])
    code_of_row = code_of_text[text_of_row]
    seen = sorted(codes[at] for at in np.unique(code_of_row[incidents.of_row >= 0]) if codes[at])
    known = _stated(stated) if stated else _evident(seen)
    top = min(known.values(), default=1)
    levels = {code: known.get(code, top) for code in seen}
    level_of_row = np.array([known.get(code, np.nan) for code in codes])[code_of_row]
    level = incidents.least(level_of_row)
    subject = f"{export.path}: {column!r}"
    if not stated and seen:
        code_of_incident = code_of_row[incidents.first(level_of_row)]
        medians_s = _median_responses_s(codes, code_of_incident, response_s)
        warn(
            f"{subject} does not say which code is urgent; ASSUMED {_pairs(levels.items())}, where "
            f"the lowest is the most urgent. {_advice(levels, medians_s)}"
        )
    if (unknown := np.isnan(level)).any():
        listed = ", ".join([code for code in seen if code not in known][:20]) or "empty"
        warn(
            f"{subject}: {unknown.sum():,} calls have no known code ({listed}), and count as the "
            "most urgent; --priorities gives a code its level"
        )
    return np.where(unknown, top, level).astype(np.int64), levels


def _key(text: str) -> str:
    return re.sub(r"^0*(\d+)([.,]0+)?$", r"\1", " ".join(text[:200].casefold().split()))


def _stated(text: str) -> dict[str, int]:
    """`3=1,E=1,2=3`, or just the codes from the most urgent."""
    levels = {}
    for place, item in enumerate(text.strip(", ").split(","), 1):
        code, level = item.rsplit("=", 1) if "=" in text and "=" in item else (item, str(place))
        if not re.fullmatch(r"\s*[0-9]{1,6}\s*", level) or ("=" in text) != ("=" in item):
            raise InputError(f"--priorities: {item!r} is not a code and its level, such as E=1")
        levels[_key(code)] = int(level)
    return levels


def _evident(codes: list[str]) -> dict[str, int]:
    """The number in a code such as P2 or 1A, or else the order of words such as high and low."""
    numbers = {code: re.match(r"[a-z .-]*([0-9]{1,6})(?![0-9])", code) for code in codes}
    if levels := {code: int(found[1]) for code, found in numbers.items() if found}:
        return levels
    ranks = {
        code: rank
        for code in codes
        for rank, words in enumerate(_WORDS)
        if re.fullmatch(f"({words})( priority)?", code.replace("-", " "))
    }
    in_use = sorted(set(ranks.values()))
    return {code: in_use.index(rank) + 1 for code, rank in ranks.items()}


def _median_responses_s(codes: list[str], code_of: Ints, response_s: Floats) -> dict[str, float]:
    """From the quickest, for the codes that have enough of them."""
    timed = ~np.isnan(response_s)
    common = np.flatnonzero(np.bincount(code_of[timed]) >= _FEWEST_TO_COMPARE)
    medians = [(float(np.median(response_s[timed & (code_of == at)])), codes[at]) for at in common]
    return {code: median_s for median_s, code in sorted(medians) if code}


def _advice(levels: dict[str, int], medians_s: dict[str, float]) -> str:
    if any(
        levels[slow] <= levels[quick] and medians_s[slow] > _CLEARLY_SLOWER * medians_s[quick]
        for slow in medians_s
        for quick in list(medians_s)[:1]
    ):
        times = ", ".join(f"{median_s:.0f} s for {code}" for code, median_s in medians_s.items())
        better = _pairs((code, level) for level, code in enumerate(medians_s, 1))
        return f"That looks WRONG: the median response is {times}. Try --priorities '{better}'"
    return "To confirm or change it, give --priorities CODE=LEVEL,..."


def _pairs(levels: Iterable[tuple[str, int]]) -> str:
    return ",".join(f"{code}={level}" for code, level in levels)[:400]
