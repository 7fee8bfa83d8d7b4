"""Checks the files of sites, units, calls and demand, and their points against the roads."""

from collections import Counter
from functools import partial
from pathlib import Path

import numpy as np

from toneout.errors import InputError
from toneout.formats.dates import DAY_S
from toneout.geo import Floats
from toneout.region import files
from toneout.region.calls import CALL_COLUMNS, read_call_times, read_calls
from toneout.region.checks.findings import Findings
from toneout.region.checks.positions import RoadDistances, by_cause, range_fault
from toneout.region.settings.config import RegionConfig
from toneout.region.week import read_hours, read_period_factors

_BY_A_ROAD_M = 500
_ENOUGH_CALLS, _SHARE_GAP = 200, 0.2


class PlacesCheck:
    """A check of the files that hold points. `roads` is None if the roads could not be read."""

    def __init__(
        self, folder: Path, roads: RoadDistances | None, outside_m: float, findings: Findings
    ) -> None:
        self._folder, self._roads, self._outside_m = folder, roads, outside_m
        self._findings = findings
        self._config: RegionConfig | None = None

    def check_fleet(self, config: RegionConfig | None) -> None:
        """Notes the faults of the sites and the roster, and diagnoses misplaced sites."""
        self._config = config
        stations = self._sites("stations", {})
        if stations == {}:
            advice = self._to_fill("stations", "S1,Central,53.5461,-113.4938,3")
            self._findings.faults.append(advice)
        posts: dict[str, str] | None = {}
        if files.site_file(self._folder, "posts").exists():
            posts = self._sites("posts", stations or {})
        if (
            files.site_file(self._folder, "hospitals").exists()
            and self._sites("hospitals", {}) == {}
        ):
            advice = self._to_fill("hospitals", "H1,General,53.5570,-113.4966")
            self._findings.warnings.append(f"{advice}. Until then no hospital will be advised")
        with self._findings.noting():
            known = stations | posts if stations and posts is not None else None
            roster = self._folder / "units.csv"
            if not files.read_units(roster, self._findings.open_table, config, known):
                self._findings.warnings.append(
                    f"{self._folder / 'units.csv'}: no units, so the CAD must bring each on duty "
                    "with unit_type; to simulate, add a row for each, as in M1,als,S1"
                )

    def _to_fill(self, kind: str, example: str) -> str:
        advice = f"{self._folder / kind}.csv: no rows below the header; add your {kind}"
        advice += f", as in {example}"
        if (self._folder / f"osm-{kind}.csv").exists():
            advice += f", or copy them from osm-{kind}.csv, which lists those on the map"
        return advice

    def _sites(self, kind: str, taken: dict[str, str]) -> dict[str, str] | None:
        """Names by id, or None if the file cannot be read."""
        with self._findings.noting():
            warn, near = self._findings.warnings.append, self._roads.near if self._roads else None
            path = files.site_file(self._folder, kind, warn)
            sites = files.read_sites(path, kind, self._findings.open_table, warn, near, list(taken))
            self._site_positions(sites)
            if kind == "hospitals":
                sites.hospital_rules()
            else:
                sites.must_cover(self._config)
            return dict(zip(sites.ids, sites.names, strict=True))
        return None

    def _site_positions(self, sites: files.SiteColumns) -> None:
        table, ids, _, lat, lon, _ = sites
        faults, warnings = self._findings.faults, self._findings.warnings
        if self._roads is None:
            causes = enumerate(map(range_fault, lat.tolist(), lon.tolist()))
            faults += [f"{table.where(row)}: {cause}" for row, cause in causes if cause]
            return
        metres = np.where(np.isnan(lat + lon), 0, self._roads.off_road_m(lat, lon))

        def far(row: int) -> str:
            return files.far_from_road(ids[row], metres[row])

        rows = np.flatnonzero(metres > self._outside_m)
        diagnoses = self._roads.diagnose(lat[rows], lon[rows], self._outside_m)
        for row, advice in sorted(by_cause(rows, diagnoses)):
            what = range_fault(lat[row], lon[row]) or f"{far(row)}, outside the region"
            faults.append(f"{table.where(row)}: {what}; {advice}")
        # Near the equator or Greenwich, a lost sign leaves a point inside the region.
        rows = np.flatnonzero((metres > files.FAR_FROM_ROAD_M) & (metres <= self._outside_m))
        diagnoses = self._roads.diagnose(lat[rows], lon[rows], _BY_A_ROAD_M)
        for row, diagnosis in zip(rows.tolist(), diagnoses, strict=True):
            warnings.append(f"{table.where(row)}: {far(row)}; {diagnosis}")
        first: dict[tuple[float, float], int] = {}
        for row, point in enumerate(zip(lat.tolist(), lon.tolist(), strict=True)):
            twin = first.setdefault(point, row)
            if ids[twin] != ids[row] and metres[row] <= self._outside_m:
                cause = f"{ids[row]} has the same lat and lon as {ids[twin]}; was the row copied?"
                warnings.append(f"{table.where(row)}: {cause}")

    def check_calls(self, config: RegionConfig | None) -> int:
        """Notes the faults and the misplaced points of calls and demand. Gives the calls' count."""
        demand, calls = self._folder / "demand.csv", self._folder / "calls.csv"
        if demand.exists():
            with self._findings.noting():
                table, _, lat, lon = files.read_demand_points(demand, self._findings.open_table)
                self._positions(table, lat, lon)
                read_period_factors(table)
            with self._findings.noting():
                read_hours(self._folder, self._findings.warnings.append)
        if calls.exists():
            with self._findings.noting():
                return self._calls(calls, config)
        elif not demand.exists():
            fix = f"add yours with: toneout calls import FILE --out {calls}"
            self._findings.warnings.append(f"{files.no_demand(self._folder)}; {fix}")
        return 0

    def _calls(self, path: Path, config: RegionConfig | None) -> int:
        timezone, warn = config.timezone if config else "UTC", self._findings.warnings.append
        try:
            calls = read_calls(path, timezone, warn)
        except InputError as error:
            self._cells(self._findings.open_table(path, CALL_COLUMNS), timezone)
            self._findings.add_refusal(error, self._folder)
            return 0
        if config:
            self._priorities(path, Counter(call.priority for call in calls), config)
        lat, lon = np.array([call.lat for call in calls]), np.array([call.lon for call in calls])
        if self._roads and np.isinf(self._roads.off_road_m(lat, lon, self._outside_m)).any():
            table = self._findings.open_table(path, CALL_COLUMNS)
            self._positions(table, *table.read_points(), table.texts("id"))
        return len(calls)

    def _priorities(self, path: Path, counts: Counter[int], config: RegionConfig) -> None:
        warn = self._findings.warnings.append
        for level in sorted(counts.keys() - config.priorities.keys()):
            warn(
                f"{path}: priority {level} is unlisted, and counts as the most urgent; "
                f"add [priorities.{level}] to region.toml for its {counts[level]:,} calls"
            )
        if counts.total() < _ENOUGH_CALLS or counts.keys() - config.priorities.keys():
            return
        total = sum(priority.share for priority in config.priorities.values())
        seen = {level: counts[level] / counts.total() for level in sorted(config.priorities)}
        if any(
            abs(seen[n] - each.share / total) > _SHARE_GAP for n, each in config.priorities.items()
        ):
            shares = ", ".join(f"{share:.2f} for priority {level}" for level, share in seen.items())
            cause = "the priorities' shares are far from those of calls.csv"
            warn(f"{self._folder / 'region.toml'}: {cause}; set share to {shares}")

    def _cells(self, table: files.RegionTable, timezone: str) -> None:
        ids = table.read_ids()
        fix = "toneout calls import reads other forms"
        table.read("time", lambda _: read_call_times(table, timezone), "2000-01-01T00:00Z", fix)
        table.read("priority", partial(table.whole_numbers, low=0), fix=fix)
        table.read("transport", table.flags)
        table.read_numbers("scene_s", 0, DAY_S)
        table.read_numbers("handover_s", 0, DAY_S, default="0")
        self._positions(table, *table.read_points(), ids)

    def _positions(
        self, table: files.RegionTable, lat: Floats, lon: Floats, ids: list[str] | None = None
    ) -> None:
        """A few points outside are left out with a warning. Most, by one mistake, are a fault."""
        if self._roads is None:
            return
        outside = np.isinf(self._roads.off_road_m(lat, lon, self._outside_m))
        if not len(rows := np.flatnonzero(outside & ~np.isnan(lat + lon))):
            return
        impossible = (abs(lat[rows]) > 90) | (abs(lon[rows]) > 180)
        for own in (rows[impossible], rows[~impossible]):
            diagnoses = self._roads.diagnose(lat[own], lon[own], self._outside_m)
            mendable = sum(each.mended is not None for each in diagnoses) > len(own) / 2
            most = len(own) == len(table) or (len(own) > len(table) / 2 and mendable)
            for at, (row, advice) in enumerate(by_cause(own, diagnoses)):
                what = range_fault(lat[row], lon[row])
                is_fault = most or what is not None
                if what is None and at:
                    what = f"{ids[row] if ids else 'this point'} is outside the region"
                elif what is None:
                    kind = f"calls, first {ids[row]}," if ids else "demand points"
                    what = f"{len(own)} {kind} are outside the region"
                found = self._findings.faults if is_fault else self._findings.warnings
                found.append(f"{table.where(row)}: {what}; {advice}")
