"""Validates positions, and matches them to the roads."""

import gc

from toneout.region.model import Region
from toneout.tracking.handler import Tracking
from toneout_services.runtime.metrics import Metrics
from toneout_services.runtime.service import Service
from toneout_services.runtime.settings import Settings

_PATIENCE_TIMERS = 3
_COLLECT_AFTER_OBJECTS = 50_000


class AvlService(Service[Tracking]):
    # In this time a unit moves a metre or two, and the deciders are woken far less often.
    pause_s = 0.05
    niceness = 5


def build(region: Region, settings: Settings, metrics: Metrics) -> AvlService:
    tracking = Tracking(region, _PATIENCE_TIMERS)
    tracking.warm_up()
    # A batch holds thousands of objects and no cycles. The default would scan them over and over.
    gc.set_threshold(_COLLECT_AFTER_OBJECTS)
    return AvlService(tracking, settings, metrics)
