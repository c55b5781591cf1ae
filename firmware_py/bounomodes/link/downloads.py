"""Reads parameters and the fence from the autopilot. Nothing here writes to it."""

import math

from bounomodes.autopilot.ardupilot.params import NAMES, Params
from bounomodes.field.fence import FenceItem
from bounomodes.link.clock import Every
from bounomodes.link.codec import AUTOPILOT_COMPONENT, COMPANION_COMPONENT, Codec, Message, mavlink

RETRY_S = 0.3
REFRESH_S = 10.0  # on the ground
# The autopilot announces a changed parameter, but that can be lost. It never announces a fence.
PARAM_IN_FLIGHT_S = 0.2  # for each, so that the link is never crowded
FENCE_IN_FLIGHT_S, FENCE_ITEM_IN_FLIGHT_S = 0.5, 0.05  # the pause: at least, and for each item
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
        self._pace_in_flight = Every(PARAM_IN_FLIGHT_S)

    def hear(self, message: Message) -> None:
        name, value = message.param_id, round(message.param_value, 4)
        if name in WANTED and math.isfinite(value):
            # The answer to an earlier request can come after the news of a change, and undo it.
            if self.values.get(name, value) != value:
                self._queue.insert(0, name)
            self.values[name] = value

    def maintain(self, now_s: float, steering: bool) -> None:
        if not (self._pace_in_flight if steering else self._pace)(now_s):
            return
        if not self._queue and steering:
            self._queue = list(self.values)
        elif not self._queue:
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
        count = 1 if steering else PARAMS_PER_REQUEST
        for name in self._queue[:count]:
            self._codec.mav.param_request_read_send(
                self._system_id, AUTOPILOT_COMPONENT, name.encode(), -1
            )
        del self._queue[:count]


class FenceDownload:
    """Asks for the stored fence, and again every few seconds."""

    def __init__(self, codec: Codec, system_id: int) -> None:
        self._codec, self._target = codec, (system_id, AUTOPILOT_COMPONENT)
        self.items: tuple[FenceItem, ...] | None = None
        self.changing = False  # `items` may be out of date
        self._last_read: tuple[FenceItem, ...] | None = None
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
            self._count, self._finished_s = None, -math.inf
            self.changing |= m.type == mavlink.MAV_MISSION_DENIED
            return
        elif self._count is not None and m.seq == len(self._partial):
            self._partial.append((m.command, m.param1, m.x / 1e7, m.y / 1e7))
        else:
            return
        read, known = tuple(self._partial), self.items
        if known is not None:
            self.changing |= self._count != len(known) or read != known[: len(read)]
        if len(read) < (self._count or 0):
            self._ask(now_s)
            return
        # A reading that straddles an upload is half of each fence, so a change is read twice.
        if known is None or read in (known, self._last_read):
            self.items, self.changing = read, False
        self._last_read, self._count, self._finished_s = read, None, now_s
        self._codec.mav.mission_ack_send(*self._target, mavlink.MAV_MISSION_ACCEPTED, FENCE)

    def maintain(self, now_s: float, steering: bool) -> None:
        pause_s = REFRESH_S
        if self.changing or self.items is None:
            pause_s = 0
        elif steering:
            pause_s = max(FENCE_IN_FLIGHT_S, FENCE_ITEM_IN_FLIGHT_S * len(self.items))
        due = self._count is not None or abs(now_s - self._finished_s) >= pause_s
        if due and abs(now_s - self._asked_s) >= RETRY_S:
            self._ask(now_s)

    def _ask(self, now_s: float) -> None:
        self._asked_s = now_s
        if self._count is None:
            self._codec.mav.mission_request_list_send(*self._target, FENCE)
        else:
            self._codec.mav.mission_request_int_send(*self._target, len(self._partial), FENCE)
