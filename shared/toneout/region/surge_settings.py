"""`[surge]`: when an ambulance with a patient aboard may fetch a second."""

from typing import Literal

from pydantic import NonNegativeFloat, NonNegativeInt, PositiveFloat

from toneout.region.section import Section


class SurgeSettings(Section):
    enabled: bool = False
    model: Literal["A", "C", "pickup_delivery"] = "A"
    high_priorities: tuple[NonNegativeInt, ...] | None = None
    """Whose patients are never delayed once aboard. By default, the priorities with `siren`."""
    trigger: Literal["waiting", "late", "always"] = "late"
    """Which ambulance needs may get a shared ride. Each value includes those before it."""
    scene_s: NonNegativeFloat = 600
    """Expected at the second scene."""
    handover_s: NonNegativeFloat = 900
    """Expected at a hospital, before driving on."""
    reroute_threshold_s: NonNegativeFloat = 60
    """A shared ride must arrive this much sooner than the unit that the policy would send."""
    max_detour_s: NonNegativeFloat = 600
    """The most driving that a shared ride may add to the first patient's trip."""
    deadline_s: PositiveFloat = 2
    """Of wall time for one solve, as a fallback."""

    def is_high(self, priority: int, siren: bool) -> bool:
        return siren if self.high_priorities is None else priority in self.high_priorities
