"""Measures how much longer urgent patients wait when their crew goes to no greater need."""

from collections.abc import Callable
from typing import NamedTuple

from toneout.region.model import Region
from toneout.simulation.crew import Crew, Scene


class _Loss(NamedTuple):
    role: str | None
    due: float
    """When the crew that was diverted would have arrived."""


class DiversionDelays:
    """Compares each such crew's arrival with its replacement's, by the world's own drives."""

    def __init__(
        self,
        region: Region,
        due_at: Callable[[Crew, Scene], float],
        record: Callable[[int, float], None],
    ) -> None:
        """`record` is given a call's number, and the seconds that it has just lost."""
        self._config, self._due_at, self._record = region.config, due_at, record
        self._losses: dict[Scene, list[_Loss]] = {}
        self._sent: list[tuple[Crew, Scene]] = []

    def note_diverted(self, crew: Crew, left: Scene, goes_to: Scene) -> None:
        """Call before the crew stops."""
        level, config = self._level(left), self._config
        if config.priority(level).siren and self._level(goes_to) >= level:
            loss = _Loss(left.roles.get(crew.id), self._due_at(crew, left))
            self._losses.setdefault(left, []).append(loss)

    def note_sent(self, crew: Crew, scene: Scene) -> None:
        self._sent.append((crew, scene))

    def settle(self) -> None:
        """Call once a round of advice has been followed. A need that waits is settled later."""
        for scene, losses in list(self._losses.items()):
            sent = {crew: self._due_at(crew, to) for crew, to in self._sent if to is scene}
            for loss in losses[: len(sent)]:
                crew = min(sent, key=lambda e: (scene.roles.get(e.id) != loss.role, sent[e]))
                self._record(scene.number, max(0.0, sent.pop(crew) - loss.due))
                losses.remove(loss)
            if not (losses and scene.unfilled):
                del self._losses[scene]
        self._sent.clear()

    def _level(self, scene: Scene) -> int:
        level = scene.call.priority
        return level if level in self._config.priorities else self._config.most_urgent
