"""Home stations planned from a bunched fleet, beside those of each city's own `units.csv`.

python -m benchmarks.stations REGION_DIR... [--method genetic] [--seed N]

The plan sees the earlier half of the calls. The simulator plays `nearest` on the later half.
"""

import argparse
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

from toneout import planning
from toneout.evaluation.statistics.summary import PolicySummary
from toneout.geo import distance_m
from toneout.planning.fleet.study import FleetStudy
from toneout.planning.folder import write_folder
from toneout.planning.samples import summary_of
from toneout.region.load import load_region
from toneout.region.model import Region

ALLOWED_POINTS = 1.0


def write_bunched(region: Region, source: Path, out: Path) -> int:
    """Fills the first station, and then those nearest to it. Returns how many that takes."""
    posts = [post for post in region.posts.values() if not post.is_node]
    nearest = sorted(posts, key=lambda post: distance_m(post.place, posts[0].place))
    bays = (post.id for post in nearest for _ in range(post.capacity))
    units = [replace(unit, station=next(bays)) for unit in region.units.values()]
    write_folder(region, source, out, posts, units)
    return len({unit.station for unit in units})


def held_out_run(study: FleetStudy, region: Region) -> PolicySummary:
    return summary_of(study.samples.play(region, "nearest", study.samples.held_out))


def compare(folder: Path, method: str, seed: int, scratch: Path) -> dict[str, str]:
    region, bunched, planned = load_region(folder), scratch / "bunched", scratch / "planned"
    stations = write_bunched(region, folder, bunched)
    began = time.process_time()
    study = planning.fleet_study(bunched, seed=seed)
    plan = planning.plan_stations(study, method=method, seed=seed, time_limit_s=None)
    cpu_s = time.process_time() - began
    planning.write_region(plan, bunched, planned)
    own, ours = (held_out_run(study, each) for each in (region, load_region(planned)))
    change = ours.difference(own, "late_pct")
    return {
        "Figure": region.name,
        "Held-out calls": f"{len(study.samples.held_out):,}",
        "Bunched at stations": str(stations),
        "`late_pct` bunched": f"{held_out_run(study, study.ground.region).late_pct:.2f}",
        "`late_pct` planned": f"{ours.figures['late_pct']:.2f}",
        "`late_pct` of `units.csv`": f"{own.figures['late_pct']:.2f}",
        "Difference, with its 95% interval": f"{change.estimate:+.2f} ±{change.half_width:.2f}",
        "Within 1 point, or better": "yes" if change.estimate <= ALLOWED_POINTS else "NO",
        "CPU to load and plan, s": f"{cpu_s:.1f}",
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("regions", type=Path, nargs="+", metavar="REGION_DIR")
    parser.add_argument("--method", choices=("tabu", "genetic"), default="tabu")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    columns = []
    for each in options.regions:
        with tempfile.TemporaryDirectory() as scratch:
            columns.append(compare(each, options.method, options.seed, Path(scratch)))
    rows = [f"| {name} | {' | '.join(each[name] for each in columns)} |" for name in columns[0]]
    print(rows[0], "|---" * (len(columns) + 1) + "|", *rows[1:], sep="\n")
    sys.exit(any("NO" in each.values() for each in columns))
