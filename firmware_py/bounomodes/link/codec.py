"""MAVLink frames: found in the stream here, and coded and signed by pymavlink."""

import hashlib
import re
from pathlib import Path
from typing import Any

from bounomodes.errors import InputError
from bounomodes.files import read_text
from bounomodes.link.dialect import load_dialect

mavlink: Any = load_dialect()
Message = Any

COMPANION_COMPONENT = 191  # MAV_COMP_ID_ONBOARD_COMPUTER
AUTOPILOT_COMPONENT = 1
FRAME_START = re.compile(b"[\xfd\xfe]")
HEADER_BYTES, CRC_BYTES, SIGNATURE_BYTES = 10, 2, 13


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
        self._dialect, self._unread = dialect, b""
        self._check_signature = self.mav.check_signature
        self.mav.check_signature = self._check_signature_safely
        self._other_seq = 0
        self.messages_heard = self.bad_signatures = 0
        if key:
            self.sign(key)

    def sign(self, key: bytes, timestamp: int = 0) -> None:
        # A Pi has no clock to trust. pymavlink adopts the first signed message's timestamp.
        signing = self.mav.signing
        signing.secret_key, signing.timestamp, signing.sign_outgoing = key, timestamp, True

    def send_as(self, system_id: int, component_id: int, message: Message) -> None:
        """Send under another id. It has its own count, so that a ground station sees no gaps."""
        mav = self.mav
        usual = mav.srcSystem, mav.srcComponent, mav.seq
        mav.srcSystem, mav.srcComponent, mav.seq = system_id, component_id, self._other_seq
        mav.send(message)
        self._other_seq, (mav.srcSystem, mav.srcComponent, mav.seq) = mav.seq, usual

    def write(self, frame: bytes) -> None:
        self._frames.append(bytes(frame))

    def take(self) -> list[bytes]:
        frames, self._frames = self._frames, []
        return frames

    @property
    def mid_frame(self) -> bool:
        return bool(self._unread)

    def parse(self, data: bytes) -> list[Message]:
        """The whole, valid messages in a stream, with garbage passed over.

        After a bad frame the search goes on from its second byte. pymavlink's own parser skips as
        much as the frame claimed to hold, and so can land on one false start after another.
        """
        unread, messages, at = self._unread + data, [], 0
        while start := FRAME_START.search(unread, at):
            at = start.start()
            length = self._frame_length(unread[at : at + HEADER_BYTES])
            if at + length > len(unread):
                break
            message = self._decode(unread[at : at + length]) if length else None
            at += length if message else 1
            messages += [message] if message else []
        self._unread = unread[at:] if start else b""
        self.messages_heard += len(messages)
        return messages

    def _frame_length(self, header: bytes) -> int:
        """The length of the frame, more than has come if the header is cut, or 0 if it is none."""
        version_2 = header[0] == mavlink.PROTOCOL_MARKER_V2
        header_bytes = HEADER_BYTES if version_2 else mavlink.HEADER_LEN_V1
        if len(header) < header_bytes:
            return int(header_bytes)
        flags = header[2] if version_2 else 0
        message_id = int.from_bytes(header[7:10], "little") if version_2 else header[5]
        if flags & ~mavlink.MAVLINK_IFLAG_SIGNED or message_id not in self._dialect.mavlink_map:
            return 0
        return int(header_bytes + header[1] + CRC_BYTES + (SIGNATURE_BYTES if flags else 0))

    def _decode(self, frame: bytes) -> Message | None:
        try:
            return self.mav.decode(bytearray(frame))
        except self._dialect.MAVError as error:
            self.bad_signatures += "signature" in error.message
            return None

    def _check_signature_safely(self, frame: bytearray, system_id: int, component_id: int) -> bool:
        """Check a signature, and forget the frame's timestamp if it fails.

        pymavlink keeps the timestamp before it checks, and no CRC covers it. One damaged timestamp
        would then make every later frame look like a replay.
        """
        signing = self.mav.signing
        timestamps = dict(signing.stream_timestamps)
        if self._check_signature(frame, system_id, component_id):
            return True
        signing.stream_timestamps = timestamps
        return False
