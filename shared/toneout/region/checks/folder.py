"""The audit of a whole folder."""

from pathlib import Path

from toneout.formats.text import read_text
from toneout.region.checks.calls import CallsAudit
from toneout.region.checks.findings import Findings
from toneout.region.checks.fleet import FleetAudit
from toneout.region.checks.positions import Whereabouts
from toneout.region.checks.roads import audit_roads
from toneout.region.settings.config import RegionConfig, read_config
from toneout.region.timezones import zone_doubt
from toneout.routing.network import Network


def audit_folder(folder: Path, network: Network | None, findings: Findings) -> int:
    """Gives the number of calls. `network` is the folder's, if it could be loaded."""
    config, path = None, folder / "region.toml"
    with findings.noting():
        config = read_config(path, findings.warnings.append)
        for row, line in enumerate(read_text(path, findings.warnings.append).split("\n"), 1):
            if note := line.partition("# TODO:")[2].strip():
                findings.warnings.append(f"{path}, row {row}: {note[:200]}")
    whereabouts = None
    if (roads := audit_roads(folder, network, findings)) is not None and roads.access.any():
        lat, lon = roads.lat[roads.access], roads.lon[roads.access]
        whereabouts = Whereabouts(lat, lon)
        if config and (doubt := zone_doubt(config.timezone, lat, lon)):
            findings.warnings.append(f"{path}: timezone: {doubt}")
    outside_km = config.outside_km if config else RegionConfig.model_fields["outside_km"].default
    FleetAudit(folder, whereabouts, outside_km * 1000, findings).run(config)
    return CallsAudit(folder, whereabouts, outside_km * 1000, findings).run(config)
