"""Keeps users' text from acting on a terminal."""

import re

_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: str) -> str:
    """The text, with control characters spelled out."""
    return _CONTROL.sub(lambda found: ascii(found[0])[1:-1], text)
