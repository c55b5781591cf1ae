"""The page's addresses, as a WSGI application. Those of a survey are in `survey_pages`."""

import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from wsgiref.types import StartResponse, WSGIEnvironment

import msgspec
from werkzeug.exceptions import HTTPException
from werkzeug.routing import Map, Rule
from werkzeug.wrappers import Request, Response

from bounomodes.status import FRESH_S, PREVIEW_FILE, Status, read_status
from bounomodes_export.results.phone import responses
from bounomodes_export.results.phone.live_map import LiveMap
from bounomodes_export.results.phone.report_cache import ReportCache
from bounomodes_export.results.phone.report_maker import ReportMaker
from bounomodes_export.results.phone.saving import ReviewSaver
from bounomodes_export.results.phone.survey_pages import SurveyPages
from bounomodes_export.results.phone.surveys import SurveyFolders, plain_file
from bounomodes_export.results.review.files import FORMATS

GESTURES = responses.WEB.parent.parent / "report" / "web" / "gestures.js"
NO_STATUS = Status(monotonic_s=0, state="unknown", headline="No controller")


class PhonePage:
    """The WSGI application. It saves only a review's files, and cannot reach the controller."""

    def __init__(self, folder: Path, status_folder: Path | None, cache: Path) -> None:
        self._status_folder = status_folder and status_folder.resolve()
        self._surveys, self._map = SurveyFolders(folder), LiveMap()
        self._maker = ReportMaker(self._surveys, ReportCache(cache), self._status)
        pages = SurveyPages(self._surveys, self._maker)
        handlers: dict[str, Callable[..., Response]] = {
            "/": lambda _: responses.page("live.html"),
            "/<any('phone.css', 'phone.js', 'live.js', 'map.js'):name>": self._own_file,
            "/gestures.js": lambda request: responses.file_at(request, GESTURES),
            "/status.json": self._status_json,
            "/map.json": self._map_json,
            "/preview.jpg": lambda request: responses.file_at(request, self._preview()),
            "/surveys/": pages.listing,
            "/surveys/<name>/": pages.downloads,
            "/surveys/<name>/survey.zip": pages.archive,
            "/surveys/<name>/report/": pages.report,
            "/surveys/<name>/report/<file>": pages.report,
            "/surveys/<name>/prescription/": pages.prescription,
            "/surveys/<name>/prescription/<file>": pages.prescription,
            "/surveys/<name>/<path:file>": pages.stored_file,
        }
        rules = [
            Rule(path, endpoint=handler, methods=["GET"]) for path, handler in handlers.items()
        ]
        saved = f"/surveys/<name>/<any{tuple(FORMATS)}:file>"
        rules += [Rule(saved, endpoint=ReviewSaver(self._surveys, self._status), methods=["PUT"])]
        self._addresses = Map(rules, merge_slashes=False)

    def __call__(self, environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        request = Request(environ)
        try:
            responses.check_request(request)
            handler, parts = self._addresses.bind_to_environ(environ).match()
            response = handler(request, **parts)
        except HTTPException as error:
            response = responses.refusal(request, error)
        response.headers.update(responses.HEADERS)
        body: Iterable[bytes] = response(environ, start_response)
        return body

    def close(self) -> None:
        self._maker.close()

    def _status(self) -> Status | None:
        return read_status(self._status_folder) if self._status_folder else None

    def _own_file(self, request: Request, name: str) -> Response:
        return responses.file_at(request, responses.WEB / name)

    def _status_json(self, _: Request) -> Response:
        status = self._status() or NO_STATUS
        fresh = status is not NO_STATUS and status.fresh
        added = {
            "fresh": fresh,
            "ready": status.ready and fresh,
            "age_s": None if status is NO_STATUS else round(status.age_s, 1),
            "preview": self._preview() is not None,
            "report": None if status.armed else self._latest_report(),
        }
        return responses.json_of(msgspec.structs.asdict(status) | added)

    def _latest_report(self) -> dict[str, str] | None:
        if (survey := self._maker.latest()) is None:
            return None
        state = self._maker.state(self._maker.job(survey))
        name, field = self._surveys.name_of(survey), self._surveys.about(survey).label.field
        return {"survey": name, "field": field, "stage": state.stage if state else "not asked for"}

    def _map_json(self, request: Request) -> Response:
        folder = self._surveys.current(self._status())
        cells, points = (max(request.args.get(key, 0, int), 0) for key in ("cells", "points"))
        edition = request.args.get("edition", "")
        return responses.json_of(self._map.since(folder, edition, cells, points))

    def _preview(self) -> Path | None:
        """The camera's latest picture, unless it is so old that it would hide a dead camera."""
        path = self._status_folder and plain_file(self._status_folder, PREVIEW_FILE)
        with suppress(OSError):
            if path and time.time() - path.stat().st_mtime < 2 * FRESH_S:
                return path
        return None
