"""Turns the CAD's reports of an incident into its priority and needs."""

from dataclasses import dataclass, field

from toneout.events.inputs import IncidentReport
from toneout.geo import Place
from toneout.region.settings.config import (
    ANY_AMBULANCE,
    RegionConfig,
    RunCard,
    tidy_needs,
    type_key,
)


@dataclass
class IncidentRecord:
    """What the CAD has said of an incident so far."""

    place: Place
    received_at: float
    priority: int | None = None
    needs: dict[str, int] = field(default_factory=dict)
    needs_stated: bool = False
    call_type: str | None = None
    hospital: str | None = None
    priority_stated: bool = False

    def revise(self, report: IncidentReport, config: RegionConfig) -> None:
        """Take the report's call type, priority and needs. What it states beats the run card."""
        if report.call_type and type_key(report.call_type) != type_key(self.call_type or ""):
            self.call_type = report.call_type
            if card := config.run_cards.get(type_key(report.call_type)):
                self._apply(card)
        if report.priority is not None:
            self.priority = report.priority
            self.priority_stated = report.priority in config.priorities
        if report.needs:
            self.needs, self.needs_stated = tidy_needs(report.needs), True
        if not self.needs and not self.needs_stated:
            self.needs = {ANY_AMBULANCE: 1}

    def _apply(self, card: RunCard) -> None:
        """A new card replaces the last. It may add to what a dispatcher asked, never cut it."""
        if card.priority is not None:
            stated = self.priority if self.priority_stated else None
            self.priority = card.priority if stated is None else min(stated, card.priority)
        needs = self.needs if self.needs_stated else {}
        self.needs = needs | {
            need: max(count, needs.get(need, 0))
            for need, count in tidy_needs(card.needs or {}).items()
        }
