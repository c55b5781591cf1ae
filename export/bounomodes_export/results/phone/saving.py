"""The page's one way to change anything outside its cache: saving a review's two files."""

import os
import threading
from collections.abc import Callable
from pathlib import Path

from werkzeug import exceptions as http
from werkzeug.wrappers import Request, Response

from bounomodes.errors import BnmError, InputError
from bounomodes.places import CORRECTIONS_FILE, MAX_REVIEW_BYTES
from bounomodes.service import review_files
from bounomodes.status import Status
from bounomodes_export.results.phone.surveys import SurveyFolders
from bounomodes_export.results.review.files import check_content, read_stored, version_of


class ReviewSaver:
    """The handler of PUT."""

    def __init__(self, surveys: SurveyFolders, status: Callable[[], Status | None]) -> None:
        self._surveys, self._status, self._lock = surveys, status, threading.Lock()

    def __call__(self, request: Request, name: str, file: str) -> Response:
        # A browser names the site whose script is asking, and no script can alter that.
        if request.headers.get("Origin", "").lower() != request.host_url.lower().rstrip("/"):
            raise http.Forbidden("Only this page itself may save.")
        if (survey := self._surveys.path(name)) is None or (survey / file).is_symlink():
            raise http.NotFound("There is no such survey, or its file is a link.")
        if (status := self._status()) and status.armed:
            raise http.Locked("The copter is armed, or was when it was last heard.")
        if len(content := request.stream.read(MAX_REVIEW_BYTES + 1)) > MAX_REVIEW_BYTES:
            raise http.RequestEntityTooLarge(f"The limit is {MAX_REVIEW_BYTES:,} bytes.")
        try:
            check_content(file, content)
            with self._lock:
                if file == CORRECTIONS_FILE and not request.if_match.is_strong(
                    read_stored(survey / file)[1]
                ):
                    raise http.PreconditionFailed(
                        "The marks were changed elsewhere. Reload the page to see them."
                    )
                save(survey, file, content)
        except BnmError as error:
            refusal = http.BadRequest if isinstance(error, InputError) else http.InternalServerError
            raise refusal(str(error)) from None
        return Response(status=204, headers={"ETag": f'"{version_of(content)}"'})


def save(survey: Path, name: str, content: bytes) -> None:
    """Replace a survey's corrections or its threshold, or raise `BnmError` with the reason."""
    if address := os.environ.get(review_files.SOCKET_VARIABLE):
        review_files.ask(address, survey, name, content)
    else:
        review_files.write(survey, name, content)
