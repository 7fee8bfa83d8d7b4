"""One service, as a child process."""

import os
import sys
import time
from dataclasses import fields
from pathlib import Path

from aiohttp import ClientError, ClientSession

from toneout_services.local.child import Child, free_port, is_free
from toneout_services.runtime.settings import LOOPBACK, Settings

_STEADY_S = 30.0
_LONGEST_DELAY_S = 10.0


class ServiceProcess:
    def __init__(self, name: str, region: Path, settings: Settings, log_level: str) -> None:
        self.name, self._port, self._prefix = name, free_port(), settings.topic_prefix
        # By the environment, since a command line shows a password to every user of the machine.
        values = {each.name: getattr(settings, each.name) for each in fields(settings)}
        values |= {"region": region, "log_level": log_level}
        self._environment = os.environ | {
            f"TONEOUT_{key.upper()}": "" if value is None else str(value)
            for key, value in values.items()
        }
        self._delay_s = 0.0
        self.start()

    @property
    def url(self) -> str:
        return f"http://{LOOPBACK}:{self._port}"

    def start(self) -> None:
        if not is_free(self._port):
            self._port = free_port()
        # -P keeps a file in the working folder from shadowing a library.
        command = [sys.executable, "-P", "-m", "toneout_services", "run", self.name]
        # An empty prefix in the environment would count as not set.
        options = [f"--port={self._port}", f"--topic-prefix={self._prefix}"]
        self.child = Child([*command, *options], self._environment)
        self._started_at = time.monotonic()

    def restart_delay_s(self) -> float:
        """None at first, and growing while it keeps dying young."""
        if time.monotonic() - self._started_at > _STEADY_S:
            self._delay_s = 0.0
        delay_s, self._delay_s = self._delay_s, min(2 * self._delay_s + 0.5, _LONGEST_DELAY_S)
        return delay_s

    async def is_ready(self, http: ClientSession) -> bool:
        try:
            async with http.get(f"{self.url}/readyz") as response:
                return response.ok
        except (ClientError, TimeoutError):
            return False
