"""How a route of the API is declared. Both the server and the description are built from these."""

from collections.abc import Awaitable, Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from aiohttp import web
from pydantic import BaseModel

from toneout_services.console.action_handler import ActionHandler
from toneout_services.console.live_region import LiveRegion
from toneout_services.console.web.identity import Identity

Permission = Literal["anyone", "viewer", "dispatcher", "manual_entry"]


@dataclass
class ApiRequest:
    """A request that has passed its checks."""

    request: web.Request
    who: Identity
    body: Any
    live: LiveRegion
    handler: ActionHandler


@dataclass(frozen=True)
class Endpoint:
    """One route. `answer` runs on the event loop, and raises `RefusedError` to refuse."""

    method: str
    path: str
    summary: str
    answer: Callable[[ApiRequest], Awaitable[object]]
    """Gives a value of `gives`, or a whole response."""
    gives: type | None
    body: type[BaseModel] | None = None
    needs: Permission = "viewer"
    query: Mapping[str, str] = field(default_factory=dict)
    statuses: Mapping[int, str] = field(default_factory=lambda: {200: "Done."})
