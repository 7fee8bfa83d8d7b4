"""Validates positions, and matches them to the roads."""

from toneout.fleet.tracking import Tracking
from toneout.region.model import Region
from toneout_services.runtime.metrics import Metrics
from toneout_services.runtime.service import Service
from toneout_services.runtime.settings import Settings

_PATIENCE_TIMERS = 3


class AvlService(Service[Tracking]):
    # In this time a unit moves a metre or two, and the deciders are woken far less often.
    pause_s = 0.05
    niceness = 5


def build(region: Region, settings: Settings, metrics: Metrics) -> AvlService:
    return AvlService(Tracking(region, _PATIENCE_TIMERS), settings, metrics)
