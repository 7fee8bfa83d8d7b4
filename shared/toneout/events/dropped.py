"""The dead letter's error for a call that is dropped at the limit, which other services read."""

import ast
import re

_ERROR = re.compile(r"incident: more than \d+ are open, so .+? least urgent, (.+), ends")


def dropped_error(incident: str, limit: int) -> str:
    return (
        f"incident: more than {limit} are open, so advice for the least urgent, {incident!r}, ends"
    )


def dropped_incident(error: str) -> str | None:
    """The incident that a dead letter's error says was dropped, if it says so."""
    found = _ERROR.fullmatch(error)
    return str(ast.literal_eval(found[1])) if found else None
