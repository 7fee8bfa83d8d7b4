"""`toneout report`: how the service really performed."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from toneout.errors import InputError
from toneout_services.cli import options
from toneout_services.cli.options import option
from toneout_services.cli.output import (
    check_outputs,
    check_writable,
    print_json,
    print_lines,
    warn,
)

if TYPE_CHECKING:
    from toneout.performance.report import Report


def report(
    region: options.RegionFolder,
    calls: Annotated[
        Path | None, option("--calls", "A calls.csv. Default: the region's.", "FILE")
    ] = None,
    first: options.From = None,
    last: options.To = None,
    shifts: Annotated[
        Path | None, option("--shifts", "When units were on duty, for utilisation.", "FILE")
    ] = None,
    html: Annotated[Path | None, option("--html", "Write the report as one page.", "FILE")] = None,
    csv: Annotated[Path | None, option("--csv", "Write each table as a CSV file.", "DIR")] = None,
    json: options.Json = False,
) -> None:
    """Report what really happened: response times, the share in time, and how busy units were."""
    from toneout.formats.writing import write_text
    from toneout.performance.files import CSV_FILES, report_json, write_csv_files
    from toneout.performance.report import make_report
    from toneout.reporting.pages.performance import performance_page

    check_outputs({"--html": html}, region, calls, shifts)
    if csv and not csv.is_dir():
        if csv.exists():
            raise InputError(f"{csv}: is a file; --csv takes a folder's name")
        check_writable(csv, "--csv")
    elif csv:
        for name in CSV_FILES:
            check_outputs({"--csv": csv / name}, None, calls, shifts, html)
    found = make_report(region, calls, (first, last), shifts, warn)
    if html:
        write_text(html, performance_page(found))
    if csv:
        write_csv_files(found, csv)
    if json:
        print_json(report_json(found))
        return
    print_lines(_lines(found))
    if written := [str(each) for each in (html, csv) if each]:
        print_lines(["", f"Wrote {' and '.join(written)}"])
    else:
        print_lines(["", "--html FILE and --csv DIR give these by area, unit, hour and month."])


def _lines(found: "Report") -> list[str]:
    from toneout.evaluation.wording import aligned
    from toneout.performance import wording

    left_out = wording.left_out_rows(found)
    return [
        f"{found.config.name}: {wording.scope(found)}",
        "",
        "Times are 90th percentiles, in minutes and seconds.",
        *aligned(wording.group_rows("Priority", wording.priority_groups(found))),
        "",
        *wording.findings(found).values(),
        "",
        *(aligned(left_out, words=(0, 2)) if left_out[1:] else ["No row was left out."]),
        *(line for each in wording.cautions(found) for line in ("", f"Caution: {each}")),
    ]
