"""`toneout region`"""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from toneout_services.cli import options
from toneout_services.cli.output import print_facts, print_json, warn

app = typer.Typer(help="Work with a region's folder.", no_args_is_help=True, rich_markup_mode=None)


@app.command()
def check(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The region's folder.")],
    json: options.Json = False,
) -> None:
    """Read every file of a region, and report faults and what looks wrong."""
    from toneout.region.check import check_region

    report = check_region(folder)
    for warning in report.warnings:
        warn(warning)
    if json:
        print_json(asdict(report))
        return
    units = ", ".join(f"{count} {kind}" for kind, count in report.units.items())
    print_facts(
        [
            ("Region", report.name),
            ("Roads", f"{report.roads:,} between {report.nodes:,} nodes"),
            ("Posts", f"{report.stations} stations, {report.street_posts} on streets"),
            ("Hospitals", report.hospitals),
            ("Units", units or "none"),
            ("Demand", f"{report.calls_per_day:g} calls a day at {report.demand_points:,} points"),
            ("Calls", f"{report.calls:,}"),
            ("Result", f"OK, with {len(report.warnings)} warnings" if report.warnings else "OK"),
        ]
    )
