"""The HTML page. It holds its own styles, scripts and data, and may load nothing else."""

import base64
import hashlib
from functools import cache
from importlib.metadata import version
from importlib.resources import files
from typing import Any

import jinja2
from markupsafe import Markup

from quotaflow.optimizer.cases.presets import citations
from quotaflow.optimizer.results.footprints import RULE
from quotaflow.report import chain_charts, charts, formats, wording, year_charts
from quotaflow.report.branches import merged
from quotaflow.report.contents import Contents
from quotaflow.report.event_cells import event_cells
from quotaflow.report.ledger_opening import ledger_opening
from quotaflow.report.paging import paged
from quotaflow.report.plan_page import plan_view
from quotaflow.report.rows import Tables, over_years, totals
from quotaflow.report.run_charts import path_charts
from quotaflow.report.run_page import run_view, with_words
from quotaflow.simulation.result import POLICIES, Period, Run

MOST_PERIODS = 12
"""How many periods of a run get charts of their steps."""
MOST_SITES = 12
"""How many sites get charts of their own over the periods."""

_SCRIPTS = [
    "layout",
    "search",
    "table",
    "events",
    "labels",
    "network",
    "gestures",
    "map",
    "branches",
    "start",
]


def render_page(contents: Contents, tables: Tables) -> str:
    solution, history = contents.solution, contents.history
    script = page_script()
    view: dict[str, Any] = vars(contents) | {
        "tables": tables,
        "style": Markup(page_style()),
        "script": Markup(script),
        "script_hash": base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    }
    if solution:
        run = view["run"] = contents.run and with_words(contents.run, solution)
        view |= plan_view(solution, tables, run)
        if run and run.done:
            view |= run_view(solution, run, tables, view["opening"])
    elif history:
        view["opening"] = ledger_opening(history, tables["standing"])
    else:
        view["opening"] = wording.study_opening([view.study for view in contents.studies])
    view["timelines"] = _periods_to_chart(contents.run)
    return _page_template().render(view)


@cache
def _page_template() -> jinja2.Template:
    """Compiling the templates takes longer than filling them for a small case."""
    return environment().get_template("page.html")


def page_style() -> str:
    """Give the style sheet of the page and its drawings."""
    return _asset("style.css")


def page_script() -> str:
    """Give the script that draws the maps and works the tables."""
    return "\n".join(_asset(f"{name}.js") for name in _SCRIPTS)


def _periods_to_chart(run: Run | None) -> list[Period]:
    """Choose the periods whose steps are charted: those with the most alerts, the most first."""
    periods = [period for period in run.periods if len(period.steps) > 1] if run else []
    return sorted(periods, key=lambda period: -period.alerts)[:MOST_PERIODS]


def _asset(name: str) -> str:
    return (files("quotaflow.report") / "assets" / name).read_text(encoding="utf-8")


def environment() -> jinja2.Environment:
    """Give the templates. Any page that has `page_style` and `page_script` can use their macros.

    If it adds drawings after loading, it calls the script's `enhance` on their container.
    """
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("quotaflow.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        lstrip_blocks=True,
    )
    templates.policies["json.dumps_kwargs"] = {"ensure_ascii": False, "separators": (",", ":")}
    for name in ("number", "exact", "short", "percent", "day", "moment", "event_name", "clipped"):
        templates.filters[name] = getattr(formats, name)
    templates.globals.update(
        charts=charts,
        year_charts=year_charts,
        chain_charts=chain_charts,
        FOOTPRINT_RULE=RULE,
        over_years=over_years,
        merged=merged,
        totals=totals,
        paged=paged,
        event_cells=event_cells,
        MOST_SITES=MOST_SITES,
        citations=citations,
        count=formats.count,
        listing=formats.listing,
        POLICIES=POLICIES,
        path_charts=path_charts,
        VERSION=version("quotaflow"),
    )
    return templates
