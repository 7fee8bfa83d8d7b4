"""Chooses the day's posts for some destinations, in a fixed amount of work."""

import numpy as np

from toneout.geo import Flags, Floats
from toneout.location.stops import MERGE_M, merge_points
from toneout.region.cells import gather_demand
from toneout.region.model import Demand, Post, Region
from toneout.region.settings.config import type_key
from toneout.search.deadline import Deadline

_CELLS = 300
_MEDIAN_WORK = 3e7
_CENTRE_ROUNDS = 40


def candidates(region: Region) -> list[Post]:
    settings = region.config.standby
    return [
        post
        for post in region.posts.values()
        if post.capacity and not post.is_station and (settings.road_nodes or not post.is_node)
    ]


def posts_in_use(region: Region, chosen: list[str], unit_type: str) -> Flags:
    """`region.posts_for`, with the refreshed posts in place of the other street posts."""
    settings, usual = region.config.standby, region.posts_for(unit_type)
    if not (chosen and settings.refresh and unit_type in region.types_of(type_key(settings.units))):
        return usual
    posts = region.posts.values()
    return np.array(
        [post.id in chosen or (post.is_station and settings.keep_stations) for post in posts]
    )


def choose_posts(region: Region, points: Floats, present: list[str]) -> list[str]:
    """`points` has rows of latitudes, longitudes and weights. `present` stays unless outdone."""
    config, settings, options = region.config, region.config.standby, candidates(region)
    lat, lon, weight = points
    leaders, weight = merge_points(lat, lon, weight, MERGE_M)
    merged = Demand(region.network.places(lat[leaders], lon[leaders], is_site=True), weight)
    cells = gather_demand(region.network, merged, _CELLS)
    stations = [post for post in region.posts.values() if post.is_station and post.capacity]
    places = [post.place for post in options + stations * settings.keep_stations]
    # On free-flow times: the posts must last the day, whatever the traffic is now.
    siren = config.priority(config.most_urgent).siren
    cost = region.router().matrix_s(places, cells.places, siren)
    from_stations = cost[len(options) :].min(axis=0, initial=np.inf) + config.turnout_s
    cost = np.minimum(cost[: len(options)], from_stations).T.round(1)
    count, weight = min(settings.posts, len(options)), cells.calls_per_day
    best = solve(settings.objective, cost, weight, count)

    def value(sites: list[int]) -> float:
        paid = cost[:, sites].min(axis=1)
        return float(paid.max() if settings.objective == "centre" else weight @ paid)

    held = [at for at, post in enumerate(options) if post.id in present]
    if len(held) == count and value(best) >= (1 - settings.min_gain) * value(held):
        best = held
    return [options[at].id for at in best]


def solve(objective: str, cost: Floats, weight: Floats, count: int) -> list[int]:
    if objective == "centre":
        from toneout.location.centre import solve_centre

        found = solve_centre(cost, weight, count, Deadline(None), rounds=_CENTRE_ROUNDS)
    else:
        from toneout.location.median import solve_median

        found = solve_median(cost, weight, count, work=_MEDIAN_WORK)
    return [int(site) for site in found.sites]
