"""What a trial changes in the region, the shifts and the calls."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from toneout.region.calls import Call
from toneout.region.model import Post, Region, RosteredUnit
from toneout.simulation.shifts import Shifts


@dataclass(frozen=True, slots=True)
class Variant:
    """None leaves a part as it is. It is small enough to send to another process."""

    folder: Path | None = None
    """Another region, which a `Runner` loads and plays in place of its own."""
    units: dict[str, RosteredUnit] | None = None
    posts: dict[str, Post] | None = None
    shifts: Shifts | None = None
    offload_factor: float = 1.0
    """On all the time at hospital: each call's handover, and each hospital's usual wait."""
    scene_factor: float = 1.0

    def region(self, region: Region) -> Region:
        """Tables that name the posts are dropped if any post is."""
        if self.units is not None:
            region = replace(region, units=self.units)
        if self.posts is not None:
            if region.posts.keys() - self.posts.keys():
                region = replace(region, compliance={}, preferences={})
            region = replace(region, posts=self.posts)
        if self.offload_factor != 1:
            hospitals = {
                name: replace(each, offload_s=each.offload_s * self.offload_factor)
                for name, each in region.hospitals.items()
            }
            region = replace(region, hospitals=hospitals)
        return region

    def calls(self, calls: Sequence[Call]) -> Sequence[Call]:
        if self.offload_factor == self.scene_factor == 1:
            return calls
        return [
            replace(
                call,
                scene_s=call.scene_s * self.scene_factor,
                handover_s=call.handover_s * self.offload_factor,
            )
            for call in calls
        ]
