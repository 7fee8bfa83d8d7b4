"""Travel-time tables: computed by the paths service, cached, and read by the deciders."""

import hashlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.csgraph import dijkstra

from toneout.geo import Ints
from toneout.routing.conditions import NO_ROUTE_MS, Conditions

Table = NDArray[np.int32]
"""Milliseconds on open roads, or `NO_ROUTE_MS`."""


def _key(conditions: Conditions, siren: bool, name: str) -> str:
    driving = "siren" if siren else "ordinary"
    return f"{conditions.network.fingerprint}:{conditions.digest}:{driving}:{name}"


def _search(conditions: Conditions, siren: bool, node: int, *, reverse: bool) -> Table:
    times = dijkstra(conditions.graph(siren, reverse=reverse), indices=node)
    return np.asarray(np.minimum(times, NO_ROUTE_MS), np.int32)


@dataclass(frozen=True)
class TimesTo:
    """From every node to one."""

    node: int
    siren: bool

    def key(self, conditions: Conditions) -> str:
        return _key(conditions, self.siren, f"to-{self.node}")

    def compute(self, conditions: Conditions) -> Table:
        return _search(conditions, self.siren, self.node, reverse=True)


@dataclass(frozen=True, eq=False)
class TimesBetween:
    """From each source to each target, flattened, a source at a time."""

    sources: Ints
    targets: Ints
    siren: bool

    @cached_property
    def _ends(self) -> str:
        content = self.sources.tobytes() + b"/" + self.targets.tobytes()
        return hashlib.blake2b(content, digest_size=8).hexdigest()

    def key(self, conditions: Conditions) -> str:
        return _key(conditions, self.siren, f"coverage-{self._ends}")

    def compute(self, conditions: Conditions) -> Table:
        rows = [
            _search(conditions, self.siren, source, reverse=False)[self.targets]
            for source in self.sources.tolist()
        ]
        return np.array(rows, np.int32).ravel()


TableSpec = TimesTo | TimesBetween
