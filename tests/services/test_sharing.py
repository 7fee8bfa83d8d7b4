"""The rule by which a service's instances share out its regions."""

from hypothesis import given
from hypothesis import strategies as st

from toneout_services.runtime.ownership.assignment import JoinRequest, assign_regions

REGIONS = list("abcdefg")


def settle(requests):
    """Rounds in which each member holds what it was last granted. Gives each one's regions."""
    for _ in range(4):
        assignments = assign_regions(requests)
        for member, assignment in assignments.items():
            others = [request.held for name, request in requests.items() if name != member]
            assert all(assignment.granted.isdisjoint(held) for held in others)
        for member, assignment in assignments.items():
            requests[member].held, requests[member].member = assignment.granted, member
    held = {member: request.held for member, request in requests.items()}
    assert {
        member: assignment.granted for member, assignment in assign_regions(requests).items()
    } == held
    return held


@given(st.lists(st.sampled_from("mnop"), min_size=1, max_size=12))
def test_as_members_come_and_go_shares_stay_even_and_few_regions_move(changes):
    requests, before = {}, {}
    for born, member in enumerate(changes):
        if requests.pop(member, None) is None:
            requests[member] = JoinRequest(born_ns=born, regions=REGIONS)
        after = settle(requests) if requests else {}
        if sizes := [len(held) for held in after.values()]:
            assert sorted(region for held in after.values() for region in held) == REGIONS
            assert max(sizes) - min(sizes) <= 1
        for stayed in before.keys() & after.keys():
            assert before[stayed] <= after[stayed] or after[stayed] <= before[stayed]
        before = after


@given(
    st.lists(
        st.tuples(*[st.sets(st.sampled_from(REGIONS), min_size=1)] * 2), min_size=1, max_size=4
    )
)
def test_a_region_goes_to_one_member_that_has_it_and_is_not_stuck_on_it(members):
    requests = {
        str(born): JoinRequest(born_ns=born, regions=sorted(regions), unfit=stuck)
        for born, (regions, stuck) in enumerate(members)
    }
    held, able = list(settle(requests).values()), [regions - stuck for regions, stuck in members]
    assert all(got <= can for got, can in zip(held, able, strict=True))
    assert sorted(region for got in held for region in got) == sorted(set().union(*able))


def test_a_member_that_was_expelled_holds_nothing():
    sleeper = JoinRequest(born_ns=0, regions=["a"], held={"a"}, member="its old id")
    successor = JoinRequest(born_ns=1, regions=["a"], held={"a"}, member="successor")
    assignments = assign_regions({"sleeper": sleeper, "successor": successor})
    assert (assignments["sleeper"].granted, assignments["successor"].granted) == (set(), {"a"})
