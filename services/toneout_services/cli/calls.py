"""`toneout calls`: imports a CAD export, estimates demand from it, and forecasts calls."""

from dataclasses import asdict, astuple
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from toneout.errors import InputError
from toneout.formats.tabular.names import ROLES
from toneout_services.cli import options
from toneout_services.cli.options import number_option, option
from toneout_services.cli.output import check_outputs, print_facts, print_json, print_lines, warn

if TYPE_CHECKING:
    from toneout.importing.calls.importer import Summary
    from toneout.region.settings.config import RegionConfig

app = typer.Typer(help="Work with an agency's calls.", no_args_is_help=True, rich_markup_mode=None)

_MOST_SHOWN = 40
_ROLES = ", ".join(ROLES)


Timezone = Annotated[
    str | None,
    option(
        "--timezone", "Of local times. Default: that of a region.toml beside the output.", "ZONE"
    ),
]


@app.command("import")
def import_(
    file: Annotated[
        Path,
        typer.Argument(
            metavar="FILE", help="CSV, xlsx, JSON, Parquet or a GIS layer, zipped or not."
        ),
    ],
    out: Annotated[Path, option("--out", "The calls.csv to write.", "FILE")],
    timezone: Timezone = None,
    column: Annotated[
        list[str] | None,
        option("--column", f"Overrides a guess; ROLE= uses none. Roles: {_ROLES}.", "ROLE=NAME"),
    ] = None,
    date_order: options.DateOrder = None,
    ignore_offsets: Annotated[
        bool, option("--ignore-offsets", "Times marked as UTC, and epoch times, are really local.")
    ] = False,
    priorities: Annotated[
        str | None,
        option("--priorities", "Each code's level, such as E=1,3=1,2=3. 1 is urgent.", "CODES"),
    ] = None,
    crs: options.Crs = None,
    swap_coordinates: Annotated[
        bool, option("--swap-coordinates", "Latitude and longitude are the other way round.")
    ] = False,
    sheet: Annotated[
        str | None, option("--sheet", "The one sheet, layer or zipped file to read.", "NAME")
    ] = None,
    encoding: Annotated[str | None, option("--encoding", "Such as cp1250.", "NAME")] = None,
    scene_s: Annotated[
        float | None, number_option("--scene-s", "For calls that show none.", 0, 86_400, "SECONDS")
    ] = None,
    handover_s: Annotated[
        float | None,
        number_option("--handover-s", "For calls that show none.", 0, 86_400, "SECONDS"),
    ] = None,
    drive_s: Annotated[
        float | None,
        number_option("--drive-s", "To hospital, for calls that show none.", 0, 86_400, "SECONDS"),
    ] = None,
    disposition: Annotated[
        list[str] | None,
        option("--disposition", "Whether a value is a transport. May be repeated.", "VALUE=yes|no"),
    ] = None,
    transport_share: Annotated[
        float | None,
        number_option("--transport-share", "If nothing shows transport.", 0, 1, "SHARE"),
    ] = None,
    rejected: Annotated[
        Path | None, option("--rejected", "For unusable rows. Default: NAME.rejected.csv.", "FILE")
    ] = None,
    json: options.Json = False,
    unit_type: Annotated[
        list[str] | None,
        option("--unit-type", "The need that a unit type meets. May be repeated.", "VALUE=TYPE"),
    ] = None,
) -> None:
    """Turn a CAD export into calls.csv: one row an incident, in time order."""
    from toneout.importing.calls.importer import import_calls
    from toneout.importing.calls.options import ImportOptions

    try:
        config = _config(out.parent)
    except InputError:
        # With the zone given, an unfinished region.toml need not stop an import.
        if not timezone:
            raise
        config = None
    # Not UTC, which may be only the default.
    own_zone = config.timezone if config and config.timezone != "UTC" else None
    stated = ImportOptions(
        timezone=timezone or own_zone,
        columns=options.roles_and_names(column),
        date_order=date_order and date_order.value,
        ignore_offsets=ignore_offsets,
        priorities=priorities,
        crs=crs,
        swap_coordinates=swap_coordinates,
        sheet=sheet,
        encoding=encoding,
        scene_s=scene_s,
        handover_s=handover_s,
        transport_share=transport_share,
        drive_s=drive_s,
        dispositions=dict(map(_value_and_answer, disposition or ())),
        unit_types=dict(map(_value_and_type, unit_type or ())),
        region=config,
    )
    warnings: list[str] = []
    try:
        summary = import_calls(file, out, stated, warnings.append, rejected)
        if json:
            print_json(asdict(summary) | {"timezone": stated.timezone, "warnings": warnings})
        else:
            print_facts(_facts(summary, stated.timezone))
    finally:
        # Last, so that they are what stays on the screen.
        warn(*warnings)


@app.command()
def demand(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A calls.csv.")],
    out: Annotated[Path, option("--out", "The folder to write in, such as the region's.", "DIR")],
    timezone: Timezone = None,
    json: options.Json = False,
    role: Annotated[
        str | None, option("--role", "Write only this role's map, as demand_ROLE.csv.", "ROLE")
    ] = None,
) -> None:
    """Estimate demand by place and hour of the week, as demand.csv and demand_hours.csv."""
    from toneout.importing.demand import estimate_demand

    config = _config(out)
    zone = _zone(timezone, config, out)
    roles = dict.fromkeys(map(config.role, config.unit_types)) if config else {}
    if role and (role := role.casefold()) not in roles:
        known = f"its roles are {', '.join(roles)}" if config else "it has no region.toml"
        raise InputError(f"--role: {out} has no role {role!r}; {known}")
    wanted = (role, config) if role and config else None
    found = estimate_demand(file, out, zone, warn, config.outside_km if config else 25, wanted)
    if json:
        print_json(asdict(found))
        return
    periods = "vary by" if found.places_vary_by_period else "show no clear change with"
    print_facts(
        [
            ("Calls", f"{found.calls:,} in {found.days:g} days: {found.calls_per_day:g} a day"),
            (
                "Places",
                f"{found.points:,}, {found.cell_m} m apart; they {periods} the time of week",
            ),
            ("Busiest", f"{found.busiest_hour}, {found.busiest_calls_per_hour:g} calls an hour"),
            ("Quietest", f"{found.quietest_hour}, {found.quietest_calls_per_hour:g} calls an hour"),
            ("Wrote", " and ".join(found.files)),
        ]
    )


@app.command()
def forecast(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A calls.csv.")],
    weeks: Annotated[int, option("--weeks", "How far ahead.", "N", min=1, max=156)] = 13,
    timezone: Annotated[
        str | None, option("--timezone", "Default: that of a region.toml beside FILE.", "ZONE")
    ] = None,
    out: Annotated[Path | None, option("--out", "Write the weeks as CSV.", "FILE")] = None,
    html: Annotated[Path | None, option("--html", "Write a page with a chart.", "FILE")] = None,
    json: options.Json = False,
) -> None:
    """Forecast the calls in each week, with trend and season, and test that on the past."""
    from toneout.call_forecast import wording
    from toneout.call_forecast.forecast import forecast_calls
    from toneout.evaluation.wording import aligned
    from toneout.formats.writing import write_csv, write_text
    from toneout.reporting.pages.call_forecast import forecast_page

    check_outputs({"--out": out, "--html": html}, None, file)
    zone = _zone(timezone, None if timezone else _config(file.parent), file.parent)
    found, past = forecast_calls(file, zone, weeks, warn)
    if out:
        write_csv(out, ("week", "calls", "low", "high"), map(astuple, found.weeks))
    if html:
        write_text(html, forecast_page(found, past, file.name))
    if json:
        print_json(asdict(found) | {"findings": list(wording.findings(found))})
        return
    print_lines([*aligned(wording.week_rows(found)), "", wording.headline(found)])
    print_lines(wording.findings(found))
    if found.backtests:
        print_lines(["", "Backtest", *aligned(wording.backtest_rows(found), words=(0, 5))])


def _zone(timezone: str | None, config: "RegionConfig | None", folder: Path) -> str:
    from toneout.formats.dates.instants import zone_named

    if not (timezone := timezone or (config.timezone if config else None)):
        raise InputError(f"{folder}: has no region.toml to say the local time; give --timezone")
    return zone_named(timezone).key


def _config(folder: Path) -> "RegionConfig | None":
    from toneout.region.settings.reading import read_config

    path = folder / "region.toml"
    return read_config(path, lambda _: None) if path.is_file() else None


def _value_and_type(text: str) -> tuple[str, str]:
    value, equals, need = text.rpartition("=")
    if not equals or not value.strip():
        raise InputError(f"--unit-type: {text!r} is not VALUE=TYPE, such as MEDIC=als")
    return value, need.strip()


def _value_and_answer(text: str) -> tuple[str, bool]:
    value, equals, answer = text.rpartition("=")
    taken = {"yes": True, "1": True, "no": False, "0": False}.get(answer.strip().lower())
    if not equals or taken is None:
        raise InputError(f"--disposition: {text!r} is not VALUE=yes or VALUE=no")
    return value, taken


def _facts(summary: "Summary", timezone: str | None) -> list[tuple[str, object]]:
    rows = f"{summary.rows:,}, of which {summary.repeated_rows:,} repeat another exactly"
    levels = (
        f"{count:,} of priority {level}" for level, count in summary.calls_by_priority.items()
    )
    facts: list[tuple[str, object]] = [
        ("Columns", "as below; --column ROLE=NAME changes one"),
        *((f"  {role}", name) for role, name in summary.columns.items()),
        ("Rows", rows),
        ("  merged", f"{summary.merged_rows:,} into another row of their incident"),
        *(("  set aside", f"{count:,}: {cause}") for cause, count in summary.rejected.items()),
        ("Incidents", f"{summary.incidents:,}, of which {summary.calls:,} have a place"),
        ("Period", f"{summary.first} to {summary.last}"),
        ("Local time", timezone or "not needed"),
        ("Priorities", ", ".join(levels)),
    ]
    if summary.units:
        facts.append(("Units", f"{summary.units:,}"))
    if summary.median_response_s is not None:
        median = f"median {summary.median_response_s:.0f} s to the first unit on scene"
        facts.append(("Response", f"{median}, over {summary.calls_with_response:,} calls"))
    assumed = {role: f" (assumed for {n:,})" if n else "" for role, n in summary.assumed.items()}
    return [
        *facts,
        ("On scene", f"median {summary.median_scene_s:.0f} s{assumed['scene_s']}"),
        ("Transports", f"{summary.transports:,}{' (assumed)' if assumed['transport'] else ''}"),
        *_dispositions(summary),
        *_unit_types(summary),
        ("Wrote", f"{summary.calls:,} calls to {summary.out}"),
        *(
            [("", f"and each unit's times to {summary.responses_file}")]
            if summary.responses_file
            else []
        ),
    ]


def _unit_types(summary: "Summary") -> list[tuple[str, object]]:
    lines: list[tuple[str, object]] = [
        (f"  {each.need or 'none'}", f"{each.value!r} in {each.rows:,} rows: {each.reason}")
        for each in summary.unit_types[:_MOST_SHOWN]
    ]
    if more := len(summary.unit_types[_MOST_SHOWN:]):
        lines.append(("", f"and {more:,} rarer values, which --json lists"))
    return [("Unit types", "as below; --unit-type VALUE=TYPE changes one"), *lines] if lines else []


def _dispositions(summary: "Summary") -> list[tuple[str, object]]:
    lines: list[tuple[str, object]] = [
        (
            "  yes" if each.transport else "  no",
            f"{each.value!r} in {each.rows:,} rows: {each.reason}",
        )
        for each in summary.dispositions[:_MOST_SHOWN]
    ]
    if more := len(summary.dispositions[_MOST_SHOWN:]):
        lines.append(("", f"and {more:,} rarer values, which --json lists"))
    heading = ("Dispositions", "as below; --disposition 'VALUE=yes' or 'VALUE=no' changes one")
    return [heading, *lines] if lines else []
