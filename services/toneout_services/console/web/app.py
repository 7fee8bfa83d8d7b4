"""Puts the routes together, behind their checks."""

import asyncio
from collections.abc import AsyncIterator, Mapping
from functools import cache, partial

from aiohttp import web
from pydantic import BaseModel, ValidationError

from toneout_services.console.clerk import Clerk
from toneout_services.console.config import ConsoleConfig
from toneout_services.console.desk import Desk
from toneout_services.console.outbox import Outbox
from toneout_services.console.web import api
from toneout_services.console.web.endpoints import Asked, Endpoint
from toneout_services.console.web.files import Files
from toneout_services.console.web.guard import guard, security_headers
from toneout_services.console.web.identity import Doorkeeper, Identity
from toneout_services.console.web.openapi import describe
from toneout_services.console.web.rates import RateLimit
from toneout_services.console.web.refusals import RefusedError
from toneout_services.console.web.sockets import Sockets

LARGEST_BODY_BYTES = 16 * 1024
_BODY_S = 10.0
_STRANGER = Identity("", "viewer", "password")


def application(
    desks: Mapping[str, Desk], outbox: Outbox, config: ConsoleConfig
) -> web.Application:
    app = web.Application(middlewares=[guard(config)], client_max_size=LARGEST_BODY_BYTES)
    files, sockets, doorkeeper = Files(), Sockets(), Doorkeeper(config)
    endpoints = [
        *api.session_endpoints(config, doorkeeper, list(desks), files.build),
        *api.reading_endpoints(sockets),
        *api.writing_endpoints(),
    ]
    counter = _Counter(desks, outbox, config, doorkeeper)
    for endpoint in endpoints:
        app.router.add_route(endpoint.method, endpoint.path, partial(counter.serve, endpoint))
    description, headers = cache(lambda: describe(endpoints)), security_headers(config)

    async def openapi(_: web.Request) -> web.Response:
        return api.as_json(description())

    async def add_headers(_: web.Request, response: web.StreamResponse) -> None:
        response.headers.update(headers)
        response.headers.setdefault("Cache-Control", "no-store")

    async def pack_maps() -> None:
        for desk in desks.values():
            await api.packed_basemap(desk.region)

    async def packing_maps(_: web.Application) -> AsyncIterator[None]:
        """So that the first page does not wait for its map."""
        task = asyncio.create_task(pack_maps())
        yield
        task.cancel()

    app.cleanup_ctx.append(packing_maps)
    app.router.add_get("/openapi.json", openapi)
    files.add_to(app)
    app.on_response_prepare.append(add_headers)
    app.on_shutdown.append(sockets.close)
    return app


class _Counter:
    """Checks who asks, how often and for what, before an endpoint answers."""

    def __init__(
        self,
        desks: Mapping[str, Desk],
        outbox: Outbox,
        config: ConsoleConfig,
        doorkeeper: Doorkeeper,
    ) -> None:
        self._desks, self._config, self._doorkeeper = desks, config, doorkeeper
        self._clerks = {
            name: Clerk(desk, outbox, manual_entry=config.manual_entry)
            for name, desk in desks.items()
        }
        self._reads = RateLimit("requests", per_s=30, burst=200)
        self._writes = RateLimit("changes", per_s=5, burst=30)

    async def serve(self, endpoint: Endpoint, request: web.Request) -> web.StreamResponse:
        needs = endpoint.needs
        who = _STRANGER if needs == "anyone" else await self._doorkeeper.identify(request)
        (self._reads if request.method == "GET" else self._writes).spend((who.name, request.remote))
        if needs in ("dispatcher", "manual_entry") and who.role != "dispatcher":
            raise RefusedError(403, "A viewer cannot make changes.")
        if needs == "manual_entry" and not self._config.manual_entry:
            raise RefusedError(403, "Incidents and statuses are entered in the CAD.")
        region = request.match_info.get("region", next(iter(self._desks)))
        if region not in self._desks:
            raise RefusedError(404, "This console serves no such region.")
        body = endpoint.body and await _read(request, endpoint.body)
        asked = Asked(request, who, body, self._desks[region], self._clerks[region])
        answer = await endpoint.answer(asked)
        return answer if isinstance(answer, web.StreamResponse) else api.as_json(answer)


async def _read(request: web.Request, model: type[BaseModel]) -> BaseModel:
    if request.content_type != "application/json" or "Content-Encoding" in request.headers:
        raise RefusedError(415, "Send application/json, uncompressed.")
    if (request.content_length or 0) > LARGEST_BODY_BYTES:
        raise RefusedError(413, f"The limit is {LARGEST_BODY_BYTES} bytes.")
    try:
        return model.model_validate_json(await asyncio.wait_for(request.read(), _BODY_S))
    except TimeoutError:
        raise RefusedError(408, "The request took too long to arrive.") from None
    except ValidationError as error:
        fault = error.errors()[0]
        field = ".".join(str(part)[:50] for part in fault["loc"]) or "body"
        raise RefusedError(422, f"{field}: {fault['msg']}") from None
