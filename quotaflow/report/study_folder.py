"""A study's files. Several studies may share a folder, and then share its points."""

import json
from codecs import BOM_UTF8
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError

from quotaflow.errors import InputError
from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.studies.catalog import STUDIES
from quotaflow.optimizer.studies.request import StudyRequest
from quotaflow.optimizer.studies.result import FORMAT, Panel, Study, StudyColumn
from quotaflow.optimizer.studies.store import PointStore, digest
from quotaflow.report.study_charts import draw
from quotaflow.report.study_page import StudyView, plain_columns
from quotaflow.tables.write import replace_file, write_csv


def question_id(name: str, case: Case, request: StudyRequest) -> str:
    """Give an id that two studies share exactly when they ask the same of the same case."""
    return digest(case, name, request.spelled())[:12]


class _StoredQuestion(BaseModel):
    """The keys of a study's JSON file that say what it answers."""

    format: int
    question: str


class _StoredPage(BaseModel):
    """How to show a study."""

    title: str
    columns: tuple[StudyColumn, ...]
    panels: tuple[Panel, ...]


class _StoredStudy(_StoredQuestion):
    """The keys that a report needs. Earlier releases stored no `page`."""

    study: str
    case: str
    currency: str
    finding: str
    rows: tuple[dict[str, Any], ...]
    page: _StoredPage | None = None


def read_studies(folder: Path) -> tuple[StudyView, ...]:
    """Read every study in a folder. A study's JSON file has its CSV file beside it."""
    files = sorted(folder.glob("*.json"))
    return tuple(
        _read_study(file)
        for file in files
        if file.stem in STUDIES and file.with_suffix(".csv").exists()
    )


def _read_study(file: Path) -> StudyView:
    try:
        stored = _StoredStudy.model_validate_json(file.read_bytes().removeprefix(BOM_UTF8))
    except ValidationError as error:
        [fault, *_] = error.errors()
        place = ".".join(map(str, fault["loc"])) or "its text"
        raise InputError(
            f"{file} is not a study as it was saved: {place}: {fault['msg']}"
        ) from None
    if stored.format > FORMAT:
        raise InputError(f"{file} is from a newer quotaflow; upgrade to read it")
    title = STUDIES[file.stem].title
    page = stored.page or _StoredPage(title=title, columns=plain_columns(stored.rows), panels=())
    keys = {column.key for column in page.columns}.union(*stored.rows)
    if missing := [key for row in stored.rows for key in keys - row.keys()]:
        raise InputError(f"{file} is not a study as it was saved: a row lacks {missing[0]}")
    about = (stored.study, page.title, stored.case, stored.currency, stored.finding)
    study, png = Study(*about, stored.rows, page.columns, page.panels), file.with_suffix(".png")
    return StudyView(study, b"" if stored.page or not png.exists() else png.read_bytes())


class StudyFolder:
    """The files of one study, and the store of points that the folder's studies share."""

    def __init__(self, path: Path, name: str, case: Case, request: StudyRequest) -> None:
        self._path, self._question = path, question_id(name, case, request)
        self._json, self._csv, self._png = (path / f"{name}.{e}" for e in ("json", "csv", "png"))
        self.points = PointStore(path / "points")

    def check(self, overwrite: bool) -> None:
        """Refuse, before any work, to replace files that answer another question."""
        if self._path.exists() and not self._path.is_dir():
            raise InputError(f"{self._path} is a file, not a folder")
        present = [file for file in (self._json, self._csv, self._png) if file.exists()]
        if present and not overwrite and not self._holds_this_study():
            raise InputError(
                f"{present[0]} exists, and is not from this case with these options; "
                "choose another --out, or replace it with --overwrite"
            )

    def _holds_this_study(self) -> bool:
        try:
            stored = _StoredQuestion.model_validate_json(self._json.read_bytes())
        except (FileNotFoundError, ValidationError):
            return False
        return stored.format == FORMAT and stored.question == self._question

    def save(self, study: Study) -> None:
        """Write the JSON, the CSV and the chart. The JSON is first, as it says whose they are."""
        chart = draw(f"{study.title}: {study.case}", study.panels)
        page = _StoredPage(title=study.title, columns=study.columns, panels=study.panels)
        summary = study.summary() | {"question": self._question}
        summary["page"] = json.loads(page.model_dump_json())
        self._path.mkdir(parents=True, exist_ok=True)
        replace_file(self._json, json.dumps(summary, indent=2, allow_nan=False).encode())
        headings = list(study.rows[0]) if study.rows else [each.key for each in study.columns]
        write_csv(self._csv, headings, [list(row.values()) for row in study.rows])
        replace_file(self._png, chart)
