"""A choice of street posts, with what it does on calls that it was not made on."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from toneout.evaluation.district_wording import district_figures, verdicts
from toneout.evaluation.runs.trial import Engine
from toneout.evaluation.statistics.districts import DistrictResults
from toneout.evaluation.statistics.summary import PolicySummary
from toneout.evaluation.wording import differences
from toneout.planning.folder import write_folder
from toneout.region.areas import Areas
from toneout.region.model import Post, Region

NEAREST, NEAREST_AT_POSTS = "nearest", "nearest_at_posts"
STATIONS_ONLY, TODAYS_POSTS, PLANNED = "stations_only", "todays_posts", "planned"

EMPTY_RATIO = 1.75
"""The most empty driving that a plan should ask for, as a multiple of `nearest`'s."""
NO_WORSE = ("mean_s", "urgent_p95_s", "urgent_p99_s")


class Limit(NamedTuple):
    """A figure of the plan, and the most that it should be."""

    figure: str
    value: float | None
    most: float | None
    basis: str
    """Where `most` comes from."""

    @property
    def met(self) -> bool | None:
        """None if no call gave the figure."""
        return None if self.value is None or self.most is None else self.value <= self.most


@dataclass(frozen=True, eq=False)
class StreetPostPlan:
    """The posts, and how they did on the held-out calls, each run playing the same ones."""

    region: Region
    """As it is today."""
    planned: Region
    policy: str
    posts: tuple[Post, ...]
    """Those that had to stay, and then the others in the order of what each adds."""
    kept: int
    """How many had to stay."""
    min_per_day: tuple[float, ...]
    """How long crews stood at each."""
    runs: dict[str, PolicySummary]
    """`NEAREST` and `NEAREST_AT_POSTS` are under `nearest`, and the others under `policy`."""
    by_count: dict[int, PolicySummary]
    """With only the first so many posts. A count is missing if the time ran out."""
    homes: dict[str, int]
    """The units at each site in `NEAREST_AT_POSTS`."""
    units: int
    """How many the posts are for."""
    candidates: int
    dropped: int
    """The posts that were chosen, and then left out as hardly used."""
    generated: bool
    timed_out: bool
    warnings: tuple[str, ...]
    engines: dict[str, Engine]
    """By policy."""

    @property
    def today(self) -> str:
        """The run of `policy` on the region as it is."""
        return TODAYS_POSTS if TODAYS_POSTS in self.runs else STATIONS_ONLY

    @cached_property
    def districts(self) -> dict[str, DistrictResults]:
        """The plan against `nearest`, and against the same policy today."""
        areas, runs = Areas(self.region), self.runs
        return {
            name: DistrictResults(areas, {name: runs[name], PLANNED: runs[PLANNED]}, name)
            for name in (NEAREST, self.today)
        }

    @property
    def limits(self) -> list[Limit]:
        ours, nearest = self.runs[PLANNED].figures, self.runs[NEAREST].figures
        settings, empty = self.region.config.move_up, nearest["empty_min_per_shift"] or 0.0
        mosts = {
            "moves_per_shift": (settings.moves_per_shift, "the region's"),
            "empty_min_per_shift": (
                round(EMPTY_RATIO * empty, 2),
                f"{EMPTY_RATIO} times nearest's",
            ),
            **{name: (nearest[name], "nearest's") for name in NO_WORSE},
        }
        if settings.street_min_per_shift is not None:
            mosts["street_min_per_shift"] = settings.street_min_per_shift, "the region's"
        return [Limit(name, ours[name], most, basis) for name, (most, basis) in mosts.items()]

    def write_region(self, out: str | Path) -> list[str]:
        """Copies the region with these posts in `posts.csv`, and returns any warnings."""
        assert self.region.folder
        posts = [post for post in self.planned.posts.values() if not post.is_node]
        units = list(self.region.units.values())
        return write_folder(self.region, self.region.folder, Path(out), posts, units)

    def to_json(self) -> dict[str, object]:
        runs, stations_only = self.runs, self.runs[STATIONS_ONLY]
        return {
            "policy": self.policy,
            "posts": [
                {
                    "id": post.id,
                    "name": post.name,
                    "lat": post.place.lat,
                    "lon": post.place.lon,
                    "kept": at < self.kept,
                    "min_per_day": round(minutes, 1),
                }
                for at, (post, minutes) in enumerate(zip(self.posts, self.min_per_day, strict=True))
            ],
            "candidates": self.candidates,
            "dropped": self.dropped,
            "timed_out": self.timed_out,
            "engines": {policy: engine._asdict() for policy, engine in self.engines.items()},
            "calls": runs[PLANNED].figures["calls"],
            "generated": self.generated,
            "held_out": {name: run.figures for name, run in runs.items()},
            "change": {
                name: differences(runs[PLANNED], run)
                for name, run in runs.items()
                if name != PLANNED
            },
            "by_count": [
                {"posts": count, **run.figures, **differences(run, stations_only)}
                for count, run in self.by_count.items()
            ],
            "nearest_homes": self.homes,
            "limits": [limit._asdict() | {"met": limit.met} for limit in self.limits],
            "districts": {
                name: {"worse": verdicts(each, PLANNED), "figures": district_figures(each, PLANNED)}
                for name, each in self.districts.items()
            },
        }
