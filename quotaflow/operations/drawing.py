"""The report's drawings and wording, for a page that shows parts of it."""

from functools import cache, lru_cache
from typing import Any

from markupsafe import Markup

from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.results.solution import Solution
from quotaflow.report import plan_page
from quotaflow.report.contents import contents_of
from quotaflow.report.network import sites_view
from quotaflow.report.page import environment, page_script, page_style
from quotaflow.report.study_page import StudyView
from quotaflow.report.tables import result_tables

__all__ = [
    "StudyView",
    "case_view",
    "environment",
    "page_script",
    "page_style",
    "plan_sections",
    "plan_view",
]

_templates = cache(environment)


@lru_cache(maxsize=4)
def plan_view(solution: Solution) -> dict[str, Any]:
    """Give a plan's opening words, tables and map. The map has the sites that do not run too."""
    tables = result_tables(contents_of(solution, {}))
    return {"tables": tables, **plan_page.plan_view(solution, tables, all_sites=True)}


@lru_cache(maxsize=4)
def plan_sections(solution: Solution) -> Markup:
    """Give the sections that the report has below a plan's map."""
    about = {"solution": solution, "currency": solution.case.settings.currency}
    view = plan_view(solution) | about | {"shadow_prices": {}, "run": None}
    return Markup(_templates().get_template("plan_sections.html").render(view))


def case_view(case: Case) -> dict[str, Any]:
    """Give the map of a case that has no plan yet."""
    return {"network": sites_view(case)}
