"""The commands whose models allow for busy units: by the hypercube queue, or by simulation."""

from collections.abc import Callable

COMMANDS: dict[str, Callable[..., None]] = {}
