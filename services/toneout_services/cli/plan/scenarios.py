"""`toneout plan scenarios`"""

from pathlib import Path
from typing import Annotated

from toneout import planning
from toneout.errors import InputError
from toneout_services.cli.option_groups import with_option_groups
from toneout_services.cli.options import option
from toneout_services.cli.output import warn
from toneout_services.cli.plan.options import (
    CheckedOutputOptions,
    SearchOptions,
    SourceOptions,
    p_option,
)
from toneout_services.cli.simulation_setup import Calls, Generate

_Time = float | None
_OWN_OPTIONS = {
    "--case": ("--literal",),
    "--matrix": ("--matrix", "--mean-calls", "--span", "--service", "--weights", "--keep"),
    "--region": ("--calls", "--generate", "--sites", "--keep"),
}


@with_option_groups
def scenarios(
    *,
    units: Annotated[int | None, p_option("--count", "Units. Default: as now.")] = None,
    source: SourceOptions,
    calls: Calls = None,
    generate: Generate = False,
    mean_calls: Annotated[
        float | None, option("--mean-calls", "On a matrix: in a scenario.", "N")
    ] = None,
    span: Annotated[_Time, option("--span", "On a matrix: the time they come in.", "N")] = None,
    service: Annotated[_Time, option("--service", "On a matrix: its mean time.", "N")] = None,
    case: Annotated[int | None, option("--case", "Or the paper's case, 1 to 9.", "N")] = None,
    literal: Annotated[bool, option("--literal", "Convert none of a case's units.")] = False,
    count: Annotated[int, option("--scenarios", "How many: on a region, days.", "N", min=1)] = 30,
    threshold: Annotated[
        _Time, option("--threshold", "The response that costs nothing. Default: the target.", "N")
    ] = None,
    trips: Annotated[
        int | None, option("--trips", "The most for a unit in a scenario.", "N", min=1)
    ] = None,
    search: SearchOptions,
    output: CheckedOutputOptions,
) -> None:
    """Choose each unit's base by whole days of calls, or by generated scenarios."""
    from toneout.planning.folder import planned_units
    from toneout.planning.scenarios.generated import CASES, case_scenarios

    matrix, region, seed = source.matrix, source.region, search.seed
    kind = "--case" if case is not None else "--matrix" if matrix else "--region"
    given: dict[str, object] = {"--literal": literal, "--calls": calls, "--generate": generate}
    given |= {"--matrix": matrix, "--mean-calls": mean_calls, "--span": span, "--service": service}
    given |= {"--weights": source.weights, "--sites": source.sites, "--keep": source.keep}
    for name, value in given.items():
        if value and name not in _OWN_OPTIONS[kind]:
            raise InputError(f"{name} does not go with {kind}")
    folder = region if kind == "--region" else None
    output.check(folder)
    if case is not None:
        drawn = case_scenarios(case, count=count, threshold=threshold, literal=literal, seed=seed)
        units, trips = CASES[case].units if units is None else units, trips or CASES[case].trips
    elif matrix:
        if units is None or mean_calls is None or span is None or service is None:
            raise InputError("scenarios on a matrix need -p, --mean-calls, --span and --service")
        problem = source.read()
        drawn = planning.matrix_scenarios(
            problem, mean_calls, span, service, count=count, threshold=threshold or 0, seed=seed
        )
    elif region:
        problem = source.read()
        drawn = _days(problem, region, calls, generate, count, threshold, output.unit_type, seed)
        if units is None and problem.ground:
            units = len(planned_units(problem.ground.region, output.unit_type))
    else:
        raise InputError("give --region DIR, --matrix FILE or --case N")
    plan = search.run(planning.scenario_plan, drawn, units or 0, trips=trips)
    told = f"The calls are {drawn.source}. Every dispatch was checked against the model's rules."
    output.deliver(
        plan.sites, folder, plan.to_json() if output.json else None, ["", told], calls=calls
    )


def _days(
    problem: "planning.SiteProblem",
    folder: Path,
    calls: Path | None,
    generate: bool,
    count: int,
    threshold: float | None,
    unit_type: str | None,
    seed: int,
) -> "planning.Scenarios":
    from toneout.evaluation.runs.scenario import ScenarioRequest, read_scenario
    from toneout.planning.scenarios.model import check_size

    assert problem.ground
    check_size(count, 0, 0, 0)
    read = read_scenario(
        ScenarioRequest(folder, calls, generate, seed=seed), problem.ground.region, warn
    )
    found = read.model.generate(count, (seed, 0)) if read.model else read.history
    source = f"{'generated from' if read.model else 'those of'} {read.source.name}"
    days = planning.day_scenarios(
        problem, found, count=count, threshold=threshold, unit_type=unit_type, source=source
    )
    if len(days.names) < count:
        warn(f"{read.source}: there are calls on only {len(days.names)} days")
    return days
