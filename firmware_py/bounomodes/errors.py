"""The two failures that `bnm` reports in one line, without a traceback."""

from collections.abc import Iterator
from contextlib import contextmanager


class BnmError(Exception):
    """The work could not be done. Exit status 1."""

    exit_status = 1


class InputError(BnmError):
    """The user's input is wrong. The message names the file or key, and the cause."""

    exit_status = 2


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put a place, such as a file or a line, before the message of any `InputError` raised."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
