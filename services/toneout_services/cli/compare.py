"""`toneout compare`"""

from pathlib import Path
from typing import Annotated

from toneout_services.cli import options
from toneout_services.cli.option_groups import with_option_groups
from toneout_services.cli.options import option
from toneout_services.cli.output import complain, print_json, print_lines, warn
from toneout_services.cli.simulation_setup import (
    CallsOut,
    RepeatOptions,
    SimulationOptions,
    collecting,
)


@with_option_groups
def compare(
    *,
    simulation: SimulationOptions,
    scenario: Annotated[
        list[str],
        option("--scenario", "Its changes, after a name if you like. Give it for each.", "TEXT"),
    ],
    policy: Annotated[
        str, option("--policy", "For the baseline, and scenarios that name none.", "NAME")
    ] = "nearest",
    repeats: RepeatOptions,
    report: Annotated[Path | None, option("--report", "Write an HTML page.", "FILE")] = None,
    calls_out: CallsOut = None,
    json: options.Json = False,
) -> None:
    """Compare scenarios with the service as it is, on the same calls.

    A scenario is one or more changes, as in --scenario "Growth: calls=+15%, add=12h".

    \b
    calls=+15%                    More calls, or fewer
    offload=2, scene=+10%         Longer at hospital, or on scene
    add=12h                       A unit for the busiest 12 hours, where it covers most
    add=S4 09:00-21:00 mon-fri    A unit at this station, at these hours
    remove=M2, move=M2 to S4      Without a unit, or with it at another station
    close=S4                      Without a station; its units go to the closest
    units=FILE, stations=FILE     Another roster, or set of stations
    shifts=FILE, region=DIR       Other shifts, or another folder such as a plan's
    policy=default                Another policy
    move-up-compliance=0.8        Crews follow this share of move-ups
    """
    from toneout.evaluation.comparison import wording
    from toneout.evaluation.comparison.changes import split_scenarios
    from toneout.evaluation.comparison.compare import compare_scenarios
    from toneout.formats.writing import write_csv, write_text
    from toneout.policies import find_policy
    from toneout.reporting.pages.comparison import comparison_page

    find_policy(policy)
    typed, warnings = split_scenarios(scenario), list[str]()
    read = [path for each in typed for path in each.files]
    simulation.check_outputs({"--report": report, "--calls-out": calls_out}, *read)
    with simulation.runner(warnings) as runner:
        replications, warm_up_h = repeats.settled(generated=runner.scenario.model is not None)
        comparison = compare_scenarios(
            typed,
            runner,
            collecting(warnings),
            policy=policy,
            replications=replications,
            warm_up_h=warm_up_h,
        )
    warn(*wording.cautions(comparison))
    if json:
        print_json(wording.comparison_json(comparison, warnings))
    else:
        print_lines(wording.comparison_lines(comparison))
    if calls_out:
        write_csv(calls_out, wording.SCENARIO_CALLS_HEADER, wording.scenario_rows(comparison))
        complain(f"wrote {calls_out}")
    if report:
        write_text(report, comparison_page(comparison, warnings))
        complain(f"wrote {report}")
