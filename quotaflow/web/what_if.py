"""The routes for opening cases, and for changing, solving and comparing their variants."""

import math

from pydantic import BaseModel, ConfigDict
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import HTMLResponse, JSONResponse, Response
from starlette.routing import Route

from quotaflow.errors import InputError
from quotaflow.operations import drawing
from quotaflow.operations.cases import EXAMPLES, case_size
from quotaflow.operations.compare import compare, shown_figure
from quotaflow.operations.what_if.changes import Changes, has_own_prices, open_settings
from quotaflow.operations.what_if.solves import Solves
from quotaflow.operations.what_if.store import Variant, Variants
from quotaflow.web import pages

MOST_UPLOAD_BYTES = 25_000_000
_WORKBOOK = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"


class _Terms(BaseModel):
    """How closely, and for how many seconds, to solve."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    gap_percent: float = 0.01
    time_limit: float | None = None


class _NewVariant(_Terms):
    name: str = ""
    settings: dict[str, str] = {}
    factors: dict[str, float] = {}
    statuses: dict[str, str] = {}


def _variants(request: Request) -> Variants:
    return request.app.state.variants


def _solves(request: Request) -> Solves:
    return request.app.state.solves


def _variant(request: Request) -> Variant:
    return _variants(request)[request.path_params["number"]]


def _show(request: Request, variant: Variant) -> Response:
    return pages.go_to(request, f"/variants/{variant.number}")


def overview(request: Request) -> Response:
    variants = list(_variants(request))
    return pages.page(
        request,
        "web/what_if.html",
        variants=variants,
        solving={variant.number for variant in variants if _solves(request).state(variant)},
        examples=EXAMPLES,
        has_own_case=_variants(request).has_own_case,
        most_bytes=MOST_UPLOAD_BYTES,
    )


def open_example(request: Request) -> Response:
    return _show(request, _variants(request).open_example(request.path_params["name"]))


def open_own_case(request: Request) -> Response:
    return _show(request, _variants(request).open_own_case())


async def open_workbook(request: Request) -> Response:
    content = await pages.content(request, MOST_UPLOAD_BYTES)
    name = request.query_params.get("name", "")
    return _show(request, await run_in_threadpool(_variants(request).open_workbook, name, content))


def variant_page(request: Request) -> Response:
    variant = _variant(request)
    is_solving = _solves(request).state(variant) is not None
    solution = variant.solution() if variant.headline else None
    case = solution.case if solution else variant.case
    solved = [other for other in _variants(request) if other.headline]
    return pages.page(
        request,
        "web/variant.html",
        variant=variant,
        case=case,
        size=case_size(case),
        is_solving=is_solving,
        solution=solution,
        view=drawing.plan_view(solution) if solution else drawing.case_view(case),
        settings=open_settings(case),
        has_own_prices=has_own_prices(case),
        others=[other for other in solved if other.number != variant.number],
    )


async def derive(request: Request) -> Response:
    asked = await pages.parsed(request, _NewVariant)

    def make_and_solve() -> Variant:
        terms = asked.gap_percent / 100, asked.time_limit
        _solves(request).check(*terms)
        changes = Changes(asked.settings, asked.factors, asked.statuses)
        variant = _variants(request).derive(_variant(request), changes, asked.name)
        _solves(request).start(variant, *terms)
        return variant

    return _show(request, await run_in_threadpool(make_and_solve))


async def solve(request: Request) -> Response:
    asked, variant = await pages.parsed(request, _Terms), _variant(request)
    _solves(request).start(variant, asked.gap_percent / 100, asked.time_limit)
    return _show(request, variant)


def stop(request: Request) -> Response:
    _solves(request).stop(_variant(request))
    return JSONResponse({})


def progress(request: Request) -> Response:
    if (state := _solves(request).state(_variant(request))) is None:
        return JSONResponse({"phase": "ended"})
    figures = {name: getattr(state.progress, name) for name in ("cost", "bound", "gap", "seconds")}
    known = {name: value if math.isfinite(value) else None for name, value in figures.items()}
    return JSONResponse({"phase": state.phase, **known})


def remove(request: Request) -> Response:
    variant = _variant(request)
    if _solves(request).state(variant):
        raise InputError("stop the solve before deleting its variant")
    _variants(request).remove(variant)
    return pages.go_to(request, "/what-if")


def file(request: Request) -> Response:
    variant, name = _variant(request), request.path_params["file"]
    if name == "report":
        # The report allows only its own script, by a policy in its head.
        policy = {"Content-Security-Policy": "frame-ancestors 'none'"}
        return HTMLResponse(variant.report(), headers=policy)
    files = {
        "case.xlsx": (variant.case_workbook, _WORKBOOK),
        "results.xlsx": (variant.results_workbook, _WORKBOOK),
        "report.html": (variant.report, "text/html"),
    }
    if name not in files:
        raise HTTPException(404)
    read, media_type = files[name]
    return pages.download(read(), f"variant-{variant.number}-{name}", media_type)


def comparison_page(request: Request) -> Response:
    numbers = [request.query_params.get(side, "") for side in "ab"]
    if not all(number.isdecimal() and len(number) < 10 for number in numbers):
        raise InputError("choose two solved variants to compare")
    pair = [_variants(request)[int(number)] for number in numbers]
    solutions = [variant.solution() for variant in pair]
    return pages.page(
        request,
        "web/compare.html",
        sides=list(zip("AB", pair, solutions, map(drawing.plan_view, solutions), strict=True)),
        comparison=compare(*solutions),
        shown_figure=shown_figure,
        solved=[variant for variant in _variants(request) if variant.headline],
    )


_ONE = "/variants/{number:int}"
ROUTES = [
    Route("/what-if", overview),
    Route("/open/examples/{name}", open_example, methods=["POST"]),
    Route("/open/folder", open_own_case, methods=["POST"]),
    Route("/open/workbook", open_workbook, methods=["POST"]),
    Route(_ONE, variant_page),
    Route(f"{_ONE}/derive", derive, methods=["POST"]),
    Route(f"{_ONE}/solve", solve, methods=["POST"]),
    Route(f"{_ONE}/stop", stop, methods=["POST"]),
    Route(f"{_ONE}/delete", remove, methods=["POST"]),
    Route(f"{_ONE}/progress", progress),
    Route(_ONE + "/{file}", file),
    Route("/compare", comparison_page),
]
