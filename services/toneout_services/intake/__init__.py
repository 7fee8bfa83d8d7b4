"""Validates the CAD's events, and passes them on in order as operations."""

from toneout.intake.handler import Intake
from toneout.region.model import Region
from toneout_services.runtime.metrics import Metrics
from toneout_services.runtime.service import Service
from toneout_services.runtime.settings import Settings


def build(region: Region, settings: Settings, metrics: Metrics) -> Service[Intake]:
    return Service(Intake(region), settings, metrics)
