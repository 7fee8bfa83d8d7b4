"""`toneout plan street-posts`"""

from typing import Annotated

import typer

from toneout import planning
from toneout_services.cli.option_groups import with_option_groups
from toneout_services.cli.options import RegionFolder, option
from toneout_services.cli.output import print_json, print_lines, warn
from toneout_services.cli.plan.options import (
    CheckedCalls,
    Nodes,
    OutputOptions,
    RunningPolicy,
    SearchedCalls,
    TimeLimit,
)
from toneout_services.cli.progress import ProgressBar, interruptible
from toneout_services.cli.simulation_setup import Calls, Seed

Count = Annotated[
    int,
    typer.Option(
        "--count", "-n", "-p", help="The most posts.", metavar="N", envvar="TONEOUT_COUNT"
    ),
]


@with_option_groups
def street_posts(
    *,
    region: RegionFolder,
    count: Count,
    sites: Annotated[
        list[str] | None,
        option("--sites", "Candidates: a file, nodes or posts. Default: both of those.", "WHICH"),
    ] = None,
    keep: Annotated[
        list[str] | None, option("--keep", "A post that stays. May be repeated.", "ID")
    ] = None,
    nodes: Nodes = 1500,
    calls: Calls = None,
    policy: RunningPolicy = "default",
    searched_calls: SearchedCalls = 12_000,
    checked_calls: CheckedCalls = 6000,
    seed: Seed = 1,
    time_limit: TimeLimit = 300,
    output: OutputOptions,
) -> None:
    """Choose the street corners at which free units should wait."""
    from toneout.formats.writing import write_text
    from toneout.planning.street_posts import wording
    from toneout.planning.wording import section_lines
    from toneout.reporting.pages.street_posts import street_posts_page

    output.check(region)
    with interruptible(), ProgressBar() as bar:
        plan = planning.plan_street_posts(
            region,
            count,
            sites or ("nodes", "posts"),
            keep=keep or (),
            nodes=nodes,
            calls=calls,
            unit_type=output.unit_type,
            policy=policy,
            searched_calls=searched_calls,
            checked_calls=checked_calls,
            seed=seed,
            time_limit_s=time_limit,
            progress=bar.show_share,
        )
    warn(*plan.warnings)
    answer, cautions = wording.answer(plan), wording.cautions(plan)
    if output.json:
        print_json({"answer": answer, "cautions": cautions} | plan.to_json())
    else:
        print_lines([*list(section_lines(wording.sections(plan)))[1:], "", answer, *cautions])
    if output.out:
        warn(*plan.write_region(output.out))
    if output.map:
        write_text(output.map, street_posts_page(plan))
