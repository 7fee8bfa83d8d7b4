"""`[standby]`: street posts that follow where units have lately been sent."""

from typing import Annotated, Literal

from pydantic import Field

from toneout.region.section import Section


class StandbySettings(Section):
    refresh: bool = False
    posts: Annotated[int, Field(ge=1, le=200)] = 5
    """How many are in use at a time."""
    units: str = "ambulance"
    """The role or type whose trips count, and which stands at the posts."""
    objective: Literal["median", "centre"] = "median"
    road_nodes: Annotated[int, Field(ge=0, le=300)] = 100
    """Candidates besides those of `posts.csv`."""
    keep_stations: bool = True
    """The posts fill the gaps between the stations. Otherwise they take their place."""
    days: Annotated[int, Field(ge=1, le=90)] = 30
    hour: Annotated[int, Field(ge=0, le=23)] = 4
    """The local hour at which a day ends and the posts are chosen."""
    min_trips: Annotated[int, Field(ge=1)] = 50
    """With fewer in the window, the posts stay as they are."""
    min_gain: Annotated[float, Field(ge=0, le=1)] = 0.01
    """The share of the objective that new posts must save."""
