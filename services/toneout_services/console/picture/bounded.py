"""Keeps a dictionary from growing with history."""

from typing import Any


def keep_last(entries: dict[Any, Any], count: int) -> None:
    while len(entries) > count:
        del entries[next(iter(entries))]
