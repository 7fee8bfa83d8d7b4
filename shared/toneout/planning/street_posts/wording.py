"""A plan of street posts in sentences and tables, for the terminal and the page alike."""

from collections.abc import Iterator

from toneout.evaluation.district_wording import loss_sentences
from toneout.evaluation.statistics.summary import PolicySummary
from toneout.evaluation.wording import change, counted, engines, number
from toneout.planning.street_posts.choice import LEAST_MIN_PER_DAY
from toneout.planning.street_posts.plan import (
    NEAREST,
    NEAREST_AT_POSTS,
    NO_WORSE,
    PLANNED,
    STATIONS_ONLY,
    TODAYS_POSTS,
    StreetPostPlan,
)
from toneout.planning.wording import PlanSection

POSTS_HEADING = "Each further post"
_FIGURES = (
    *("late_pct", "urgent_late_pct", "mean_s", "urgent_p95_s", "urgent_p99_s"),
    *("moves_per_shift", "empty_min_per_shift", "street_min_per_shift"),
)
_MOST_OF_THE_GAIN = 0.8
_OVERLOADED_PCT = 90


def run_names(plan: StreetPostPlan) -> dict[str, tuple[str, str]]:
    """By run: its policy, and where the units wait."""
    names = {
        NEAREST: ("nearest", "as today"),
        NEAREST_AT_POSTS: ("nearest", "homes at posts"),
        STATIONS_ONLY: (plan.policy, "stations only"),
        TODAYS_POSTS: (plan.policy, "today's posts"),
        PLANNED: (plan.policy, "these posts"),
    }
    return {name: words for name, words in names.items() if name in plan.runs}


def answer(plan: StreetPostPlan) -> str:
    """What the posts gain, and whether the calls can tell that from chance."""
    if not plan.posts:
        why = "hardly sends a unit to any" if plan.dropped else "gains nothing from any"
        return f"No street post is proposed: {plan.policy} {why} of those that were tried."
    after, before = plan.runs[PLANNED], plan.runs[plan.today]
    said = (
        f"With {counted(len(plan.posts), 'street post')}, {after.late_pct:.1f}% of calls are late "
        f"under {plan.policy}, against {before.late_pct:.1f}% with {run_names(plan)[plan.today][1]}"
    )
    if (gain := after.difference(before, "late_pct")) is None:
        return f"{said}. There are too few calls to tell that from chance."
    said += f" ({gain.estimate:+.1f} ± {gain.half_width:.1f} points)."
    if not gain.excludes_zero:
        return f"{said} These calls do not tell the two apart."
    return said + " The posts make it worse." * (gain.estimate > 0)


def cautions(plan: StreetPostPlan) -> list[str]:
    """What must be read with the answer."""
    said = []
    if broken := [limit.figure for limit in plan.limits if limit.met is False]:
        said.append(f"The plan is over the limit on {', '.join(broken)}.")
    losers = {name: None for each in plan.districts.values() for name in each.losses(PLANNED).clear}
    if losers:
        said.append(f"Service is clearly worse in {', '.join(losers)}.")
    if (busy_pct := plan.runs[PLANNED].figures["busy_pct"] or 0) > _OVERLOADED_PCT:
        said.append(
            f"Units are busy {busy_pct:.0f}% of the time, so they are hardly ever free to wait at "
            "a post; check that units.csv has the whole fleet."
        )
    if plan.timed_out:
        said.append("The time limit cut the search or the runs short; raise --time-limit.")
    return said


def crews(plan: StreetPostPlan) -> str:
    hours = (plan.runs[PLANNED].figures["street_min_per_shift"] or 0) / 60
    said = f"A crew stands at street posts for {hours:.1f} hours of a 12-hour shift, on average"
    fleet = sum(map(plan.region.is_staffed, plan.region.units.values()))
    if plan.units < fleet:
        said += f" over all {fleet} units, though the posts are for only {plan.units} of them"
    if plan.region.config.move_up.limits_street_posts:
        return f"{said}, under the region's limits."
    return f"{said}. To limit that, set street_min_per_shift or street_hours under [move_up]."


def sections(plan: StreetPostPlan) -> Iterator[PlanSection]:
    yield _comparison(plan)
    if plan.posts:
        yield _posts(plan)
    yield _limits(plan)
    yield _districts(plan)


def _comparison(plan: StreetPostPlan) -> PlanSection:
    runs, names = plan.runs, run_names(plan)
    rows = [["Policy", *(each for each, _ in names.values())]]
    rows += [["Units wait at", *(each.removeprefix("as ") for _, each in names.values())]]
    rows += [[name, *(number(name, runs[run].figures[name]) for run in names)] for name in _FIGURES]
    calls = f"{runs[PLANNED].figures['calls']:,.0f} {'generated ' * plan.generated}calls"

    def points(after: str, before: str) -> str:
        return change("late_pct", runs[after], runs[before])

    sentences = [
        f"On {calls} that had no part in choosing the posts, with 95% intervals.",
        f"Engine: {engines(plan.engines)}.",
        f"Against nearest today, the places alone change late calls by "
        f"{points(NEAREST_AT_POSTS, NEAREST)} points, the policy alone by "
        f"{points(STATIONS_ONLY, NEAREST)}, and both by {points(PLANNED, NEAREST)}.",
    ]
    if plan.posts:
        sentences.append(crews(plan))
        if plan.region.config.move_up.limits_street_posts:
            sentences.append("Those limits do not apply at a post that is the unit's home.")
    return PlanSection(sentences, rows, heading="Places and policy")


def _posts(plan: StreetPostPlan) -> PlanSection:
    rows = [["Post", "Where", "Id", "Min a day", "late_pct", "Step", "Against none"]]
    without = plan.runs[STATIONS_ONLY]
    for count, (post, minutes) in enumerate(zip(plan.posts, plan.min_per_day, strict=True), 1):
        run, before = plan.by_count.get(count), plan.by_count.get(count - 1)
        rows.append(
            [
                f"P{count}",
                post.name + " (kept)" * (count <= plan.kept),
                post.id,
                f"{minutes:.0f}",
                number("late_pct", run.late_pct if run else None),
                number("late_pct", run.late_pct - before.late_pct if run and before else None, "+"),
                change("late_pct", run, without) if run else "-",
            ]
        )
    chosen = f"Chosen among {counted(plan.candidates, 'place')}"
    if plan.dropped:
        chosen += f"; {plan.dropped} more were used under {LEAST_MIN_PER_DAY:g} min a day"
    sentences = [
        f"{chosen}. Visit each before using it: the map does not show where parking is allowed.",
        "Each row has that post and those above it. A step that is small beside the interval is "
        f"mostly chance.{_enough(plan, without)}",
    ]
    return PlanSection(sentences, rows, (0, 1, 2), POSTS_HEADING)


def _enough(plan: StreetPostPlan, without: PolicySummary) -> str:
    whole = plan.runs[PLANNED].difference(without, "late_pct")
    if not whole or whole.high >= 0:
        return ""
    wanted = without.late_pct + _MOST_OF_THE_GAIN * whole.estimate
    count = next(count for count, run in plan.by_count.items() if run.late_pct <= wanted)
    said = f" {_MOST_OF_THE_GAIN:.0%} of the gain takes {counted(count, 'post')}."
    return said * (count < len(plan.posts))


def _limits(plan: StreetPostPlan) -> PlanSection:
    rows = [["Limit", "Planned", "At most", "Which is", "Met"]]
    for limit in plan.limits:
        name, met = limit.figure, {True: "yes", False: "NO", None: "not known"}[limit.met]
        gap = plan.runs[PLANNED].difference(plan.runs[NEAREST], name)
        if name in NO_WORSE and not (gap and gap.excludes_zero):
            met += ", but within chance" * (limit.met is not None)
        rows.append([name, number(name, limit.value), number(name, limit.most), limit.basis, met])
    return PlanSection([], rows, (0, 3, 4), "Limits")


def _districts(plan: StreetPostPlan) -> PlanSection:
    names, by_baseline = run_names(plan), plan.districts
    today = by_baseline[plan.today]
    sentences = [f"Districts are {today.areas.basis}."]
    sentences += [
        f"Against {', '.join(names[baseline])}: "
        + " ".join(loss_sentences(districts, PLANNED, "the plan"))
        for baseline, districts in by_baseline.items()
    ]
    rows = [["late_pct", "Calls", "nearest", names[plan.today][1], names[PLANNED][1], "Change"]]
    for district, after in today.summaries[PLANNED].items():
        before = today.summaries[plan.today][district]
        runs = by_baseline[NEAREST].summaries[NEAREST][district], before, after
        rows.append(
            [
                district,
                number("calls", after.figures["calls"]),
                *(number("late_pct", run.late_pct) for run in runs),
                change("late_pct", after, before),
            ]
        )
    return PlanSection(sentences, rows, heading="Districts")
