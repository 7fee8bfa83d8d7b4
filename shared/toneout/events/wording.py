"""How advice writes times and lists for a dispatcher."""

from collections.abc import Sequence


def minutes(seconds: float) -> str:
    """`4:05` for 245 seconds."""
    whole = round(seconds)
    return f"{whole // 60}:{whole % 60:02d}"


def few(names: Sequence[str]) -> str:
    """Up to three names, and a count of the rest."""
    rest = len(names) - 3
    return ", ".join(names[:3]) + (f" and {rest} more" if rest > 0 else "")
