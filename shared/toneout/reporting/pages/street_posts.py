"""The page of `plan street-posts --map`."""

from dataclasses import replace

from toneout.geo import Ints
from toneout.planning.street_posts import wording
from toneout.planning.street_posts.plan import NEAREST, PLANNED, STATIONS_ONLY, StreetPostPlan
from toneout.reporting import colours
from toneout.reporting.charts import Line, LineChart, ticks
from toneout.reporting.maps import RoadMap
from toneout.reporting.pages.plan import site_label
from toneout.reporting.render import render


def street_posts_page(plan: StreetPostPlan) -> str:
    calls, region = plan.runs[PLANNED].calls, plan.region
    assert calls
    # The view takes in every station, so the posts are passed as such.
    framed = region.posts | {post.id: replace(post, is_station=True) for post in plan.posts}
    roads = RoadMap(replace(region, posts=framed), calls.lat, calls.lon)
    roads.stations = [post for post in region.posts.values() if post.is_station]

    def late(run: str) -> Ints:
        own = plan.runs[run].calls
        assert own
        return roads.counts(own.lat[own.late], own.lon[own.late])

    changes = late(PLANNED) - late(plan.today)
    return render(
        "pages/street_posts.html",
        title=f"{region.name}: street posts",
        plan=plan,
        answer=wording.answer(plan),
        cautions=wording.cautions(plan),
        cards=[
            (", ".join(words), f"{plan.runs[run].late_pct:.1f}%", "of calls late")
            for run, words in wording.run_names(plan).items()
        ],
        map=roads,
        stations=roads.stations,
        labels={post.id: site_label(post) for post in roads.stations},
        changes=changes,
        most=max(int(abs(changes).max()), 1),
        sections=list(wording.sections(plan)),
        curve=_curve(plan),
        curve_heading=wording.POSTS_HEADING,
    )


def _curve(plan: StreetPostPlan) -> LineChart:
    counts, runs, without = [*plan.by_count], plan.by_count.values(), plan.runs[STATIONS_ONLY]
    changes = (run.difference(without, "late_pct") for run in runs)
    margins = [change.half_width if change else 0.0 for change in changes]
    late_pct, ends = [run.late_pct for run in runs], [0, len(plan.posts)]
    lines = [
        Line("nearest today", colours.FAINT, ends, [plan.runs[NEAREST].late_pct] * 2, dashed=True),
        Line(plan.policy, colours.BETTER, counts, late_pct, dots=True, margins=margins),
    ]
    x_ticks = ticks(0, len(plan.posts), whole=True)
    return LineChart("Late calls by the number of posts", lines, "Street posts", x_ticks=x_ticks)
