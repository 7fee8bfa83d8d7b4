"""How a route of the API is declared. Both the server and the description are built from these."""

from collections.abc import Awaitable, Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from aiohttp import web
from pydantic import BaseModel

from toneout_services.console.clerk import Clerk
from toneout_services.console.desk import Desk
from toneout_services.console.web.identity import Identity

Needs = Literal["anyone", "viewer", "dispatcher", "manual_entry"]


@dataclass
class Asked:
    """A request that has passed its checks."""

    request: web.Request
    who: Identity
    body: Any
    desk: Desk
    clerk: Clerk


@dataclass(frozen=True)
class Endpoint:
    method: str
    path: str
    summary: str
    answer: Callable[[Asked], Awaitable[object]]
    """Gives a value of `gives`, or a whole response."""
    gives: type | None
    body: type[BaseModel] | None = None
    needs: Needs = "viewer"
    query: Mapping[str, str] = field(default_factory=dict)
    statuses: Mapping[int, str] = field(default_factory=lambda: {200: "Done."})
