"""Checks `stations.csv`, `posts.csv`, `hospitals.csv` and `units.csv`."""

import numpy as np

from toneout.region import files
from toneout.region.checks.positions import PlacesCheck, by_cause, range_fault
from toneout.region.settings.config import RegionConfig

_BY_A_ROAD_M = 500


class FleetCheck(PlacesCheck):
    """Notes the faults of the sites and the roster, and diagnoses misplaced sites."""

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
            known = stations | posts if stations and posts is not None else None
            if not files.read_units(self._folder, self._findings.open_table, config, known):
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

    def _sites(self, file: str, taken: dict[str, str]) -> dict[str, str] | None:
        """Names by id, or None if the file cannot be read."""
        with self._findings.noting():
            sites = files.read_sites(self._folder / file, self._findings.open_table, list(taken))
            self._positions(sites)
            return dict(zip(sites.ids, sites.names, strict=True))
        return None

    def _positions(self, sites: files.SiteColumns) -> None:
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
