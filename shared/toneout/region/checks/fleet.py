"""`stations.csv`, `posts.csv`, `hospitals.csv` and `units.csv`."""

from difflib import get_close_matches
from functools import partial

import numpy as np

from toneout.region.checks.findings import AuditedTable
from toneout.region.checks.positions import PlacesAudit, by_cause, range_fault
from toneout.region.settings.config import RegionConfig, type_key

_FAR_FROM_ROAD_M, _BY_A_ROAD_M = 1000, 500
_MOST_UNITS_NAMED = 50


class FleetAudit(PlacesAudit):
    def run(self, config: RegionConfig | None) -> None:
        stations = self._sites("stations.csv", {})
        if stations == {}:
            advice = self._to_fill("stations", "S1,Central,53.5461,-113.4938,3")
            self._findings.faults.append(advice)
        posts: dict[str, str] | None = {}
        if (self._folder / "posts.csv").exists():
            posts = self._sites("posts.csv", stations or {})
        if (self._folder / "hospitals.csv").exists() and self._sites("hospitals.csv", {}) == {}:
            advice = self._to_fill("hospitals", "H1,General,53.5570,-113.4966")
            self._findings.warnings.append(f"{advice}. Until then no hospital will be advised")
        with self._findings.noting():
            self._units(config, stations | posts if stations and posts is not None else None)

    def _to_fill(self, kind: str, example: str) -> str:
        advice = f"{self._folder / kind}.csv: no rows below the header; add your {kind}"
        advice += f", as in {example}"
        if (self._folder / f"osm-{kind}.csv").exists():
            advice += f", or copy them from osm-{kind}.csv, which lists those on the map"
        return advice

    def _sites(self, file: str, taken: dict[str, str]) -> dict[str, str] | None:
        """Names by id, or None if the file cannot be read."""
        capacity = () if file == "hospitals.csv" else ("capacity",)
        with self._findings.noting():
            columns = ("id", "lat", "lon", *capacity)
            table = AuditedTable(self._folder / file, columns, self._findings)
            ids = table.audit_ids()
            for column in capacity:
                fix = "give the number of units that may stand there"
                table.audit(column, partial(table.whole_numbers, low=0), fix=fix)
            for row, site in enumerate(ids):
                if site and site in taken:
                    cause = f"id {site!r} is also a station's; give the post another"
                    self._findings.faults.append(f"{table.where(row)}: {cause}")
            self._positions(table, ids)
            return dict(zip(ids, table.texts("name", ""), strict=True))
        return None

    def _positions(self, table: AuditedTable, ids: list[str]) -> None:
        lat, lon = table.audit_points()
        faults, warnings = self._findings.faults, self._findings.warnings
        if self._roads is None:
            causes = enumerate(map(range_fault, lat.tolist(), lon.tolist()))
            faults += [f"{table.where(row)}: {cause}" for row, cause in causes if cause]
            return
        metres = np.where(np.isnan(lat + lon), 0, self._roads.off_road_m(lat, lon))

        def far(row: int) -> str:
            return f"{ids[row]} is {metres[row] / 1000:.1f} km from the nearest road"

        rows = np.flatnonzero(metres > self._outside_m)
        diagnoses = self._roads.diagnose(lat[rows], lon[rows], self._outside_m)
        for row, advice in sorted(by_cause(rows, diagnoses)):
            what = range_fault(lat[row], lon[row]) or f"{far(row)}, outside the region"
            faults.append(f"{table.where(row)}: {what}; {advice}")
        # Near the equator or Greenwich, a lost sign leaves a point inside the region.
        rows = np.flatnonzero((metres > _FAR_FROM_ROAD_M) & (metres <= self._outside_m))
        diagnoses = self._roads.diagnose(lat[rows], lon[rows], _BY_A_ROAD_M)
        for row, diagnosis in zip(rows.tolist(), diagnoses, strict=True):
            warnings.append(f"{table.where(row)}: {far(row)}; {diagnosis}")
        first: dict[tuple[float, float], int] = {}
        for row, point in enumerate(zip(lat.tolist(), lon.tolist(), strict=True)):
            twin = first.setdefault(point, row)
            if ids[twin] != ids[row] and metres[row] <= self._outside_m:
                cause = f"{ids[row]} has the same lat and lon as {ids[twin]}; was the row copied?"
                warnings.append(f"{table.where(row)}: {cause}")

    def _units(self, config: RegionConfig | None, posts: dict[str, str] | None) -> None:
        table = AuditedTable(self._folder / "units.csv", ("id", "type", "station"), self._findings)
        if not len(table):
            self._findings.warnings.append(
                f"{table.path}: no units, so the CAD must bring each on duty with unit_type; "
                "to simulate, add a row for each, as in M1,als,S1"
            )
        table.audit_ids()
        types, stations = (table.audit(name, table.texts, "\0") for name in ("type", "station"))
        wrong = []
        for row, kind in enumerate(map(type_key, types or ())):
            if config and kind not in config.unit_types and kind != "\0":
                known = ", ".join(config.unit_types)
                wrong.append(
                    (row, f"type {kind!r} is not one of {known}; define it in region.toml")
                )
        for row, station in enumerate(stations or ()):
            if posts and station not in posts and station != "\0":
                advice = _station_meant(station, posts) if len(wrong) < _MOST_UNITS_NAMED else ""
                wrong.append((row, f"station {station!r} is not in stations.csv; {advice}"))
        faults = [f"{table.where(row)}: {cause}" for row, cause in wrong]
        self._findings.faults += faults[:_MOST_UNITS_NAMED]
        if unnamed := faults[_MOST_UNITS_NAMED:]:
            self._findings.faults.append(f"{table.path}: {len(unnamed):,} more such faults")


def _station_meant(written: str, posts: dict[str, str]) -> str:
    """By id or name, in any case, and without the zeros that a spreadsheet drops."""

    def plain(text: str) -> str:
        return text.casefold().removesuffix(".0").lstrip("0")

    known = {plain(name): post for post, name in posts.items() if name}
    known |= {plain(post): post for post in posts}
    if close := get_close_matches(plain(written), known, n=1, cutoff=0.85):
        return f"is it the one with id {known[close[0]]!r}?"
    return "use a station's id, or add the station"
