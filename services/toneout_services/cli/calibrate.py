"""`toneout calibrate`"""

from pathlib import Path
from typing import Annotated

from toneout.errors import InputError
from toneout_services.cli import options
from toneout_services.cli.options import option
from toneout_services.cli.output import complain, print_json, print_lines, warn
from toneout_services.cli.progress import ProgressBar, interruptible


def calibrate(
    region: options.RegionFolder,
    out: Annotated[Path, option("--out", "A new folder for the calibrated region.", "DIR")],
    calls: Annotated[
        Path | None, option("--calls", "With recorded times. Default: the region's.", "FILE")
    ] = None,
    test_from: Annotated[
        str | None,
        option("--test-from", "The first date to test on. Default: the last quarter.", "DATE"),
    ] = None,
    shifts: Annotated[
        Path | None, option("--shifts", "A CSV of unit,start,end,days.", "FILE")
    ] = None,
    json: options.Json = False,
) -> None:
    """Fit a region's times to the recorded ones, and test the fit on later calls."""
    from toneout.calibration import wording
    from toneout.calibration.calibrate import calibrate as calibrated
    from toneout.calibration.folder import PAGE_FILE, write_calibrated
    from toneout.formats.writing import check_out
    from toneout.records.period import read_period
    from toneout.region.load import load_region
    from toneout.reporting.pages.calibration import calibration_page
    from toneout.simulation.shifts import read_shifts

    check_out(out)
    with interruptible():
        loaded = load_region(region)
        warn(*loaded.warnings)
        if not (path := calls or region / "calls.csv").exists():
            raise InputError(f"{path}: no such file; `toneout calls import` makes one")
        start = None
        if test_from:
            start = read_period(test_from, None, loaded.config.timezone, "--test-").start
        rota = read_shifts(shifts, loaded.units, warn) if shifts else None
        with ProgressBar() as bar:
            found = calibrated(
                loaded, path, warn, test_from=start, shifts=rota, on_share=bar.show_share
            )
        files = {PAGE_FILE: calibration_page(found), **wording.duty_files(found.duty)}
        write_calibrated(found.before, found.fit.region, path, out, files)
    if json:
        print_json(wording.calibration_json(found))
    else:
        print_lines(wording.calibration_lines(found))
    if differing := wording.priorities_with(found, "differs"):
        warn(f"on the later calls, the simulation differs from the record for {differing}")
    complain(f"wrote {out}; open {out / PAGE_FILE}")
