"""The routes for starting, following, stopping and reading the studies of a variant."""

from pydantic import Field
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from quotaflow.errors import InputError
from quotaflow.operations.what_if.questions import STUDIES, Question, ask, question, questions
from quotaflow.web import pages
from quotaflow.web.what_if import ONE, TypedTerms, job_routes, jobs, live, variant_of


class _NewQuestion(TypedTerms):
    options: dict[str, str] = Field(default_factory=dict)


def _question(request: Request) -> Question:
    return question(variant_of(request), request.path_params["question"])


def _run(request: Request, asked: Question) -> Response:
    jobs(request).start("study", asked.folder, asked.asked.terms)
    return pages.go_to(request, f"/variants/{request.path_params['number']}/studies/{asked.number}")


@live
def overview(request: Request) -> Response:
    variant = variant_of(request)
    return pages.page(
        request,
        "web/studies.html",
        variant=variant,
        running={job.folder for job in jobs(request).running},
        questions=questions(variant),
        kinds=STUDIES,
    )


async def start(request: Request) -> Response:
    typed = await pages.parsed(request, _NewQuestion)
    jobs(request).require_room()
    name = request.path_params["name"]
    return _run(request, ask(variant_of(request), name, typed.options, typed.terms()))


@live
def study_page(request: Request) -> Response:
    asked = _question(request)
    job = jobs(request).on(asked.folder)
    view = {"variant": variant_of(request), "question": asked, "job": job}
    return pages.page(request, "web/study.html", 200, **view)


def table(request: Request) -> Response:
    asked = _question(request)
    return pages.download(asked.table(), f"{asked.asked.study}.csv", "text/csv")


def carry_on(request: Request) -> Response:
    return _run(request, _question(request))


def remove(request: Request) -> Response:
    if jobs(request).on((asked := _question(request)).folder):
        raise InputError("Stop the study before deleting it")
    asked.remove()
    return pages.go_to(request, f"/variants/{request.path_params['number']}/studies")


_STUDY = ONE + "/studies/{question:int}"
ROUTES = [
    Route(f"{ONE}/studies", overview),
    Route(ONE + "/ask/{name}", start, methods=["POST"]),
    Route(_STUDY, study_page),
    Route(f"{_STUDY}/table.csv", table),
    Route(f"{_STUDY}/carry-on", carry_on, methods=["POST"]),
    Route(f"{_STUDY}/delete", remove, methods=["POST"]),
    *job_routes(_STUDY, lambda request: _question(request).folder),
]
