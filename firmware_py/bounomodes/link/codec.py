"""MAVLink 2 framing and signing, by pymavlink."""

import hashlib
import re
from pathlib import Path
from typing import Any

from pymavlink.dialects.v20 import ardupilotmega

from bounomodes.errors import InputError
from bounomodes.userfile import read_text

mavlink: Any = ardupilotmega
Message = Any

COMPANION_COMPONENT = 191  # MAV_COMP_ID_ONBOARD_COMPUTER
AUTOPILOT_COMPONENT = 1


def read_signing_key(path: Path) -> bytes:
    """64 hex digits are the key itself. Other text is a passphrase, hashed with SHA-256."""
    text = read_text(path, 1000).strip()
    if not text:
        raise InputError(f"{path}: link.signing_key_file is empty")
    if re.fullmatch(r"[0-9a-fA-F]{64}", text):
        return bytes.fromhex(text)
    return hashlib.sha256(text.encode()).digest()


class Codec:
    """One end of a link. `mav.*_send` queues a message, and `take` collects the bytes."""

    def __init__(
        self, system_id: int, component_id: int, key: bytes | None = None, dialect: Any = mavlink
    ) -> None:
        self._frames: list[bytes] = []
        self.mav = dialect.MAVLink(self, system_id, component_id)
        self.mav.robust_parsing = True
        self.bad_signatures = 0
        if key:
            self.sign(key)

    def sign(self, key: bytes, timestamp: int = 0) -> None:
        # A Pi has no clock to trust. pymavlink adopts the first signed message's timestamp.
        signing = self.mav.signing
        signing.secret_key, signing.timestamp, signing.sign_outgoing = key, timestamp, True

    def write(self, frame: bytes) -> None:
        self._frames.append(bytes(frame))

    def take(self) -> list[bytes]:
        frames, self._frames = self._frames, []
        return frames

    def parse(self, data: bytes) -> list[Message]:
        """The whole, valid messages in a stream, with garbage passed over."""
        messages = (self.mav.parse_buffer(data) or []) if data else []
        self.bad_signatures += sum("signature" in getattr(m, "reason", "") for m in messages)
        return [message for message in messages if message.get_msgId() >= 0]
