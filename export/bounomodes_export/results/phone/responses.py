"""The kinds of answer that the page gives, and the guards that every request passes."""

import ipaddress
import re
from datetime import UTC, datetime
from pathlib import Path

import jinja2
import msgspec
from werkzeug.exceptions import Forbidden, HTTPException, NotFound
from werkzeug.utils import send_file
from werkzeug.wrappers import Request, Response

from bounomodes_export.results.report.wording import clock

WEB = Path(__file__).resolve().parent / "web"
HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([a-z0-9._-]+))(?::[0-9]{1,5})?")
# These are shown. Anything else is a download, which a browser never runs.
SHOWN = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".jpg": "image/jpeg",
    ".webp": "image/webp",
}
HEADERS = {
    "Cache-Control": "no-store",
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
}
OWN_FILES_ONLY = "default-src 'self'; img-src data: blob:"  # a report states its own policy

_templates = jinja2.Environment(
    loader=jinja2.FileSystemLoader(WEB), autoescape=True, undefined=jinja2.StrictUndefined
)
_templates.filters["date"] = lambda unix_s: f"{datetime.fromtimestamp(unix_s, UTC):%d %b %Y, %H:%M}"
_templates.filters["clock"] = clock


def check_request(request: Request) -> None:
    if not is_local_name(request.headers.get("Host", "")):
        raise Forbidden("Ask for this page by its address, or by a name that ends in .local.")


def is_local_name(host: str) -> bool:
    """Whether a Host header is an address or a local name, which guards against DNS rebinding."""
    if not (match := HOST.fullmatch(host.lower())):
        return False
    name = (match[1] or match[2]).removesuffix(".")
    try:
        ipaddress.ip_address(name)
    except ValueError:
        return name == "localhost" or name.endswith(".local")
    return True


def page(template: str, status: int = 200, **values: object) -> Response:
    text = _templates.get_template(template).render(values)
    headers = {"Content-Security-Policy": OWN_FILES_ONLY}
    return Response(text.encode(errors="replace"), status, headers, "text/html")


def refusal(request: Request, error: HTTPException) -> Response:
    """The page for an HTTP error, or for a redirection, which the router raises too."""
    if request.method == "PUT":  # it is the page's script that asked, and it shows the sentence
        headers = [header for header in error.get_headers() if header[0] != "Content-Type"]
        return Response(error.description, error.code, headers)
    response = page("notice.html", error.code or 500, title=error.name, why=error.description)
    response.headers.update(error.get_response().headers.to_wsgi_list())
    response.content_length = len(response.data)
    return response


def json_of(value: object) -> Response:
    return Response(msgspec.json.encode(value), mimetype="application/json")


def file_at(request: Request, path: Path | None, saved_as: str | None = None) -> Response:
    if path is None:
        raise NotFound
    kind = SHOWN.get(path.suffix)
    try:
        return send_file(
            path,
            request.environ,
            kind or "application/octet-stream",
            not kind,
            None if kind else saved_as,
        )
    except OSError:
        raise NotFound from None
