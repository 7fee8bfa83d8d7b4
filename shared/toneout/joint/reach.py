"""Which sites cover which demand, with the points that no site tells apart merged."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from toneout.errors import InputError
from toneout.geo import Flags, Floats


@dataclass(frozen=True, eq=False)
class Reach:
    """The zones that each site covers. Build it once with `Reach.of`, and reuse it."""

    covers: Flags
    """By site and zone. A zone is all the points that the same sites cover."""
    share: Floats
    """By zone, of all demand. Points that no site covers are in no zone."""

    @classmethod
    def of(cls, reach: Flags, point_weight: Floats) -> "Reach":
        """`reach` is by site and point. Clear the rows of sites that the role never uses."""
        if reach.ndim != 2 or point_weight.shape != reach.shape[1:]:
            raise InputError(f"reach: shape {reach.shape} does not fit {point_weight.size} weights")
        if not (np.isfinite(point_weight) & (point_weight >= 0)).all():
            raise InputError("point_weight: must be finite and not negative")
        return cls.merged(reach.astype(bool), point_weight / (point_weight.sum() or 1.0))

    @classmethod
    def merged(cls, covers: Flags, share: Floats) -> "Reach":
        kept = np.flatnonzero(covers.any(axis=0) & (share > 0))
        if not kept.size:
            return cls(covers[:, kept], share[kept])
        bits = np.packbits(np.ascontiguousarray(covers.T)[kept], axis=1)
        keys = bits.view(f"V{bits.shape[1]}").ravel()
        _, first, zone = np.unique(keys, return_index=True, return_inverse=True)
        merged_share = np.asarray(np.bincount(zone, share[kept]), np.float64)
        return cls(covers.take(kept[first], axis=1), merged_share)

    def from_sites(self, usable: Flags) -> "Reach":
        """As if the other sites covered nothing."""
        if not self.covers[~usable].any():
            return self
        return self.merged(self.covers & usable[:, None], self.share)

    @cached_property
    def by_site(self) -> csr_array:
        zones = self.covers.shape[1]
        zone = (np.flatnonzero(self.covers) % max(zones, 1)).astype(np.int32)
        starts = np.append(0, np.count_nonzero(self.covers, axis=1).cumsum()).astype(np.int32)
        return csr_array((np.ones(len(zone)), zone, starts), shape=self.covers.shape)

    @cached_property
    def by_zone(self) -> csr_array:
        return self.by_site.T.tocsr()
