"""Closes one session and opens the next on another thread, since both wait for the disk."""

from collections.abc import Callable
from concurrent.futures import Executor, Future

from bounomodes.link.connection import Connection
from bounomodes.messages import events as ev
from bounomodes.onboard.session import Session

MAX_HELD_EVENTS = 5000  # some two minutes


class SessionOpener:
    """Holds the events that arrive meanwhile, so that no change of mode is missed."""

    def __init__(
        self, worker: Executor, autopilot: Connection, open_session: Callable[[], Session]
    ) -> None:
        self._autopilot = autopilot
        self.events = self._latest()
        self.future: Future[Session] = worker.submit(open_session)

    def hold(self, events: list[ev.Event]) -> None:
        self.events += events
        if len(self.events) > MAX_HELD_EVENTS:
            self.events = self._latest()

    def _latest(self) -> list[ev.Event]:
        # Flags first, since the RC switch says what the heartbeat's mode means.
        return sorted(self._autopilot.latest.values(), key=lambda e: not isinstance(e, ev.Flag))
