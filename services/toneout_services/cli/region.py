"""`toneout region`"""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from toneout_services.cli import options
from toneout_services.cli.output import print_facts, print_json, warn
from toneout_services.local.terminal import printable

app = typer.Typer(help="Work with a region's folder.", no_args_is_help=True, rich_markup_mode=None)

Folder = Annotated[Path, typer.Argument(metavar="DIR", help="The region's folder.")]


@app.command()
def check(folder: Folder, json: options.Json = False) -> None:
    """Read every file of a region, and report faults and what looks wrong."""
    from toneout.region.check import check_region

    report = check_region(folder)
    for warning in report.warnings:
        warn(warning)
    if json:
        print_json(asdict(report))
        return
    units = ", ".join(f"{count} {kind}" for kind, count in report.units.items())
    tables = ", ".join(f"{group} to {top} units" for group, top in report.compliance.items())
    print_facts(
        [
            ("Region", report.name),
            ("Roads", f"{report.roads:,} between {report.nodes:,} nodes"),
            ("Posts", f"{report.stations} stations, {report.street_posts} on streets"),
            ("Hospitals", report.hospitals),
            ("Units", units or "none"),
            ("Demand", f"{report.calls_per_day:g} calls a day at {report.demand_points:,} points"),
            ("Calls", f"{report.calls:,}"),
            *([("Compliance", tables)] if tables else []),
            ("Result", f"OK, with {len(report.warnings)} warnings" if report.warnings else "OK"),
        ]
    )


@app.command()
def compliance(
    folder: Folder,
    ranks: Annotated[
        bool, options.option("--ranks", "A row for each rank, in place of each level in full.")
    ] = False,
    in_force: Annotated[
        bool, options.option("--in-force", "Keep the tables of the folder's compliance.csv.")
    ] = False,
    json: options.Json = False,
) -> None:
    """Compute a nested compliance table for each role, and print it as compliance.csv."""
    from toneout.coverage.compliance_tables import computed_tables
    from toneout.errors import InputError
    from toneout.region.compliance import write_compliance
    from toneout.region.load import load_region

    if in_force and ranks:
        raise typer.BadParameter("--ranks is for computed tables; leave it or --in-force out")
    region = load_region(folder, with_compliance=in_force)
    for warning in region.warnings:
        warn(warning)
    if not (tables := region.compliance | computed_tables(region)):
        raise InputError(f"{folder / 'units.csv'}: no units to compute a table for")
    if json:
        print_json(tables)
        return
    for line in write_compliance(tables, ranked=ranks).splitlines():
        print(printable(line))
