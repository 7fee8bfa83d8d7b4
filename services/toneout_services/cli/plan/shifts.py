"""`toneout plan shifts`"""

import re
from pathlib import Path
from typing import Annotated

from toneout.errors import InputError
from toneout.formats.text import float_or_nan
from toneout_services.cli.option_groups import with_option_groups
from toneout_services.cli.options import Json, option
from toneout_services.cli.output import complain, print_json, print_lines, warn
from toneout_services.cli.simulation_setup import SimulationOptions, collecting


@with_option_groups
def shifts(
    *,
    simulation: SimulationOptions,
    in_time: Annotated[
        str, option("--in-time", "The percentage of calls to reach, or today.", "PCT")
    ] = "90",
    every_hour: Annotated[
        bool, option("--every-hour", "In each hour of the week, and not only over all.")
    ] = False,
    lengths: Annotated[str, option("--lengths", "Of a shift.", "HOURS")] = "8,10,12",
    starts: Annotated[
        str, option("--starts", "The hours at which one may start.", "HOURS")
    ] = "6-23",
    policy: Annotated[str, option("--policy", "The policy that will run.", "NAME")] = "nearest",
    searched_calls: Annotated[
        int,
        option("--searched-calls", "Calls to plan on, and to check on.", "N", min=100, max=200_000),
    ] = 12_000,
    out: Annotated[
        Path | None, option("--out", "Write a new region folder, with shifts.csv.", "DIR")
    ] = None,
    report: Annotated[Path | None, option("--report", "Write an HTML page.", "FILE")] = None,
    json: Json = False,
) -> None:
    """Which shifts meet a target for the fewest unit-hours?"""
    from toneout.evaluation.comparison.wording import cautions
    from toneout.formats.writing import check_out, write_text
    from toneout.planning.staffing import wording
    from toneout.planning.staffing.roster import ShiftRules
    from toneout.planning.staffing.search import StaffingRequest, plan_shifts
    from toneout.policies import find_policy
    from toneout.reporting.pages.shifts import shifts_page

    find_policy(policy)
    rules = ShiftRules(_hours("--lengths", lengths, 1, 24), _hours("--starts", starts, 0, 23))
    request = StaffingRequest(_in_time_pct(in_time), every_hour, rules, policy, searched_calls)
    simulation.check_outputs({"--report": report})
    if out:
        check_out(out)
    warnings: list[str] = []
    with simulation.runner(warnings) as runner:
        plan = plan_shifts(request, runner, note := collecting(warnings))
    for caution in cautions(plan.held_out):
        note(caution)
    if json:
        print_json(wording.plan_json(plan, warnings))
    else:
        print_lines(wording.plan_lines(plan))
    if out:
        warn(*wording.write_plan(plan, simulation.region, out))
        complain(f"wrote {out}; simulate it with --region {out} --shifts {out / 'shifts.csv'}")
    if report:
        write_text(report, shifts_page(plan, warnings))
        complain(f"wrote {report}")


def _in_time_pct(text: str) -> float | None:
    if text.strip().lower() == "today":
        return None
    if not 1 < (pct := float_or_nan(text.strip().removesuffix("%"))) < 100:
        raise InputError(f"--in-time: {text!r} is not today, or a percentage between 1 and 100")
    return pct


def _hours(flag: str, text: str, low: int, high: int) -> tuple[int, ...]:
    """Whole hours and ranges of them, such as `7,19` or `6-23`."""
    hours: set[int] = set()
    for item in re.split(r"[\s,]+", text.strip(", ")):
        found = re.fullmatch(r"(\d\d?)(?::00|h)?(?:-(\d\d?)(?::00|h)?)?", item)
        first, last = (int(found[1]), int(found[2] or found[1])) if found else (-1, -1)
        if not low <= first <= last <= high:
            raise InputError(
                f"{flag}: {item!r} is not a whole hour from {low} to {high}, or a range like 8-12"
            )
        hours.update(range(first, last + 1))
    return tuple(sorted(hours))
