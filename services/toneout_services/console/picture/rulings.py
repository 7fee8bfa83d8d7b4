"""Dispatchers' decisions, and how the deciders ruled on them.

A decision, its advice, its refusal and its echo are on different topics, and can be read in any
order. So each is only noted, and the outcome is worked out from whatever is known.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field

from toneout.events.inputs import Decision
from toneout_services.console.notes import OWN_PREFIX
from toneout_services.console.picture.bounded import keep_last

_OFFERS_KEPT = 1000
_RULINGS_KEPT = 300


@dataclass(frozen=True)
class Offer:
    """What is remembered of a piece of advice once it has been replaced."""

    subject: str
    incident: str | None
    words: str
    site: str | None = None
    """The hospital or the post."""


@dataclass
class Ruling:
    decision: Decision | None = None
    refusal: str | None = None
    echoed: bool = False

    @property
    def is_known(self) -> bool:
        """No echo follows a CAD's own decision, which stands unless it is refused."""
        if self.decision is None:
            return False
        return self.echoed or bool(self.refusal) or not self.decision.id.startswith(OWN_PREFIX)


@dataclass
class Rulings:
    offers: dict[str, Offer] = field(default_factory=dict)
    """By the advice's id."""
    by_decision: dict[str, Ruling] = field(default_factory=dict)

    def offer(self, advice: str, offer: Offer) -> list[Ruling]:
        """The rulings that were waiting for it."""
        self.offers[advice] = offer
        keep_last(self.offers, _OFFERS_KEPT)
        rulings = self.by_decision.values()
        return [each for each in rulings if each.decision and each.decision.advice == advice]

    def on(self, decision: str) -> Ruling:
        ruling = self.by_decision.setdefault(decision, Ruling())
        keep_last(self.by_decision, _RULINGS_KEPT)
        return ruling

    def upheld(self) -> Iterator[Decision]:
        for ruling in self.by_decision.values():
            if ruling.decision and ruling.is_known and not ruling.refusal:
                yield ruling.decision
