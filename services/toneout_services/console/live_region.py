"""Holds one region's picture on a worker thread, and streams its view to the open pages."""

import asyncio
import contextlib
import logging
import secrets
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

from pydantic_core import to_json

from toneout.events.base import CONSOLE_ID_PREFIX, Event
from toneout.events.topics import Topic
from toneout.region.model import Region
from toneout_services.console.freshness import FreshnessMonitor
from toneout_services.console.picture.details import DetailsBuilder
from toneout_services.console.picture.picture import Picture
from toneout_services.console.picture.state import PictureState
from toneout_services.console.picture.view_builder import view_of
from toneout_services.console.picture.views import Banner, View

FRAME_S = 0.5
"""The longest between two frames. Anything but a position is sent at once."""

_MOST_UNSENT_FRAMES = 100
_WARM_AFTER_S = 3.0
"""Compiled code is loaded once somebody watches, and has had their first picture."""

Result = TypeVar("Result")
Frames = asyncio.Queue[str | None]
"""None ends them: the page has fallen too far behind, and must start again."""

log = logging.getLogger(__name__)


class Received(NamedTuple):
    """An event from a topic, and the wall-clock time at which it counts as written."""

    topic: str
    event: Event
    wall: float


class LiveRegion:
    """The event loop's only way to a region's `Picture`.

    Call it on the event loop. The picture is read and changed on one worker thread, in the order of
    the calls, so the loop never waits for a route to be computed.
    """

    def __init__(
        self,
        region: Region,
        freshness: FreshnessMonitor,
        thread: Executor,
        notices: Sequence[Banner] = (),
    ) -> None:
        self._notices = notices
        self.region, self.freshness, self._thread = region, freshness, thread
        self._adopt(Picture(region))
        self._changed, self._taken = asyncio.Event(), asyncio.Condition()
        self._watching: set[Frames] = set()
        self._joining: set[Frames] = set()
        self._shown: View | None = None
        self._warming: threading.Timer | None = None

    def query(self, read: Callable[[Picture], Result]) -> asyncio.Future[Result]:
        """Runs `read` on the picture's thread. The future has its result or its exception."""
        return asyncio.wrap_future(self._thread.submit(lambda: read(self._picture)))

    def query_details(self, read: Callable[[DetailsBuilder], Result]) -> asyncio.Future[Result]:
        return self.query(lambda _: read(self._details))

    def now(self) -> float:
        return self._picture.state.clock.now(time.time())

    def envelope(self, kind: str = "") -> dict[str, Any]:
        """The `id`, `time` and `region` of a new event."""
        name = f"{CONSOLE_ID_PREFIX}{kind}{secrets.token_hex(10)}"
        return {"id": name, "time": round(self.now(), 3), "region": self.region.name}

    def has_signed_out(self, session: str) -> bool:
        return session in self._picture.state.signed_out

    async def restore(self, saved: bytes | None) -> None:
        def restore(_: Picture) -> None:
            self._adopt(Picture(self.region, PictureState.decode(saved) if saved else None))
            # The first route must not pay for building the road hierarchy.
            for siren in (True, False):
                self._picture.board.router.conditions.searched.metric(siren)

        await self.query(restore)

    async def take_up(self, region: Region) -> None:
        """Carry the picture over to an edited version of the region."""

        def carry_over(picture: Picture) -> None:
            self._adopt(Picture(region, PictureState.decode(picture.state.encode())))
            self.region = region

        await self.query(carry_over)
        self.freshness.files = region.digests
        self._changed.set()

    def encode(self) -> asyncio.Future[bytes]:
        return self.query(lambda picture: picture.state.encode())

    def take(self, events: Sequence[Received]) -> "asyncio.Task[None]":
        applied = self.query(lambda picture: self._take(picture, events))

        async def announce() -> None:
            await applied
            if any(each.topic != Topic.FIXES for each in events):
                self._changed.set()
                async with self._taken:
                    self._taken.notify_all()

        return asyncio.create_task(announce())

    async def until(self, read: Callable[[Picture], Result | None]) -> Result:
        """Runs `read` again after each event but a position, until it returns other than None."""
        async with self._taken:
            while (answer := await self.query(read)) is None:
                await self._taken.wait()
        return answer

    async def view(self) -> View:
        banners = self.freshness.banners(self._picture.state.heartbeat)
        return await self.query(lambda picture: self._view(picture, banners))

    def _warm_up(self) -> None:
        from toneout.warm_up import warm_up_outlook

        self.region.router().warm_up()
        warm_up_outlook()

    @contextlib.contextmanager
    def frames(self) -> Iterator[Frames]:
        """A queue of JSON frames for one page: the whole view, and then its changes."""
        if self._warming is None:
            self._warming = threading.Timer(_WARM_AFTER_S, self._warm_up)
            self._warming.daemon = True
            self._warming.start()
        frames = Frames()
        self._joining.add(frames)
        self._changed.set()
        try:
            yield frames
        finally:
            self._joining.discard(frames)
            self._watching.discard(frames)

    async def send_frames(self) -> None:
        while True:
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(self._changed.wait(), FRAME_S)
            self._changed.clear()
            if not (self._watching or self._joining):
                continue
            began = time.monotonic()
            try:
                self._send_frame(await self.view())
            except Exception:
                # With no frames, each page says that it is not live.
                log.exception("cannot show the picture")
                await asyncio.sleep(FRAME_S)
            # In a flood of news, reading it keeps half of the thread's time.
            await asyncio.sleep(min(time.monotonic() - began, FRAME_S / 2))

    def _send_frame(self, view: View) -> None:
        if self._watching and self._shown:
            frame = to_json({"changes": view.changes_since(self._shown)}).decode()
            for frames in list(self._watching):
                if frames.qsize() < _MOST_UNSENT_FRAMES:
                    frames.put_nowait(frame)
                else:
                    frames.put_nowait(None)
                    self._watching.remove(frames)
        if self._joining:
            frame = to_json({"whole": view}).decode()
            for frames in self._joining:
                frames.put_nowait(frame)
        self._watching, self._joining, self._shown = self._watching | self._joining, set(), view

    def _adopt(self, picture: Picture) -> None:
        self._picture, self._details = picture, DetailsBuilder(picture)

    def _view(self, picture: Picture, banners: list[Banner]) -> View:
        view = view_of(picture, self._advance(picture), banners)
        return replace(view, summary=replace(view.summary, notices=self._notices))

    def _advance(self, picture: Picture) -> float:
        """While history is being read, the clock must not run ahead of it."""
        return picture.advance(time.time()) if self.freshness.is_current else self.now()

    def _take(self, picture: Picture, events: Sequence[Received]) -> None:
        for topic, event, wall in events:
            try:
                picture.take(topic, event, wall)
            except Exception:
                log.exception("the console failed on a %s event", event.type)
        self._advance(picture)
