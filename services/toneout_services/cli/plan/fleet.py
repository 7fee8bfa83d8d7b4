"""`toneout plan stations`, `next-station`, `close-station` and `fleet`"""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from toneout_services.cli import options, simulating
from toneout_services.cli.options import option
from toneout_services.cli.output import complain, warn
from toneout_services.cli.plan import frame
from toneout_services.cli.plan.hypercube import Units

if TYPE_CHECKING:
    from toneout.planning.fleet.plan import FleetPlan

Sites = Annotated[
    list[str] | None,
    option(
        "--sites", "Candidates besides the region's own: nodes or a CSV. May be repeated.", "WHICH"
    ),
]
Objective = Annotated[str, option("--objective", "late_pct or mean_s.", "FIGURE")]
Stay = Annotated[bool, option("--stay", "Today's units keep their stations.")]
Policy = Annotated[str, option("--policy", "What the simulator checks the plan with.", "NAME")]
Searched = Annotated[int, option("--searched-calls", "Calls that each try is played on.", "N")]
Checked = Annotated[
    int, option("--checked-calls", "Held-out calls for the simulator. 0 leaves it out.", "N")
]
TimeLimit = Annotated[
    float,
    option(
        "--time-limit", "The most seconds to search and check for.", "N", callback=options.positive
    ),
]


def stations(
    region: options.RegionFolder,
    units: Units = None,
    unit_cost: Annotated[float, option("--unit-cost", "For a unit, a year.", "N")] = 0,
    station_cost: Annotated[float, option("--station-cost", "For a station, a year.", "N")] = 0,
    late_cost: Annotated[float, option("--late-cost", "For each late call.", "N")] = 0,
    minute_cost: Annotated[float, option("--minute-cost", "For a minute of response.", "N")] = 0,
    budget: Annotated[
        float | None, option("--budget", "For units and stations, a year.", "N")
    ] = None,
    max_stations: Annotated[int | None, option("--max-stations", "The most to use.", "N")] = None,
    objective: Objective = "late_pct",
    stay: Stay = False,
    method: Annotated[str, option("--method", "tabu or genetic.", "NAME")] = "tabu",
    moves: Annotated[int, option("--moves", "The most moves, or generations.", "N", min=0)] = 50,
    sites: Sites = None,
    keep: frame.Keep = None,
    nodes: frame.Nodes = 200,
    calls: simulating.Calls = None,
    unit_type: frame.UnitType = None,
    policy: Policy = "nearest",
    searched_calls: Searched = 24_000,
    checked_calls: Checked = 6000,
    seed: frame.Seed = 1,
    time_limit: TimeLimit = 300,
    map: frame.Map = None,
    out: frame.Out = None,
    json: options.Json = False,
) -> None:
    """Choose sites and the units at each by simulation, under their costs."""
    from toneout import planning

    costs = planning.Costs(
        unit=unit_cost,
        station=station_cost,
        late_call=late_cost,
        response_minute=minute_cost,
        budget=budget,
        most_stations=max_stations,
    )
    ask = _asker(locals())
    ask(
        planning.plan_stations,
        units,
        costs,
        objective=objective,
        stay=stay,
        method=method,
        moves=moves,
    )


def next_station(
    region: options.RegionFolder,
    new_units: Annotated[
        int, option("--new-units", "To staff it. With 0, one of today's moves.", "N", min=0)
    ] = 1,
    objective: Objective = "late_pct",
    sites: Annotated[
        list[str] | None, option("--sites", "Candidates: a CSV, or by default nodes.", "WHICH")
    ] = None,
    nodes: frame.Nodes = 200,
    calls: simulating.Calls = None,
    unit_type: frame.UnitType = None,
    policy: Policy = "nearest",
    searched_calls: Searched = 24_000,
    checked_calls: Checked = 6000,
    seed: frame.Seed = 1,
    time_limit: TimeLimit = 300,
    map: frame.Map = None,
    out: frame.Out = None,
    json: options.Json = False,
) -> None:
    """Where does the next station go?"""
    from toneout import planning

    sites = sites or ["nodes"]
    _asker(locals())(planning.next_station, new_units, objective=objective)


def close_station(
    region: options.RegionFolder,
    station: Annotated[
        str | None, option("--station", "Which. Default: rank all that have units.", "ID")
    ] = None,
    with_units: Annotated[bool, option("--with-units", "Its units leave the fleet.")] = False,
    objective: Objective = "late_pct",
    calls: simulating.Calls = None,
    unit_type: frame.UnitType = None,
    policy: Policy = "nearest",
    searched_calls: Searched = 24_000,
    checked_calls: Checked = 6000,
    seed: frame.Seed = 1,
    time_limit: TimeLimit = 300,
    map: frame.Map = None,
    out: frame.Out = None,
    json: options.Json = False,
) -> None:
    """What does closing a station cost?"""
    from toneout import planning

    _asker(locals())(planning.close_station, station, with_units=with_units, objective=objective)


def fleet(
    region: options.RegionFolder,
    in_time: Annotated[float, option("--in-time", "The percentage of calls to reach.", "PCT")] = 90,
    stay: Stay = False,
    sites: Sites = None,
    keep: frame.Keep = None,
    nodes: frame.Nodes = 200,
    calls: simulating.Calls = None,
    unit_type: frame.UnitType = None,
    policy: Policy = "nearest",
    searched_calls: Searched = 24_000,
    checked_calls: Checked = 6000,
    seed: frame.Seed = 1,
    time_limit: TimeLimit = 300,
    map: frame.Map = None,
    out: frame.Out = None,
    json: options.Json = False,
) -> None:
    """How many units reach 90% of calls in time?"""
    from toneout import planning

    _asker(locals())(planning.fleet_for, in_time, stay=stay)


_OF_THE_STUDY = (
    *("sites", "keep", "nodes", "calls", "unit_type"),
    *("policy", "searched_calls", "checked_calls", "seed"),
)


def _asker(given: dict[str, Any]) -> Callable[..., None]:
    """From the options that these commands share: puts a question, and delivers its answer."""
    from toneout import planning
    from toneout.evaluation.trial import RunError
    from toneout.planning.fleet.wording import fleet_lines, sections

    folder: Path = given["region"]
    outputs = frame.Outputs(folder, given["json"], given["map"], given["out"], given["unit_type"])
    stated = {name: given[name] for name in _OF_THE_STUDY if given.get(name) is not None}

    def ask(question: Callable[..., "FleetPlan"], *arguments: object, **more: object) -> None:
        limits = {"seed": given["seed"], "time_limit_s": given["time_limit"]}
        try:
            with frame.searching() as progress:
                study = planning.fleet_study(folder, **stated)
                for warning in study.warnings:
                    warn(warning)
                plan = question(study, *arguments, **more, **limits, progress=progress)
        except RunError as error:
            complain(f"error: {error}")
            raise typer.Exit(1) from None
        outputs.deliver(plan, None, fleet_lines(plan), list(sections(plan)))

    return ask
