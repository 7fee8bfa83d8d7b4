"""Which runs the compiled loop can play. It does not load numba."""

from collections.abc import Iterator, Sequence

from toneout.dispatch.policies.assignment.policy import OptimalAssignment
from toneout.dispatch.policies.nearest import NearestUnit
from toneout.events.inputs import IncidentReport
from toneout.geo import Place
from toneout.intake.run_cards import IncidentRecord
from toneout.policies import Policy
from toneout.region.calls import Call
from toneout.region.model import Region
from toneout.relocation.policies.dmexclp import Dmexclp
from toneout.relocation.policies.look_ahead import LookAhead
from toneout.relocation.policies.return_home import ReturnHome
from toneout.routing.hierarchy import why_no_hierarchy
from toneout.simulation.shifts import tells_shift_ends

MOVE_UP_POLICIES = (ReturnHome, Dmexclp, LookAhead)

_MOST_TYPES = 60
"""Each has a bit of a whole number."""


class CallKinds:
    """What `intake` makes of each call. Calls that state the same share one record."""

    def __init__(self, region: Region, calls: Sequence[Call]) -> None:
        numbers: dict[tuple[object, ...], int] = {}
        self.of_call = [
            numbers.setdefault(
                (e.priority, e.call_type, e.needs and tuple(e.needs.items()), e.requires),
                len(numbers),
            )
            for e in calls
        ]
        example = dict(zip(self.of_call, calls, strict=True))
        self.examples = [example[number] for number in range(len(numbers))]
        self.records = [_record(region, call) for call in self.examples]


def _record(region: Region, call: Call) -> IncidentRecord:
    record = IncidentRecord(Place(call.lat, call.lon, 0), call.time)
    report = IncidentReport(
        id="0",
        time=call.time,
        region=region.name,
        incident="0",
        state="open",
        priority=call.priority,
        call_type=call.call_type,
        needs=call.needs,
        requires=list(call.requires) or None,
    )
    record.revise(report, region.config)
    return record


def why_handlers(
    region: Region, calls: Sequence[Call], kinds: CallKinds, policy: Policy, *, has_trackers: bool
) -> str | None:
    """The first thing about the run that only the handlers cover, or None."""
    checks = (_policy_checks(policy), _region_checks(region), _call_checks(region, calls, kinds))
    causes = (cause for each in checks for applies, cause in each if applies)
    return "the units send positions" if has_trackers else next(causes, why_no_hierarchy())


def _policy_checks(policy: Policy) -> Iterator[tuple[object, str]]:
    is_compiled = type(policy.dispatch) in (NearestUnit, OptimalAssignment)
    yield (
        not (is_compiled and type(policy.move_up) in MOVE_UP_POLICIES),
        "the policy is not compiled",
    )


def _region_checks(region: Region) -> Iterator[tuple[object, str]]:
    config, types = region.config, {unit.type for unit in region.units.values()}
    yield not region.units, "there are no units"
    yield region.history, "the region has learned travel times"
    yield region.crew_mates, "the region has cross-staffed units"
    yield config.agencies, "the region has neighbours"
    yield region.has_post_rules, "the region has companies, or stations that must be covered"
    yield any(len(region.cover_roles(e)) > 1 for e in types), "a unit covers for several roles"
    yield len(config.unit_types) > _MOST_TYPES, f"there are over {_MOST_TYPES} types of unit"
    yield any(each.keep_free for each in config.priorities.values()), "keep_free is set"
    yield config.crews.break_s, "the crews take breaks"
    yield config.crews.clear_notice_s, "the crews say when they will clear"
    yield tells_shift_ends(region), "the crews are spared before their shifts end"
    yield config.surge.enabled, "surge mode is on"
    yield config.standby.refresh, "the posts are refreshed"
    yield config.move_up.chain_s, "moves are made in chains"


def _call_checks(
    region: Region, calls: Sequence[Call], kinds: CallKinds
) -> Iterator[tuple[object, str]]:
    config = region.config
    yield not calls, "there are no calls"
    yield any(call.due_at is not None for call in calls), "some calls are bookings"
    yield len({call.id for call in calls}) < len(calls), "two calls have one id"
    for call, record in zip(kinds.examples, kinds.records, strict=True):
        yield record.any_of, "a run card has any_of"
        is_known = record.needs and record.needs.keys() <= config.unit_types.keys()
        yield not is_known, "a call needs no type of unit that the region has"
        own = config.priority(call.priority)
        yield own is not config.priority(record.level(config)), "a run card sets a call's priority"
