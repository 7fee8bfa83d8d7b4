"""What a service gives the runtime."""

from collections.abc import Awaitable, Callable, Sequence
from typing import Any, ClassVar, Generic, Literal, TypeVar

from toneout.events.base import Event
from toneout.events.topics import Output, Topic
from toneout.handler import Handler
from toneout_services.runtime.metrics import Metrics
from toneout_services.runtime.settings import Settings

Logic = TypeVar("Logic", bound=Handler[Any])
Publish = Callable[[Sequence[Output]], Awaitable[None]]


class Service(Generic[Logic]):
    """A handler, and the I/O and metrics around it.

    No method but `background` runs while the handler does, so the rest may read its state.
    """

    pause_s: ClassVar[float] = 0.0
    """Between batches. Fewer, larger batches cost this service and the next less."""

    niceness: ClassVar[int] = 0
    """Above 0, it gives way to the services that a call passes through, on a shared machine."""

    cache_use: ClassVar[Literal["needed", "welcome"] | None] = None

    def __init__(self, handler: Logic, settings: Settings, metrics: Metrics) -> None:
        self.handler, self.region = handler, handler.region
        self.settings, self.metrics = settings, metrics

    @property
    def topics(self) -> tuple[Topic, ...]:
        return self.handler.topics

    def warm_up(self) -> None:
        """Called once, before the instance offers to serve."""

    def took_over(self) -> None:
        """The handler has its state, and messages are about to come."""

    def gave_up(self) -> None:
        """The region is served elsewhere now, or will be taken over anew."""

    def cannot_wait(self, events: Sequence[Event]) -> bool:
        """True if these events call for a timer now, and not when the next is due."""
        return False

    def handled(self, events: Sequence[Event], outputs: Sequence[Output]) -> None:
        """A batch is through the handler, and its outputs are about to be published."""

    def published(self, events: Sequence[Event], outputs: Sequence[Output]) -> None:
        """Those outputs are on their way."""

    def measure(self) -> None:
        """Set the gauges. Called about once a second, between batches."""

    async def background(self, publish: Publish) -> None:
        """Work that advice must not wait for. It is cancelled when the region is given up."""
