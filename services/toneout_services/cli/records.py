"""`toneout records`: reads the records, and rebuilds them from the topics."""

import asyncio
import time
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from toneout.errors import InputError
from toneout.events.topics import DEFAULT_PREFIX
from toneout_services.cli import options
from toneout_services.cli.access import DatabasePassword, KafkaAndDatabaseOptions, secret_of
from toneout_services.cli.option_groups import with_option_groups
from toneout_services.cli.options import option
from toneout_services.cli.output import check_writable, print_json, print_lines, warn
from toneout_services.runtime.settings import DEFAULT_DATABASE, Settings

if TYPE_CHECKING:
    from toneout_services.database.queries import Records

app = typer.Typer(help="Look up, export and report on what happened.", no_args_is_help=True)


@dataclass(frozen=True)
class RecordsOptions:
    """Which database, and which region in it."""

    database: options.Database = None
    database_password_file: DatabasePassword = None
    region: Annotated[
        str | None, option("--region", "Its folder or name, if several are recorded.", "DIR")
    ] = None

    def open(self) -> tuple["Records", str, str]:
        """The region's records, its name and its time zone."""
        from toneout.region.settings.reading import read_config
        from toneout_services.database.connection import Database
        from toneout_services.database.queries import Records, recorded_regions

        if not (self.database or Path(DEFAULT_DATABASE).exists()):
            raise InputError(
                "--database: name the folder that `up --data` has, an SQLite file or a URL"
            )
        password = secret_of("database_password", self.database_password_file)
        database = Database(self.database or DEFAULT_DATABASE, password)
        zones, name = recorded_regions(database), self.region
        if name is None and len(zones) == 1:
            (name,) = zones
        elif name and (settings := Path(name, "region.toml")).is_file():
            name = read_config(settings, lambda _: None).name
        if name not in zones:
            raise InputError(f"--region: give one of those recorded: {', '.join(zones) or 'none'}")
        return Records(database, name), name, zones[name]


@app.command()
@with_option_groups
def explain(
    incident: Annotated[str, typer.Argument(help="Its id.")],
    source: RecordsOptions,
    on: Annotated[
        str | None, option("--on", "When it came, if its id was used again.", "DATE")
    ] = None,
    json: options.Json = False,
) -> None:
    """Say why a unit was advised: the choices, their times, the rule and the region's version."""
    from pydantic_core import to_jsonable_python

    from toneout.records import explanation
    from toneout.records.period import read_period

    records, region, zone = source.open()
    try:
        received_at = sum(read_period(on, on, zone)) / 2 if on else None
    except InputError as error:
        raise InputError(f"--on:{str(error).partition(':')[2]}") from None
    if (found := records.history(incident.strip(), received_at)) is None:
        if letter := records.refusal(incident.strip()):
            raise InputError(
                f"INCIDENT: {incident!r} was refused, and had no advice: {letter.error}"
            )
        raise InputError(f"INCIDENT: the records of {region} have no {incident!r}")
    explained = explanation.explain(*found)
    if json:
        print_json(to_jsonable_python(explained))
    else:
        print_lines(explanation.explanation_lines(explained, zone))


@app.command()
@with_option_groups
def export(
    source: RecordsOptions,
    out: Annotated[Path, option("--out", "The file to write.", "FILE")] = Path("calls.csv"),
    first: options.From = None,
    last: options.To = None,
    every: Annotated[
        bool, option("--all", "Also open calls, duplicates and those cancelled unreached.")
    ] = False,
) -> None:
    """Write the calls with their recorded times, as a region's calls.csv."""
    from toneout.formats.writing import write_csv
    from toneout.records.export import COLUMNS, call_rows, is_finished_call
    from toneout.records.period import read_period
    from toneout_services.database.queries import Search

    _check_output(out, "--out", source)
    records, region, zone = source.open()
    wanted, now = Search(period=read_period(first, last, zone, "--")), records.now()
    # As rows, which take far less room than the records.
    found = (each for each in records.each(wanted) if every or is_finished_call(each, now))
    if not (rows := list(call_rows(found, now))):
        hint = "" if every else " that has ended; --all takes open ones"
        raise InputError(_no_call(region, first or last) + hint)
    write_csv(out, COLUMNS, reversed(rows))
    print(f"Wrote {len(rows):,} calls to {out}.")
    if assumed := sum(bool(row[-1]) for row in rows):
        warn(f"{assumed:,} lack a time on scene or at hospital; see the column assumed")


@app.command()
@with_option_groups
def shadow(
    source: RecordsOptions,
    first: options.From = None,
    last: options.To = None,
    html: Annotated[
        Path, option("--html", "The page. The JSON is written beside it.", "FILE")
    ] = Path("shadow.html"),
    json: options.Json = False,
) -> None:
    """Report on a shadow run: the advice beside the CAD's choices, and ETAs beside arrivals."""
    from pydantic import TypeAdapter

    from toneout.formats.writing import write_text
    from toneout.records.period import read_period
    from toneout.records.shadow import ShadowReport, shadow_report
    from toneout.reporting.pages.shadow import findings, shadow_page
    from toneout_services.database.queries import Search

    if not html.name or html.suffix.lower() == ".json":
        raise InputError("--html: must be a file's name that does not end in .json")
    _check_output(html, "--html", source)
    records, region, zone = source.open()
    period = read_period(first, last, zone, "--")
    calls, letters = records.each(Search(period=period)), records.dead_letters(period)
    report = shadow_report(region, zone, calls, letters, records.warnings(period), records.now())
    if report is None:
        raise InputError(_no_call(region, first or last))
    data, data_file = (
        TypeAdapter(ShadowReport).dump_json(report, indent=2),
        html.with_suffix(".json"),
    )
    write_text(html, shadow_page(report))
    write_text(data_file, data.decode() + "\n")
    if json:
        print(data.decode())
    else:
        print_lines(findings(report).values())
        print(f"Wrote {html} and {data_file}. They say what a shadow run cannot show.")


@app.command()
@with_option_groups
def rebuild(
    region: options.RegionFolders,
    kafka: options.Kafka,
    database: options.Database = None,
    topic_prefix: options.TopicPrefix = DEFAULT_PREFIX,
    erase_after_days: options.EraseAfterDays = None,
    keep_days: options.KeepDays = None,
    *,
    access: KafkaAndDatabaseOptions,
) -> None:
    """Store all that the topics hold and the database lacks, and make the database if need be."""
    from toneout_services.cli.regions import load_regions
    from toneout_services.database.connection import Database
    from toneout_services.database.retention import Retention, erase_some, forget_erased
    from toneout_services.database.writer import Writer
    from toneout_services.records.catch_up import catch_up
    from toneout_services.runtime.kafka import silence_client
    from toneout_services.runtime.kafka.login import check_login
    from toneout_services.runtime.kafka.messages import KafkaError

    silence_client()
    retention = Retention(erase_after_days, keep_days)
    settings = Settings(kafka, None, topic_prefix, access=access.credentials(), database=database)
    writer = Writer(Database.of(settings, writes=True), load_regions(region))
    stored: Counter[tuple[str, str]] = Counter()

    async def read() -> None:
        await check_login(settings)
        async for added in catch_up(writer, settings):
            stored.update(added)

    try:
        asyncio.run(read())
    except (KafkaError, TimeoutError) as error:
        raise InputError(f"--kafka: cannot read {kafka}: {str(error) or 'no answer'}") from None
    if sum(iter(lambda: erase_some(writer.database, retention, time.time()), 0)):
        forget_erased(writer.database)
    writer.database.close()
    print(f"Stored {stored.total():,} events in {writer.database.name}.")


def _no_call(region: str, edge: str | None) -> str:
    fault = f"the records of {region} have no call"
    return f"--from, --to: {fault} in that period" if edge else fault


def _check_output(path: Path, flag: str, source: RecordsOptions) -> None:
    check_writable(path, flag)
    database = Path(source.database or DEFAULT_DATABASE)
    if path.resolve() in (database.resolve(), database.resolve() / DEFAULT_DATABASE):
        raise InputError(f"{path}: is the database, which would be overwritten")
