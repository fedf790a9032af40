"""The routes of the live ledger. They only read."""

from collections.abc import Callable, Sequence
from functools import wraps
from typing import Any
from urllib.parse import urlencode

from starlette.requests import Request
from starlette.responses import RedirectResponse, Response
from starlette.routing import Route

from quotaflow.errors import InputError, NotFoundError
from quotaflow.operations.live import views
from quotaflow.operations.live.event_log import ALERTS, EventLog
from quotaflow.operations.live.follower import Follower
from quotaflow.web import pages

_PAGE_SIZE, _LATEST = 50, 8

View = tuple[str, dict[str, Any]]


class _Page:
    """One page of a long list, with the addresses of its neighbours."""

    def __init__(self, request: Request, rows: Sequence[Any]) -> None:
        last = max(1, -(-len(rows) // _PAGE_SIZE))
        number = min(max(_whole(request, "page") or 1, 1), last)
        self.total, self.first = len(rows), (number - 1) * _PAGE_SIZE
        self.rows = rows[self.first : self.first + _PAGE_SIZE]
        self.before, self.after = (
            f"?{urlencode(_asked(request) | {'page': other})}" if 1 <= other <= last else None
            for other in (number - 1, number + 1)
        )


def _asked(request: Request) -> dict[str, str]:
    return {key: value for key, value in request.query_params.items() if key != "since"}


def _whole(request: Request, name: str) -> int | None:
    text = request.query_params.get(name, "")
    if text and not (text.isdecimal() and len(text) < 20):
        raise InputError(f"the {name} must be a whole number")
    return int(text) if text else None


def _live(view: Callable[[Request, Any, EventLog], View]) -> Callable[[Request], Response]:
    """Make a route of a function that is given the ledger's history and its log of events."""

    @pages.live(lambda request: _follower(request).snapshot.version)
    @wraps(view)
    def route(request: Request) -> Response:
        now = request.app.state.follower.snapshot
        shared = {"now": now, "query": request.query_params}
        if now.history is None:
            return pages.page(request, "web/no_ledger.html", **shared)
        for key in ("name", "site"):
            if (name := request.query_params.get(key)) and now.log.present_name(name) != name:
                query = _asked(request) | {key: now.log.present_name(name)}
                return RedirectResponse(f"{request.url.path}?{urlencode(query)}")
        template, own = view(request, now.history, now.log)
        shared["periods"] = {
            number: f"Period {number}" for number in reversed(now.history.accounts)
        }
        return pages.page(request, template, currency=now.history.currency, **shared, **own)

    return route


@_live
def overview(request: Request, history: Any, log: EventLog) -> View:
    view = views.overview(history, _whole(request, "period"), request.query_params.get("q", ""))
    alerts = log.search(names=ALERTS)
    return "web/ledger.html", view | {
        "alerts": [log.entry(at) for at in alerts[:_LATEST]],
        "alerts_in_all": len(alerts),
    }


@_live
def site(request: Request, history: Any, log: EventLog) -> View:
    name = request.query_params.get("name", "")
    view = views.site_view(history, name)
    found = log.search(site=name)
    entries = [log.entry(at) for at in found[:_LATEST]]
    own = {"name": name, "entries": entries, "events_in_all": len(found)}
    return "web/site.html", view | own


@_live
def events(request: Request, _: Any, log: EventLog) -> View:
    words, kind, name = (request.query_params.get(key, "") for key in ("q", "type", "site"))
    names = ALERTS if kind == "alerts" else [kind] if kind else []
    found = _Page(request, log.search(words, names, name, _whole(request, "period")))
    return "web/events.html", {
        "found": found,
        "entries": [log.entry(at) for at in found.rows],
        "types": {"alerts": "All alerts"} | {name: views.event_name(name) for name in log.types},
        "sites": {name: name for name in log.sites},
    }


@_live
def event(request: Request, _: Any, log: EventLog) -> View:
    if (at := log.find(request.path_params["id"])) is None:
        raise NotFoundError(f"the ledger has no event {request.path_params['id']}")
    return "web/event.html", views.event_data(log.events[at]) | {
        "entry": log.entry(at),
        "causes": [log.entry(cause) for cause in log.causes(at)],
        "effects": [log.entry(effect) for effect in log.effects(at)],
    }


def _follower(request: Request) -> Follower:
    return request.app.state.follower


ROUTES = [
    Route("/ledger", overview),
    Route("/ledger/site", site),
    Route("/ledger/events", events),
    Route("/ledger/events/{id}", event),
]
