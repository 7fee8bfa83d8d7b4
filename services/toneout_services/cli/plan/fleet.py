"""`toneout plan stations`, `next-station`, `close-station` and `fleet`"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any

from toneout import planning
from toneout_services.cli.option_groups import with_option_groups
from toneout_services.cli.options import RegionFolder, option, positive
from toneout_services.cli.output import warn
from toneout_services.cli.plan.options import (
    CheckedCalls,
    Keep,
    Nodes,
    OutputOptions,
    RunningPolicy,
    SearchedCalls,
    Units,
)
from toneout_services.cli.progress import ProgressBar, interruptible
from toneout_services.cli.simulation_setup import Calls, Seed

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


@dataclass(frozen=True)
class _StudyOptions:
    """The region and its calls, and how much to simulate."""

    region: RegionFolder
    calls: Calls = None
    policy: RunningPolicy = "nearest"
    searched_calls: SearchedCalls = 24_000
    checked_calls: CheckedCalls = 6000
    seed: Seed = 1
    time_limit: Annotated[
        float,
        option("--time-limit", "The most seconds to search and check for.", "N", callback=positive),
    ] = 300

    def run(
        self, planner: Callable[..., "FleetPlan"], output: OutputOptions, **candidates: Any
    ) -> None:
        """Reads the study with these candidate sites, plans on it, and delivers the plan."""
        from toneout.planning.fleet.wording import fleet_lines, sections

        output.check(self.region)
        with interruptible(), ProgressBar() as bar:
            study = planning.fleet_study(
                self.region,
                **candidates,
                calls=self.calls,
                unit_type=output.unit_type,
                policy=self.policy,
                searched_calls=self.searched_calls,
                checked_calls=self.checked_calls,
                seed=self.seed,
            )
            warn(*study.warnings)
            limit_s = self.time_limit
            plan = planner(study, seed=self.seed, time_limit_s=limit_s, progress=bar.show_share)
        warn(*study.samples.fault_warnings())
        output.deliver(plan, self.region, None, fleet_lines(plan), list(sections(plan)))


@with_option_groups
def stations(
    *,
    study: _StudyOptions,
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
    keep: Keep = None,
    nodes: Nodes = 200,
    output: OutputOptions,
) -> None:
    """Choose sites and the units at each by simulation, under their costs."""
    costs = planning.Costs(
        unit=unit_cost,
        station=station_cost,
        late_call=late_cost,
        response_minute=minute_cost,
        budget=budget,
        most_stations=max_stations,
    )
    planner = partial(
        planning.plan_stations,
        units=units,
        costs=costs,
        objective=objective,
        stay=stay,
        method=method,
        moves=moves,
    )
    study.run(planner, output, sites=sites or (), keep=keep or (), nodes=nodes)


@with_option_groups
def next_station(
    *,
    study: _StudyOptions,
    new_units: Annotated[
        int, option("--new-units", "To staff it. With 0, one of today's moves.", "N", min=0)
    ] = 1,
    objective: Objective = "late_pct",
    sites: Annotated[
        list[str] | None, option("--sites", "Candidates: a CSV, or by default nodes.", "WHICH")
    ] = None,
    nodes: Nodes = 200,
    output: OutputOptions,
) -> None:
    """Where does the next station go?"""
    planner = partial(planning.next_station, new_units=new_units, objective=objective)
    study.run(planner, output, sites=sites or ["nodes"], nodes=nodes)


@with_option_groups
def close_station(
    *,
    study: _StudyOptions,
    station: Annotated[
        str | None, option("--station", "Which. Default: rank all that have units.", "ID")
    ] = None,
    with_units: Annotated[bool, option("--with-units", "Its units leave the fleet.")] = False,
    objective: Objective = "late_pct",
    output: OutputOptions,
) -> None:
    """What does closing a station cost?"""
    planner = partial(
        planning.close_station, station=station, with_units=with_units, objective=objective
    )
    study.run(planner, output)


@with_option_groups
def fleet(
    *,
    study: _StudyOptions,
    in_time: Annotated[float, option("--in-time", "The percentage of calls to reach.", "PCT")] = 90,
    stay: Stay = False,
    sites: Sites = None,
    keep: Keep = None,
    nodes: Nodes = 200,
    output: OutputOptions,
) -> None:
    """How many units reach 90% of calls in time?"""
    planner = partial(planning.fleet_for, in_time_pct=in_time, stay=stay)
    study.run(planner, output, sites=sites or (), keep=keep or (), nodes=nodes)
