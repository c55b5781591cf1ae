"""Saves the two files of a review in a survey's folder, for a page that may write nothing there.

The page sends one `SaveRequest` on each connection to a socket, and systemd starts a service that
answers. The request is checked here, since the page faces the network and is not trusted.
"""

import os
import re
import socket
from contextlib import suppress
from pathlib import Path

import msgspec

from bounomodes.errors import BnmError
from bounomodes.files import cause_of, write_whole
from bounomodes.places import CORRECTIONS_FILE, MAX_REVIEW_BYTES, THRESHOLD_FILE
from bounomodes.status import read_status

SOCKET_VARIABLE = "BNM_SAVE_SOCKET"  # set in the page's unit
SAVED = b"saved"  # any other answer is the reason why not
MAX_REQUEST_BYTES = MAX_REVIEW_BYTES + 10_000  # with room for the folder and the name
REQUEST_WAIT_S = 10.0
ANSWER_WAIT_S = 60.0  # the service may have to start first, at the lowest priority
IDLE_S = 120.0  # marks come in runs; then the service ends, and frees its memory for the flight


class SaveRequest(msgspec.Struct, frozen=True):
    """One file to save. A request that was cut short does not decode, so no half is saved."""

    survey: bytes  # the folder's absolute path
    name: str
    content: bytes


def write(survey: Path, name: str, content: bytes, mode: int | None = None) -> None:
    """Save the file with this process's own rights."""
    _check_file(name, content)
    try:
        if survey.is_symlink() or not survey.is_dir():
            raise _not_saved(name, f"there is no folder {survey.name}")
        if (survey / name).is_symlink():
            raise _not_saved(name, "it is a link to another file")
        write_whole(survey / name, content, mode)
    except OSError as error:
        raise _not_saved(name, cause_of(error)) from None


def ask(address: str, survey: Path, name: str, content: bytes) -> None:
    """Have the service save the file."""
    _check_file(name, content)
    request = SaveRequest(os.fsencode(survey.absolute()), name, content)
    answer = b""
    with socket.socket(socket.AF_UNIX) as connection:
        connection.settimeout(ANSWER_WAIT_S)
        try:
            connection.connect(address)
        except OSError:
            raise _not_saved(name, "the saving service is not running; restart the Pi") from None
        with suppress(OSError), connection.makefile("rb") as stream:
            connection.sendall(msgspec.msgpack.encode(request))
            connection.shutdown(socket.SHUT_WR)
            answer = stream.read()
    if answer != SAVED:
        unknown = f"{name} may not have been saved: the saving service gave no answer."
        raise BnmError(answer.decode(errors="replace") or unknown)


def serve(listener: socket.socket, journals: Path, status_folder: Path) -> None:
    """Answer one connection at a time, until none has come for a while."""
    listener.settimeout(IDLE_S)
    while True:
        try:
            connection, _ = listener.accept()
        except TimeoutError:
            return
        connection.settimeout(REQUEST_WAIT_S)
        # A caller that stalls or hangs up must not end the service for those who wait.
        with suppress(OSError), connection, connection.makefile("rb") as stream:
            answer = SAVED
            try:
                _grant(stream.read(MAX_REQUEST_BYTES), journals, status_folder)
            except BnmError as error:
                answer = str(error).encode(errors="replace")
            connection.sendall(answer)


def _grant(data: bytes, journals: Path, status_folder: Path) -> None:
    try:
        request = msgspec.msgpack.decode(data, type=SaveRequest)
        survey = Path(os.fsdecode(request.survey))
    except (ValueError, RecursionError):
        raise _not_saved("The file", "the request was damaged or too long") from None
    in_root = survey.parent in (journals, journals.resolve())
    if not in_root or not re.fullmatch("survey-[0-9]{1,9}", survey.name):
        raise _not_saved(request.name, f"only a survey in {journals} can be changed")
    if (status := read_status(status_folder)) and status.armed:
        raise _not_saved(request.name, "the copter is armed")
    write(survey, request.name, request.content, 0o644)  # the page reads it as another user


def _check_file(name: str, content: bytes) -> None:
    if name not in (CORRECTIONS_FILE, THRESHOLD_FILE):
        raise _not_saved(name, f"only {CORRECTIONS_FILE} and {THRESHOLD_FILE} can be")
    if len(content) > MAX_REVIEW_BYTES:
        raise _not_saved(name, f"it is larger than the limit of {MAX_REVIEW_BYTES:,} bytes")


def _not_saved(name: str, cause: str) -> BnmError:
    return BnmError(f"{name:.80} was not saved: {cause}.")
