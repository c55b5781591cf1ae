"""The page's one way to change anything outside its cache."""

import os
from pathlib import Path

from bounomodes.service import review_files


def save(survey: Path, name: str, content: bytes) -> None:
    """Replace a survey's corrections or its threshold, or raise `BnmError` with the reason."""
    if address := os.environ.get(review_files.SOCKET_VARIABLE):
        review_files.ask(address, survey, name, content)
    else:
        review_files.write(survey, name, content)
