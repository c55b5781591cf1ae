"""The two failures that `bnm` reports in one line, without a traceback."""


class BnmError(Exception):
    """The work could not be done. Exit status 1."""

    exit_status = 1


class InputError(BnmError):
    """The user's input is wrong. The message names the file or key, and the cause."""

    exit_status = 2
