"""How every client reaches the broker."""

from typing import Any

from toneout_services.runtime.settings import Settings


def kafka_options(settings: Settings) -> dict[str, Any]:
    """The arguments that aiokafka's consumer, producer and admin client have in common."""
    return {"bootstrap_servers": settings.kafka}
