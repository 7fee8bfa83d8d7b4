"""Applies recorded decisions to advice that is numbered differently from the recorded run's."""

from toneout.dispatch.handler import Dispatcher
from toneout.events.base import Event
from toneout.events.inputs import Decision
from toneout.events.internal import Operation


class RenumberedDecisions:
    """A `dispatch` has its solve's number in its id, which another policy or release changes.

    So the first decision on each is taken to be on its incident's advice as it now stands.
    """

    def __init__(self, dispatcher: Dispatcher) -> None:
        self._dispatcher, self._ids = dispatcher, dict[str, str]()

    def renumber(self, event: Event) -> Event:
        if not (isinstance(event, Operation) and isinstance(decision := event.body, Decision)):
            return event
        prefix = f"dispatch:{self._dispatcher.region.name}:"
        incident = decision.advice.removeprefix(prefix).partition(":")[2]
        standing = self._dispatcher.state.standing.get(incident)
        if not (decision.advice.startswith(prefix) and standing and standing.advice):
            return event
        advice = self._ids.setdefault(decision.advice, standing.advice.id)
        return event.model_copy(update={"body": decision.model_copy(update={"advice": advice})})
