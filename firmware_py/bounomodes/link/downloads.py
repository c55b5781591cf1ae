"""Reads parameters and the fence from the autopilot. Nothing here writes to it."""

import math

from bounomodes.autopilot.ardupilot.params import NAMES, Params
from bounomodes.field.fence import FenceItem
from bounomodes.link.clock import Every
from bounomodes.link.codec import AUTOPILOT_COMPONENT, COMPANION_COMPONENT, Codec, Message, mavlink

RETRY_S = 0.3
REFRESH_S = 10.0  # the pilot may change either at any time before a start
PARAMS_PER_REQUEST = 8  # the autopilot queues few
OPTIONAL_TRIES = 3
FENCE = mavlink.MAV_MISSION_TYPE_FENCE
WANTED = {name for names in NAMES.values() for name in names}


class ParamDownload:
    """Asks for the parameters that a flight depends on, and again every few seconds."""

    def __init__(self, codec: Codec, system_id: int) -> None:
        self._codec, self._system_id = codec, system_id
        self.values: dict[str, float] = {}
        self.complete = False
        self._queue: list[str] = []
        self._rounds = 0
        self._pace, self._refresh = Every(RETRY_S / 3), Every(REFRESH_S)

    def hear(self, message: Message) -> None:
        if message.param_id in WANTED and math.isfinite(message.param_value):
            self.values[message.param_id] = round(message.param_value, 4)

    def maintain(self, now_s: float) -> None:
        if not self._pace(now_s):
            return
        if not self._queue:
            params = Params(self.values)
            unknown = [q for q in NAMES if params.name(q) not in self.values]
            # An absent parameter gets no answer, just as a lost request does.
            settled = not unknown or self._rounds >= OPTIONAL_TRIES
            self.complete |= settled and not params.unanswered()
            if not self.complete:
                self._queue = [name for quantity in unknown for name in NAMES[quantity]]
                self._rounds += 1
                self._refresh(now_s)
            elif self._refresh(now_s):
                self._queue = [params.name(quantity) for quantity in NAMES]
        for name in self._queue[:PARAMS_PER_REQUEST]:
            self._codec.mav.param_request_read_send(
                self._system_id, AUTOPILOT_COMPONENT, name.encode(), -1
            )
        del self._queue[:PARAMS_PER_REQUEST]


class FenceDownload:
    """Asks for the stored fence, and again every few seconds."""

    def __init__(self, codec: Codec, system_id: int) -> None:
        self._codec, self._target = codec, (system_id, AUTOPILOT_COMPONENT)
        self.items: tuple[FenceItem, ...] | None = None
        self._count: int | None = None
        self._partial: list[FenceItem] = []
        self._asked_s = self._finished_s = -math.inf

    def hear(self, m: Message, now_s: float) -> None:
        if m.mission_type != FENCE or m.target_component != COMPANION_COMPONENT:
            return
        if m.get_type() == "MISSION_COUNT":
            if m.count != self._count:
                self._count, self._partial = m.count, []
        elif m.get_type() == "MISSION_ACK":
            # Refused, as during someone else's upload: what we have so far may be stale.
            self._count = None
            return
        elif self._count is not None and m.seq == len(self._partial):
            self._partial.append((m.command, m.param1, m.x / 1e7, m.y / 1e7))
        else:
            return
        if len(self._partial) == self._count:
            self.items, self._count, self._finished_s = tuple(self._partial), None, now_s
            self._codec.mav.mission_ack_send(*self._target, mavlink.MAV_MISSION_ACCEPTED, FENCE)
        else:
            self._ask(now_s)

    def maintain(self, now_s: float) -> None:
        due = self._count is not None or abs(now_s - self._finished_s) >= REFRESH_S
        if due and abs(now_s - self._asked_s) >= RETRY_S:
            self._ask(now_s)

    def _ask(self, now_s: float) -> None:
        self._asked_s = now_s
        if self._count is None:
            self._codec.mav.mission_request_list_send(*self._target, FENCE)
        else:
            self._codec.mav.mission_request_int_send(*self._target, len(self._partial), FENCE)
