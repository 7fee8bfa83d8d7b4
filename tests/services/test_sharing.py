"""The rule by which a service's instances share out its regions."""

from hypothesis import given
from hypothesis import strategies as st

from toneout_services.runtime.sharing import Offer, share_out

REGIONS = list("abcdefg")


def settle(offers):
    """Rounds in which each member holds what it was last granted. Gives each one's regions."""
    for _ in range(4):
        shares = share_out(offers)
        for member, share in shares.items():
            others = [offer.held for name, offer in offers.items() if name != member]
            assert all(share.granted.isdisjoint(held) for held in others)
        for member, share in shares.items():
            offers[member].held, offers[member].member = share.granted, member
    held = {member: offer.held for member, offer in offers.items()}
    assert {member: share.granted for member, share in share_out(offers).items()} == held
    return held


@given(st.lists(st.sampled_from("mnop"), min_size=1, max_size=12))
def test_as_members_come_and_go_shares_stay_even_and_few_regions_move(changes):
    offers, before = {}, {}
    for born, member in enumerate(changes):
        if offers.pop(member, None) is None:
            offers[member] = Offer(born_ns=born, regions=REGIONS)
        after = settle(offers) if offers else {}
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
    offers = {
        str(born): Offer(born_ns=born, regions=sorted(regions), unfit=stuck)
        for born, (regions, stuck) in enumerate(members)
    }
    held, able = list(settle(offers).values()), [regions - stuck for regions, stuck in members]
    assert all(got <= can for got, can in zip(held, able, strict=True))
    assert sorted(region for got in held for region in got) == sorted(set().union(*able))


def test_a_member_that_was_expelled_holds_nothing():
    sleeper = Offer(born_ns=0, regions=["a"], held={"a"}, member="its old id")
    successor = Offer(born_ns=1, regions=["a"], held={"a"}, member="successor")
    shares = share_out({"sleeper": sleeper, "successor": successor})
    assert (shares["sleeper"].granted, shares["successor"].granted) == (set(), {"a"})
