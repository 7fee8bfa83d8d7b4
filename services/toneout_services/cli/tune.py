"""`toneout tune`"""

from typing import Annotated

from toneout.errors import InputError
from toneout_services.cli import options
from toneout_services.cli.option_groups import with_option_groups
from toneout_services.cli.options import option
from toneout_services.cli.output import print_json, print_lines, warn
from toneout_services.cli.simulation_setup import SimulationOptions


@with_option_groups
def tune(
    simulation: SimulationOptions,
    runs: Annotated[int, option("--runs", "The budget: simulation runs in all.", "N")] = 36,
    json: options.Json = False,
) -> None:
    """Fit the default policy's settings to a region, and test them on other calls."""
    from toneout.evaluation.tuning.tune import FEWEST_RUNS, tune_settings
    from toneout.evaluation.tuning.wording import tuning_json, tuning_lines

    if runs < FEWEST_RUNS:
        raise InputError(f"--runs: {runs} is too few; it takes {FEWEST_RUNS} or more")
    with simulation.runner([]) as runner:
        result = tune_settings(runner, runs)
    for policy, fault in runner.faults.items():
        warn(f"{policy}: {fault}")
    if json:
        print_json(tuning_json(result))
    else:
        print_lines(tuning_lines(result, runner.scenario, runner.region))
