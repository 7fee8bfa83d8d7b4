"""The dispatcher's console."""

from collections.abc import Sequence

from prometheus_client import CollectorRegistry

from toneout.region.model import Region
from toneout_services.runtime.health import Health, serving_routes
from toneout_services.runtime.settings import Settings
from toneout_services.runtime.signals import stop_on_signals


async def serve(regions: Sequence[Region], settings: Settings) -> None:
    """Returns after SIGINT or SIGTERM."""
    stop = stop_on_signals()
    async with serving_routes(Health("standby"), CollectorRegistry(), settings.host, settings.port):
        await stop.wait()
