"""The dispatchers' web console.

`follower` reads the topics into each region's `picture/`, which `live_region` holds and `web/`
serves. What a dispatcher does goes through `action_handler` and `sender` to Kafka.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from toneout.region.model import Region
    from toneout_services.runtime.settings import Settings


async def serve(regions: "Sequence[Region]", settings: "Settings") -> None:
    """Returns after SIGINT or SIGTERM."""
    # Adding a user, or checking the settings, needs none of the solvers.
    from toneout_services.console import process

    await process.serve(regions, settings)
