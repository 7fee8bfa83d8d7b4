"""Which instance of a service serves which region: the rule of its consumer group."""

from collections.abc import Mapping

from pydantic import BaseModel


class Offer(BaseModel):
    """What an instance says when it joins."""

    born_ns: int
    serial: int = 0
    """Rises whenever it asks for a new answer."""
    regions: list[str]
    """As it was given them."""
    unfit: set[str] = set()
    """Those whose handler is stuck."""
    held: set[str] = set()
    member: str | None = None
    """The id under which it holds them. With a new id it has been expelled, and holds nothing."""


class Share(BaseModel):
    """What the group answers."""

    member: str
    serial: int
    granted: set[str]
    known: list[str]
    """Every region of any instance. The first answers for events that belong to none."""


def share_out(offers: Mapping[str, Offer]) -> dict[str, Share]:
    """Evenly, and moving as few regions as it can.

    A region that must move goes to no one until its holder has saved it and joined again.
    """
    members = sorted(offers, key=lambda member: (offers[member].born_ns, member))
    steward = min(offer.regions[0] for offer in offers.values())
    known = [steward, *sorted({r for offer in offers.values() for r in offer.regions} - {steward})]
    holders = {r: m for m in members if offers[m].member == m for r in offers[m].held}
    able = {
        region: [m for m in members if region in set(offers[m].regions) - offers[m].unfit]
        for region in known
    }
    owners = {region: m for region, m in holders.items() if m in able.get(region, ())}

    def load(member: str) -> int:
        return sum(owner == member for owner in owners.values())

    for region in sorted(known, key=lambda region: len(able[region])):
        if region not in owners and able[region]:
            owners[region] = min(able[region], key=load)
    while moves := [
        (region in holders, -load(owner), region, other)
        for region, owner in owners.items()
        if load(other := min(able[region], key=load)) + 1 < load(owner)
    ]:
        *_, region, other = min(moves)
        owners[region] = other
    return {
        member: Share(
            member=member,
            serial=offers[member].serial,
            granted={r for r, owner in owners.items() if owner == member == holders.get(r, member)},
            known=known,
        )
        for member in members
    }
