"""The routes for opening cases, and for changing, solving and comparing their variants."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from pydantic import BaseModel, ConfigDict
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Route

from quotaflow.errors import InputError
from quotaflow.operations import drawing
from quotaflow.operations.cases import EXAMPLES, case_size
from quotaflow.operations.compare import TOPICS, compare, shown_figure
from quotaflow.operations.what_if.changes import Changes, Terms
from quotaflow.operations.what_if.jobs import Job, Jobs
from quotaflow.operations.what_if.store import Variant, Variants
from quotaflow.web import pages

MOST_UPLOAD_BYTES = 25_000_000
ONE = "/variants/{number:int}"
_WORKBOOK = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"


class TypedTerms(BaseModel):
    """How closely, and for how many seconds, to solve."""

    model_config = ConfigDict(extra="forbid")

    gap_percent: float | str = 0.01
    time_limit: float | str | None = None

    def terms(self) -> Terms:
        return Terms.typed(self.gap_percent, self.time_limit)


class _NewVariant(TypedTerms):
    name: str = ""
    settings: dict[str, str] = {}
    factors: dict[str, float | str] = {}
    statuses: dict[str, str] = {}


def jobs(request: Request) -> Jobs:
    return request.app.state.jobs


def variant_of(request: Request) -> Variant:
    return _variants(request)[request.path_params["number"]]


def _variants(request: Request) -> Variants:
    return request.app.state.variants


def _show(request: Request, variant: Variant) -> Response:
    return pages.go_to(request, f"/variants/{variant.number}")


def _version(request: Request) -> int:
    has_ledger = request.app.state.follower.has_ledger
    return abs(hash((jobs(request).version, _variants(request).version, has_ledger)))


live = pages.live(_version)


@live
def overview(request: Request) -> Response:
    return pages.page(
        request,
        "web/what_if.html",
        solving={job.folder for job in jobs(request).running},
        variants=list(_variants(request)),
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


@live
def variant_page(request: Request) -> Response:
    variant = variant_of(request)
    job, headline = jobs(request).on(variant.folder), variant.headline
    solution = variant.solution() if headline else None
    case = solution.case if solution else variant.case
    solved = [other for other in _variants(request) if other.headline]
    return pages.page(
        request,
        "web/variant.html",
        variant=variant,
        case=case,
        size=case_size(case),
        job=job,
        headline=headline,
        solution=solution,
        view=drawing.plan_view(solution) if solution else drawing.case_view(case),
        sections=drawing.plan_sections(solution) if solution else "",
        others=[other for other in solved if other.number != variant.number],
    )


async def derive(request: Request) -> Response:
    asked = await pages.parsed(request, _NewVariant)

    def make_and_solve() -> Variant:
        terms = asked.terms()
        jobs(request).require_room()
        changes = Changes(asked.settings, asked.factors, asked.statuses)
        variant = _variants(request).derive(variant_of(request), changes, asked.name)
        jobs(request).start("solve", variant.folder, terms)
        return variant

    return _show(request, await run_in_threadpool(make_and_solve))


async def solve(request: Request) -> Response:
    asked, variant = await pages.parsed(request, TypedTerms), variant_of(request)
    jobs(request).start("solve", variant.folder, asked.terms())
    return _show(request, variant)


def job_routes(path: str, folder_of: Callable[[Request], Path]) -> list[Route]:
    """Make the routes that follow, stop and give up the job on a folder."""

    def progress(request: Request) -> Response:
        job = jobs(request).on(folder_of(request))
        return JSONResponse(job.progress() if job else {"phase": "ended"})

    def end(how: Callable[[Job], None], request: Request) -> Response:
        if job := jobs(request).on(folder_of(request)):
            how(job)
        return JSONResponse({})

    return [
        Route(f"{path}/progress", progress),
        Route(f"{path}/stop", partial(end, Job.stop), methods=["POST"]),
        Route(f"{path}/give-up", partial(end, Job.give_up), methods=["POST"]),
    ]


def remove(request: Request) -> Response:
    variant = variant_of(request)
    if any(job.folder.is_relative_to(variant.folder) for job in jobs(request).running):
        raise InputError("Stop this variant's solve and its studies before deleting it")
    _variants(request).remove(variant)
    return pages.go_to(request, "/what-if")


def file(request: Request) -> Response:
    variant, name = variant_of(request), request.path_params["file"]
    if name == "report":
        return pages.report(variant.report())
    files = {
        "case.xlsx": (variant.case_workbook, _WORKBOOK),
        "results.xlsx": (variant.results_workbook, _WORKBOOK),
        "report.html": (variant.report, "text/html"),
    }
    if name not in files:
        raise HTTPException(404)
    read, media_type = files[name]
    return pages.download(read(), f"variant-{variant.number}-{name}", media_type)


@live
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
        topics=TOPICS,
        solved=[variant for variant in _variants(request) if variant.headline],
    )


ROUTES = [
    Route("/what-if", overview),
    Route("/open/examples/{name}", open_example, methods=["POST"]),
    Route("/open/folder", open_own_case, methods=["POST"]),
    Route("/open/workbook", open_workbook, methods=["POST"]),
    Route(ONE, variant_page),
    Route(f"{ONE}/derive", derive, methods=["POST"]),
    Route(f"{ONE}/solve", solve, methods=["POST"]),
    Route(f"{ONE}/delete", remove, methods=["POST"]),
    *job_routes(ONE, lambda request: variant_of(request).folder),
    Route(ONE + "/{file}", file),
    Route("/compare", comparison_page),
]
