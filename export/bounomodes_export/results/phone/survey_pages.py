"""What the page offers of surveys that have been flown: reports, sprayer files and downloads."""

import io
import threading
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from urllib.parse import quote, urlencode

from werkzeug.exceptions import BadRequest, NotFound, ServiceUnavailable
from werkzeug.utils import redirect
from werkzeug.wrappers import Request, Response

from bounomodes.errors import InputError, located
from bounomodes_export.results.naming import README
from bounomodes_export.results.phone import responses
from bounomodes_export.results.phone.report_maker import (
    SPRAYER_FILES,
    JobState,
    ReportMaker,
)
from bounomodes_export.results.phone.surveys import (
    SurveyFolders,
    plain_file,
    survey_file,
    survey_files,
)
from bounomodes_export.results.prescription.settings import Cover, Treatment, typed_number

MAX_ARCHIVES = 2  # at once, since each holds one of the server's threads
REFRESH_S = 2
QUERY_KEYS = ("rate", "unit", "base_rate", "cover")
HTTP_STATUS = {"making": 202, "armed": 503, "failed": 500}
NOT_FLOWN = JobState("armed", "Nothing has been flown in this survey yet.")
CHUNK_BYTES = 65_536


class SurveyPages:
    """The handlers of the addresses under /surveys/, one to each public method."""

    def __init__(self, surveys: SurveyFolders, maker: ReportMaker) -> None:
        self._surveys, self._maker = surveys, maker
        self._archives = threading.Semaphore(MAX_ARCHIVES)

    def listing(self, _: Request) -> Response:
        flown = [self._about(path) for path, _ in self._surveys.flown()]
        return responses.page("surveys.html", surveys=flown)

    def downloads(self, _: Request, name: str) -> Response:
        survey = self._path(name)
        sizes = {}
        for path in survey_files(survey):
            try:
                sizes[path] = path.stat().st_size
            except FileNotFoundError:
                continue
        logs = {path.name: size for path, size in sizes.items() if path.parent == survey}
        size = sum(sizes.values())
        return responses.page("survey.html", survey=self._about(survey), logs=logs, size=size)

    def stored_file(self, request: Request, name: str, file: str) -> Response:
        if file in ("report", "prescription"):
            return redirect(f"{file}/")
        return responses.file_at(request, survey_file(self._path(name), file))

    def archive(self, _: Request, name: str) -> Response:
        survey = self._path(name)
        if not self._archives.acquire(blocking=False):
            raise ServiceUnavailable("Other downloads are running. Try again when one has ended.")
        response = Response(zipped(survey, name), mimetype="application/zip")
        saved_as = self._surveys.about(survey).label.download(f"{name}.zip")
        named = {"filename": f"{name}.zip", "filename*": f"UTF-8''{quote(saved_as)}"}
        named = {"filename": saved_as} if saved_as.isascii() else named
        response.headers.set("Content-Disposition", "attachment", **named)
        response.call_on_close(self._archives.release)
        return response

    def report(self, request: Request, name: str, file: str = "index.html") -> Response:
        made = self._made(request, name, None, "Report")
        if isinstance(made, Response):
            return made
        saved_as = self._surveys.about(self._path(name)).label.download(file)
        return responses.file_at(request, plain_file(made, file), saved_as)

    def prescription(self, request: Request, name: str, file: str | None = None) -> Response:
        treatment = _treatment(request)
        made = self._made(request, name, treatment, "Sprayer files")
        if isinstance(made, Response):
            return made
        if file:
            saved_as = self._surveys.about(self._path(name)).label.download(file, treatment)
            return responses.file_at(request, plain_file(made, file), saved_as)
        told = (made / README).read_text(encoding="utf-8").splitlines()
        return responses.page(
            "prescription.html", told=told, query=_query(request), whole=SPRAYER_FILES
        )

    def _made(
        self, request: Request, name: str, treatment: Treatment | None, title: str
    ) -> Path | Response:
        """The job's folder in the cache, or else a page that says why it is not there yet."""
        survey, again, query = self._path(name), "again" in request.args, _query(request)
        flying, job = self._surveys.flying(survey), self._maker.job(survey, treatment)
        state = self._maker.request(job, again) if flying else NOT_FLOWN
        if again:  # or each refresh would try once more
            return redirect(f"./?{query}")
        if state.folder:
            return state.folder
        failed = state.stage == "failed"
        response = responses.page(
            "notice.html",
            HTTP_STATUS[state.stage],
            title=title,
            why=state.why,
            refresh_s=None if failed else REFRESH_S,
            retry=f"./?{query}&again" if failed else None,
        )
        if not failed:
            response.headers["Retry-After"] = str(REFRESH_S)
        return response

    def _path(self, name: str) -> Path:
        if (path := self._surveys.path(name)) is None:
            raise NotFound("There is no such survey.")
        return path

    def _about(self, survey: Path) -> dict[str, object]:
        return {"name": self._surveys.name_of(survey), **self._surveys.about(survey)._asdict()}


def _query(request: Request) -> str:
    return urlencode({key: value for key, value in request.args.items() if key != "again"})


def _treatment(request: Request) -> Treatment:
    """The treatment that a request's query asks for. Its `cover` is in per cent."""
    for key, values in request.args.lists():
        if key not in (*QUERY_KEYS, "again"):
            raise BadRequest(f"{key}: unknown key; expected {', '.join(QUERY_KEYS)}.")
        if len(set(values)) > 1:
            raise BadRequest(f"{key}: is given twice.")

    def number(key: str, default: str = "") -> float:
        with located(key):
            return typed_number(request.args.get(key) or default)

    unit = request.args.get("unit", Treatment.unit)
    try:
        cover: Cover = "found" if request.args.get("cover") == "found" else None
        if request.args.get("cover") and not cover:
            cover = round(number("cover") / 100, 6)
        return Treatment(number("rate"), unit, number("base_rate", "0"), cover)
    except InputError as error:
        raise BadRequest(f"{str(error).removeprefix('--')}.") from None


class _Buffer(io.RawIOBase):
    """A file that holds what was written to it until that is taken."""

    def __init__(self) -> None:
        self._held = bytearray()

    def write(self, data: Any) -> int:
        self._held += data
        return len(data)

    def take(self) -> bytes:
        taken, self._held = bytes(self._held), bytearray()
        return taken


def zipped(survey: Path, name: str) -> Iterator[bytes]:
    """A survey as a zip of the folder `name`, made as it is sent so that it takes no room."""
    buffer = _Buffer()
    with zipfile.ZipFile(buffer, "w") as archive:
        for path in survey_files(survey):
            inside = f"{name}/{path.relative_to(survey).as_posix()}"
            try:
                # A Pi has no clock, so its files can be older than a zip can say.
                entry = zipfile.ZipInfo.from_file(path, inside, strict_timestamps=False)
                source = path.open("rb")
            except FileNotFoundError:  # an idle journal, or a photograph that a better one replaced
                continue
            if path.parent == survey:  # pictures are compressed already
                entry.compress_type = zipfile.ZIP_DEFLATED
            with source, archive.open(entry, "w") as member:
                while chunk := source.read(CHUNK_BYTES):
                    member.write(chunk)
                    yield buffer.take()
    yield buffer.take()
