"""What all routes share: templates, styles and scripts, bodies, downloads and errors."""

import hashlib
from collections.abc import Callable
from functools import cache, wraps
from importlib.resources import files
from typing import Any, TypeVar
from urllib.parse import quote

import jinja2
from pydantic import BaseModel, ValidationError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import HTMLResponse, JSONResponse, Response

from quotaflow.errors import InputError, NotFoundError
from quotaflow.operations import drawing

_MOST_JSON_BYTES = 2_000_000
Body = TypeVar("Body", bound=BaseModel)
Endpoint = Callable[[Request], Response]


def address(request: Request, path: str) -> str:
    """Put the token before a path."""
    return f"{request.app.state.root}{path}"


def page(request: Request, template: str, status: int = 200, **view: Any) -> HTMLResponse:
    state = request.app.state
    view |= {"root": state.root, "folder_name": state.folder.name}
    view["folder_identity"] = hashlib.sha256(bytes(state.folder)).hexdigest()[:16]
    view["has_ledger"] = state.follower.has_ledger
    view["version"] = getattr(request.state, "version", None)
    return HTMLResponse(_environment().get_template(template).render(view), status)


def live(version_of: Callable[[Request], object]) -> Callable[[Endpoint], Endpoint]:
    """Keep a page current. It asks for itself with `since`, and gets nothing until that is old."""

    def decorate(endpoint: Endpoint) -> Endpoint:
        @wraps(endpoint)
        def route(request: Request) -> Response:
            request.state.version = str(version_of(request))
            if request.query_params.get("since") == request.state.version:
                return Response(status_code=204)
            return endpoint(request)

        return route

    return decorate


def go_to(request: Request, path: str) -> Response:
    """Answer a script's request with the page to show next."""
    return JSONResponse({"next": address(request, path)})


def report(content: bytes) -> Response:
    """Serve a stored report, which allows only its own script by a policy in its head."""
    return HTMLResponse(content, headers={"Content-Security-Policy": "frame-ancestors 'none'"})


def download(content: bytes, name: str, media_type: str) -> Response:
    safe = "".join(letter if letter.isalnum() or letter in ".-" else "_" for letter in name)
    disposition = f"attachment; filename*=UTF-8''{quote(safe)}"
    return Response(content, media_type=media_type, headers={"Content-Disposition": disposition})


async def content(request: Request, most_bytes: int) -> bytes:
    """Read a request's body, and stop as soon as it is known to be too large."""
    too_large = HTTPException(413, f"The file is larger than {most_bytes / 1e6:g} MB")
    if int(request.headers.get("content-length", 0)) > most_bytes:
        raise too_large
    body = bytearray()
    try:
        async for chunk in request.stream():
            body += chunk
            if len(body) > most_bytes:
                raise too_large
    except ClientDisconnect:
        raise InputError("The upload was broken off") from None
    return bytes(body)


async def parsed(request: Request, form: type[Body]) -> Body:
    try:
        return form.model_validate_json(await content(request, _MOST_JSON_BYTES) or b"{}")
    except ValidationError as error:
        faults = [(".".join(map(str, e["loc"])) or "the request", e["msg"]) for e in error.errors()]
        raise InputError(*(f"{place}: {cause}" for place, cause in faults)) from None


def problem(request: Request, error: Exception) -> Response:
    """Show what went wrong: as a page, or as JSON to the script that asked.

    A fault in the user's input, or a live page that is gone, is an ordinary answer to a script,
    and has the status 200.
    """
    status, problems = 400, list(getattr(error, "problems", [str(error)]))
    if isinstance(error, HTTPException):
        status, problems = error.status_code, [error.detail]
    elif isinstance(error, NotFoundError):
        status = 404
    is_poll = "since" in request.query_params
    if request.method == "GET" and not is_poll:
        return page(request, "web/problem.html", status, problems=problems)
    return JSONResponse({"problems": problems}, 200 if status == 400 or is_poll else status)


def asset(request: Request) -> Response:
    """Serve the report's style or script, and then the page's own. Only first.js comes before."""
    name = request.path_params["name"]
    if name not in ("page.css", "page.js"):
        raise HTTPException(404)
    is_style = name.endswith(".css")
    own = sorted((files(__package__) / "assets").iterdir(), key=lambda file: file.name)
    parts = [file.read_text("utf-8") for file in own if file.name.endswith(name[4:])]
    parts.insert(*((0, drawing.page_style()) if is_style else (1, drawing.page_script())))
    return Response("\n".join(parts), media_type="text/css" if is_style else "text/javascript")


@cache
def _environment() -> jinja2.Environment:
    """The report's templates and filters, with the page's own under `web/`."""
    environment = drawing.environment()
    own = jinja2.PrefixLoader({"web": jinja2.PackageLoader("quotaflow.web")})
    environment.loader = jinja2.ChoiceLoader([own, *filter(None, [environment.loader])])
    return environment
