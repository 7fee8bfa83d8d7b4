"""`toneout simulate`"""

import re
from dataclasses import replace
from pathlib import Path
from typing import Annotated

from toneout.errors import InputError
from toneout.formats.text import float_or_nan
from toneout_services.cli import options
from toneout_services.cli.option_groups import with_option_groups
from toneout_services.cli.options import option
from toneout_services.cli.output import complain, print_json, print_lines, warn
from toneout_services.cli.simulation_setup import CallsOut, RepeatOptions, SimulationOptions

_POLICIES = ("nearest", "default")
_MOST_UNITS, _HIGHEST_RATE = 2000, 20


@with_option_groups
def simulate(
    *,
    simulation: SimulationOptions,
    policy: Annotated[
        list[str] | None,
        option("--policy", "Give it once for each. Default: nearest and default.", "NAME"),
    ] = None,
    repeats: RepeatOptions,
    fleet: Annotated[
        str | None, option("--fleet", "Other fleet sizes, such as 14,18 or -2,+2.", "SIZES")
    ] = None,
    call_rate: Annotated[
        str | None,
        option("--call-rate", "Other rates, such as 0.8,1.2. Implies --generate.", "FACTORS"),
    ] = None,
    extra_units: Annotated[
        bool, option("--extra-units", "Find how many more units the baseline would need.")
    ] = False,
    bound: Annotated[
        bool, option("--bound", "Find the late calls that no policy could avoid.")
    ] = False,
    report: Annotated[
        Path | None,
        option("--report", "Write an HTML page. Implies --extra-units and --bound.", "FILE"),
    ] = None,
    calls_out: CallsOut = None,
    json: options.Json = False,
) -> None:
    """Compare policies on the same calls."""
    from toneout.evaluation.calls_file import CALLS_HEADER, study_rows
    from toneout.evaluation.district_wording import district_lines, flat_districts, loss_lines
    from toneout.evaluation.study import StudyDesign, run_study
    from toneout.evaluation.wording import cautions, engines, study_json, study_lines
    from toneout.formats.writing import write_csv, write_text
    from toneout.policies import find_policy
    from toneout.reporting.pages.simulation import simulation_page

    policies = list(dict.fromkeys(policy or _POLICIES))
    for name in policies:
        find_policy(name)
    simulation.check_outputs({"--report": report, "--calls-out": calls_out})
    rates = _call_rates(call_rate) if call_rate else []
    if rates:
        simulation = replace(simulation, generate=True)
    warnings: list[str] = []
    with simulation.runner(warnings) as runner:
        design = StudyDesign(
            policies,
            *repeats.settled(generated=runner.scenario.model is not None),
            _fleet_sizes(fleet, len(runner.region.units)) if fleet else [],
            rates,
            find_extra_units=extra_units or bool(report),
            find_bound=bound or bool(report),
        )
        results = run_study(design, runner)
    warn(*cautions(results))
    if json:
        complain(f"engine: {engines(results.engines)}")
        flat = study_json(results)
        print_json({name: flat[name] | flat_districts(results.districts, name) for name in flat})
    else:
        print_lines([*study_lines(results), *district_lines(results.districts)])
        print_lines(loss_lines(results.districts))
    if calls_out:
        write_csv(calls_out, CALLS_HEADER, study_rows(results))
        complain(f"wrote {calls_out}")
    if report:
        write_text(report, simulation_page(results, warnings))
        complain(f"wrote {report}")


def _items(text: str) -> list[str]:
    return re.split(r"[\s,]+", text.strip(", "))


def _call_rates(text: str) -> list[float]:
    for item in _items(text):
        if not 0 < float_or_nan(item) <= _HIGHEST_RATE:
            raise InputError(
                f"--call-rate: {item!r} is not a factor above 0, up to {_HIGHEST_RATE}"
            )
    return [float(item) for item in _items(text)]


def _fleet_sizes(text: str, size_now: int) -> list[int]:
    sizes = []
    for item in _items(text):
        if not re.fullmatch(r"[+-]?[0-9]{1,9}", item):
            raise InputError(f"--fleet: {item!r} is not a size such as 18, or a change such as +2")
        sizes.append(int(item) + (size_now if item[0] in "+-" else 0))
        if sizes[-1] > _MOST_UNITS:
            raise InputError(f"--fleet: {item!r} is more than {_MOST_UNITS} units")
    return sizes
