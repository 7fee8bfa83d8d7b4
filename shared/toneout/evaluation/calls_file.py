"""`--calls-out`: a row for each call of each run."""

import math
from collections.abc import Iterator, Sequence

from toneout.clock import format_time
from toneout.evaluation.statistics.summary import counted_from
from toneout.evaluation.study import StudyResults
from toneout.region.areas import Areas
from toneout.simulation.records import Records

CALLS_HEADER = (
    *("policy", "id", "priority", "unit", "response_s", "target_s", "late"),
    *("time", "lat", "lon", "district", "replication", "counted"),
)


def study_rows(results: StudyResults) -> Iterator[Sequence[object]]:
    for policy, runs in results.runs.items():
        starts = [counted_from(run, results.warm_up_h * 3600) for run in runs]
        yield from call_rows(policy, runs, starts, results.districts.areas)


def call_rows(
    policy: str, runs: Sequence[Records], starts: Sequence[float], areas: Areas
) -> Iterator[Sequence[object]]:
    """A call that no unit reached has no unit and no response, and is late.

    `starts` are when each run's warm-up ends.
    """
    for replication, (run, start) in enumerate(zip(runs, starts, strict=True), 1):
        count, units = len(run.ids), [*run.units, None]
        yield from zip(
            [policy] * count,
            run.ids,
            run.priority.tolist(),
            [units[at] for at in run.first_unit.tolist()],
            [round(each, 3) if math.isfinite(each) else None for each in run.response_s.tolist()],
            [f"{each:g}" for each in run.target_s.tolist()],
            run.late.astype(int).tolist(),
            map(format_time, run.received.tolist()),
            run.lat.tolist(),
            run.lon.tolist(),
            [areas.names[at] for at in areas.of(run.lat, run.lon).tolist()],
            [replication] * count,
            (run.received >= start).astype(int).tolist(),
            strict=True,
        )
