"""One direction of the companion's link, and what can go wrong with it."""

import random
from collections import deque
from dataclasses import dataclass, field

from bounomodes_sim.sitl.autopilot import STEP_S, Frames, message_id

BITS_PER_BYTE = 10  # with the start and stop bits
UART_BUFFER_BYTES = 4096


@dataclass
class Channel:
    """Carries frames, as late or as damaged as it is set to."""

    seed: int = 0
    baud: int | None = None
    cut: bool = False  # everything is lost
    stalled: bool = False  # everything waits, and then arrives at once
    delay_s: float = 0.0
    loss: float = 0.0  # the share of packets lost
    garbage: float = 0.0  # the share of packets that follow some random bytes
    blocked: int | None = None  # the id of a kind of message that is filtered out
    _queue: deque[tuple[float, bytes]] = field(default_factory=deque)

    def __post_init__(self) -> None:
        self._random = random.Random(self.seed)

    @property
    def timely(self) -> bool:
        return not (self.cut or self.stalled or self.delay_s)

    def inject(self, now_s: float, frames: Frames) -> None:
        """Add another sender's messages, as a router does."""
        self._queue.extend((now_s, frame) for frame in frames)

    def carry(self, now_s: float, frames: Frames) -> Frames:
        chance = self._random.random
        for frame in frames:
            if self.blocked is not None and message_id(frame) == self.blocked:
                continue
            overflowing = self.baud and sum(len(f) for _, f in self._queue) > UART_BUFFER_BYTES
            if self.cut or overflowing or (self.loss and chance() < self.loss):
                continue
            if self.garbage and chance() < self.garbage:
                frame = self._random.randbytes(self._random.randint(1, 40)) + frame
            self._queue.append((now_s, frame))
        room_bytes = self.baud / BITS_PER_BYTE * STEP_S if self.baud else float("inf")
        arrived = []
        while self._queue and not self.stalled:
            sent_s, frame = self._queue[0]
            room_bytes -= len(frame)
            if now_s < sent_s + self.delay_s or room_bytes < 0:
                break
            arrived.append(self._queue.popleft()[1])
        return arrived
