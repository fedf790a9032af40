"""The studies that were asked of a variant, each in `variants/N/studies/K`.

Its `result` is a folder like that of `study --out`, so one that was stopped can carry on.
"""

import json
import shutil
import threading
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path

from pydantic import BaseModel, ValidationError

from quotaflow.errors import InputError, NotFoundError
from quotaflow.operations.study import StudyProgress, run_study
from quotaflow.operations.what_if.changes import Terms
from quotaflow.operations.what_if.store import Variant, appearing, failure_in, numbers_in
from quotaflow.optimizer.studies.catalog import STUDIES as STUDIES
from quotaflow.report.study_folder import read_studies
from quotaflow.report.study_page import StudyView
from quotaflow.tables.findings import quoted

_ASKED, _STUDIES = "question.json", "studies"
_LISTS = ("values", "sizes")
_numbering = threading.Lock()


class _Asked(BaseModel):
    format: int = 1
    study: str
    options: dict[str, str]
    terms: Terms


class Question:
    """A study of one variant, as it was asked, and its answer once there is one."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.number, self.result = folder, int(folder.name), folder / "result"
        try:
            self.asked = _Asked.model_validate_json((folder / _ASKED).read_bytes())
            self.title = STUDIES[self.asked.study].title
        except (OSError, ValidationError, KeyError) as error:
            raise NotFoundError(f"there is no study {folder.name} of this variant") from error

    @property
    def finding(self) -> str:
        """The answer in words, once the study has ended."""
        with suppress(OSError, ValueError, KeyError):
            return json.loads((self.result / f"{self.asked.study}.json").read_bytes())["finding"]
        return ""

    @property
    def view(self) -> StudyView | None:
        """The answer with its charts and its table, once the study has ended."""
        return next(iter(read_studies(self.result)), None) if self.finding else None

    def table(self) -> bytes:
        if not self.finding:
            raise InputError("the study has not ended yet")
        return (self.result / f"{self.asked.study}.csv").read_bytes()

    @property
    def failure(self) -> str:
        return failure_in(self.folder)

    def answer(self, progress: Callable[[StudyProgress], None], cancel: threading.Event) -> None:
        """Run the study, from the points that it has already."""
        run_study(
            self.asked.study,
            Variant(self.folder.parents[1]).case,
            **{k: _items(v) if k in _LISTS else v for k, v in self.asked.options.items()},  # type: ignore[arg-type]
            gap=self.asked.terms.gap,
            time_limit=self.asked.terms.time_limit,
            out=self.result,
            overwrite=True,
            progress=progress,
            cancel=cancel,
        )

    def remove(self) -> None:
        """Empty the folder. It stays, so that its number is never used again."""
        (self.folder / _ASKED).unlink()
        shutil.rmtree(self.folder)
        self.folder.mkdir()


def questions(variant: Variant) -> list[Question]:
    found = []
    for number in numbers_in(variant.folder / _STUDIES):
        with suppress(NotFoundError):
            found.append(question(variant, number))
    return found


def question(variant: Variant, number: int) -> Question:
    return Question(variant.folder / _STUDIES / str(number))


def ask(variant: Variant, study: str, options: Mapping[str, str], terms: Terms) -> Question:
    """Keep a question. Blank options are left to the study."""
    if study not in STUDIES:
        raise NotFoundError(f"there is no study called {quoted(study)}")
    given = {name: text.strip() for name, text in options.items() if text.strip()}
    for name in given.keys() - set(STUDIES[study].takes):
        raise InputError(f"the {study} study takes no {quoted(name)}")
    (root := variant.folder / _STUDIES).mkdir(exist_ok=True)
    with appearing(root) as draft, _numbering:
        asked = _Asked(study=study, options=given, terms=terms)
        (draft / _ASKED).write_text(asked.model_dump_json(indent=2), encoding="utf-8")
        return Question(draft.rename(root / str(max(numbers_in(root), default=0) + 1)))


def _items(text: str) -> list[str]:
    return [item.strip() for item in text.split(",") if item.strip()]
