"""How advice writes times, roles and lists for a dispatcher."""

from collections.abc import Sequence

_SPOKEN = {"als": "ALS", "bls": "BLS ambulance"}


def minutes(seconds: float) -> str:
    """`4:05` for 245 seconds."""
    whole = round(seconds)
    return f"{whole // 60}:{whole % 60:02d}"


def role_name(need: str) -> str:
    """A type of need as it is said over the air."""
    return _SPOKEN.get(need) or need[:40].replace("_", " ")


def listed(names: Sequence[str]) -> str:
    """`A, B and C`."""
    return f"{', '.join(names[:-1])} and {names[-1]}" if len(names) > 1 else "".join(names)
