"""The kinds of call, where demand lies, and the calls drawn from it."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import numpy as np

from toneout.simulation.city import land
from toneout.simulation.city.geometry import Floats

START = datetime(2026, 1, 5, 8, tzinfo=UTC)
CALLS_PER_DAY = 9 * 24
SECONDS_PER_DAY = 86_400
DEMAND_POINT_COUNT = 600
MEAN_SCENE_S = 720
MEAN_HANDOVER_S = 900
SHORTEST_TASK_S = 120
LONGEST_TASK_S = 3300
# Small enough that a call by the river stays on the bank.
SCATTER_M = 60.0


@dataclass(frozen=True)
class GeneratedPriority:
    """A priority of the generated city."""

    number: int
    target_s: int
    siren: bool


@dataclass(frozen=True)
class CallType:
    """A kind of call, its share of all calls, and the share of it that goes to hospital."""

    name: str
    priority: int
    needs: dict[str, int]
    share: float
    transport_share: float


@dataclass(frozen=True)
class GeneratedDemand:
    """The points from which generated calls come, and each one's rate."""

    points: Floats
    calls_per_day: Floats


@dataclass(frozen=True)
class GeneratedCall:
    """One generated call."""

    received: datetime
    point: Floats
    type: CallType
    scene_s: int
    transport: bool
    handover_s: int


PRIORITIES = (
    GeneratedPriority(1, target_s=480, siren=True),
    GeneratedPriority(2, target_s=600, siren=True),
    GeneratedPriority(3, target_s=1200, siren=False),
)

CALL_TYPES = (
    CallType("cardiac_arrest", 1, {"als": 1, "engine": 1}, share=0.03, transport_share=0.6),
    CallType("chest_pain", 1, {"als": 1}, share=0.32, transport_share=0.85),
    CallType("fall", 2, {"bls": 1}, share=0.24, transport_share=0.65),
    CallType("sick_person", 3, {"bls": 1}, share=0.25, transport_share=0.6),
    CallType(
        "traffic_collision",
        2,
        {"bls": 1, "engine": 1, "police": 1},
        share=0.05,
        transport_share=0.5,
    ),
    CallType("structure_fire", 1, {"engine": 2, "bls": 1}, share=0.02, transport_share=0.2),
    CallType("disturbance", 2, {"police": 1}, share=0.09, transport_share=0.0),
)


def priority_share(priority: GeneratedPriority) -> float:
    return sum(call_type.share for call_type in CALL_TYPES if call_type.priority == priority.number)


def draw_demand(accessible_points: Floats, rng: np.random.Generator) -> GeneratedDemand:
    """Demand sits on street corners, which keeps it out of the river and the parks."""
    points = rng.choice(accessible_points, DEMAND_POINT_COUNT, replace=False)
    weights = np.exp(-1.2 * land.remoteness(points)) * rng.lognormal(0, 0.4, len(points))
    return GeneratedDemand(points, CALLS_PER_DAY * weights / weights.sum())


def draw_calls(demand: GeneratedDemand, days: int, rng: np.random.Generator) -> list[GeneratedCall]:
    """Poisson arrivals, drawn in order so that a longer run starts with the same calls."""
    point_shares = demand.calls_per_day / demand.calls_per_day.sum()
    type_shares = [call_type.share for call_type in CALL_TYPES]
    mean_gap_s = SECONDS_PER_DAY / CALLS_PER_DAY
    calls = []
    elapsed_s = rng.exponential(mean_gap_s)
    while elapsed_s < days * SECONDS_PER_DAY:
        call_type = CALL_TYPES[rng.choice(len(CALL_TYPES), p=type_shares)]
        transport = rng.random() < call_type.transport_share
        near = demand.points[rng.choice(len(point_shares), p=point_shares)]
        calls.append(
            GeneratedCall(
                received=START + timedelta(seconds=int(elapsed_s)),
                point=near + rng.uniform(-SCATTER_M, SCATTER_M, 2),
                type=call_type,
                scene_s=_draw_duration_s(MEAN_SCENE_S, rng),
                transport=transport,
                handover_s=_draw_duration_s(MEAN_HANDOVER_S, rng) if transport else 0,
            )
        )
        elapsed_s += rng.exponential(mean_gap_s)
    return calls


def _draw_duration_s(mean_s: float, rng: np.random.Generator) -> int:
    sigma = 0.5
    duration_s = mean_s * rng.lognormal(-(sigma**2) / 2, sigma)
    return round(min(max(duration_s, SHORTEST_TASK_S), LONGEST_TASK_S))
