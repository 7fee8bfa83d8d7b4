"""How a service is deployed. What it decides is set in the region."""

from dataclasses import dataclass, field
from pathlib import Path

from toneout.events.topics import DEFAULT_PREFIX
from toneout_services.runtime.access import OPEN, Access

SERVICES = ("intake", "avl", "traffic", "paths", "dispatch", "relocator")
CONSOLE = "console"
LOOPBACK = "127.0.0.1"
SESSION_TIMEOUT_S = 6.0
"""The least that Apache Kafka allows by default."""
STUCK_S = 60.0


@dataclass(frozen=True)
class Settings:
    kafka: str
    redis: str | None = field(default=None, repr=False)
    """The URL may hold a password."""
    topic_prefix: str = DEFAULT_PREFIX
    host: str = LOOPBACK
    port: int = 0
    policy: str = "default"
    record: Path | None = None
    session_timeout_s: float = SESSION_TIMEOUT_S
    console_config: Path | None = None
    access: Access = OPEN
    stuck_s: float = STUCK_S
