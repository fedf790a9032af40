"""The variants that a folder keeps, each in `variants/N`.

A variant holds its whole case, so none depends on another. Its folder and its result each appear
by a rename, so a crash leaves no half of either, and an earlier result counts until a new one is
in its place.
"""

import hashlib
import json
import math
import os
import re
import shutil
import tempfile
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import datetime
from functools import lru_cache
from itertools import count
from pathlib import Path, PureWindowsPath

from pydantic import BaseModel, ValidationError

from quotaflow.errors import InputError, NotFoundError
from quotaflow.operations.cases import check_case
from quotaflow.operations.folders import confined
from quotaflow.operations.loading import example_case
from quotaflow.operations.solve import Appraisal
from quotaflow.operations.what_if.changes import Changes, changed
from quotaflow.operations.what_if.controls import Control, controls
from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.cases.stored import case_from_json, case_to_json
from quotaflow.optimizer.cases.write import write_case
from quotaflow.optimizer.results.solution import Solution
from quotaflow.optimizer.results.store import SOLUTION_FILE, load_solution
from quotaflow.report.comparison import differing_tables
from quotaflow.report.formats import gap_percent, listing
from quotaflow.report.write import PAGE, WORKBOOK

FAILURE = "failure.txt"
_ABOUT, _CASE, _HEADLINE = "variant.json", "case.json", "headline.json"
_RESULT, _EARLIER = "result", ".earlier"
_NO_GAP = 1e-9
_LONGEST_NAME = 120


class Headline(BaseModel):
    """The few figures of a solved variant that a list shows."""

    status: str
    cost: float
    gap: float | None
    currency: str
    fill_rate: float
    emissions_t: float
    is_profit: bool = False
    """Whether the case has selling prices, so that the cost is shown as a profit."""

    @classmethod
    def of(cls, solution: Solution) -> "Headline":
        return cls(
            status=solution.status,
            cost=solution.objective,
            gap=solution.gap if math.isfinite(solution.gap) else None,
            currency=solution.case.settings.currency,
            fill_rate=solution.outcome.fill_rate,
            emissions_t=solution.outcome.emissions_t,
            is_profit=solution.case.has_prices,
        )

    @property
    def gap_left(self) -> float | None:
        """The gap, without the solver's rounding. It is None if there is no bound."""
        return 0.0 if self.gap is not None and self.gap < _NO_GAP else self.gap

    @property
    def proof(self) -> str:
        if self.gap_left is None:
            return "No bound"
        return f"Within {gap_percent(self.gap_left)}" if self.gap_left else "Optimal"


class _About(BaseModel):
    format: int = 1
    name: str
    origin: str
    parent: int | None = None
    changes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    source: str = ""
    """For a case that was opened: from where and when, and how it differs from its namesake."""


class Variant:
    """A stored variant. `about.changes` lists all that differs from the case that was opened."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.number = folder, int(folder.name)
        try:
            self.about = _About.model_validate_json((folder / _ABOUT).read_bytes())
        except (OSError, ValidationError) as error:
            raise NotFoundError(f"{folder / _ABOUT} is missing or damaged") from error

    @property
    def case(self) -> Case:
        return _read_case(*_version(self.folder / _CASE))

    @property
    def identity(self) -> str:
        """A name that no variant of another folder has, under which a browser keeps drafts."""
        return hashlib.sha256(repr(_version(self.folder / _CASE)).encode()).hexdigest()[:16]

    @property
    def controls(self) -> list[Control]:
        return _controls(*_version(self.folder / _CASE))

    @property
    def shortfalls(self) -> tuple[str, ...]:
        """Why the case can have no plan, if `check` can tell. These are among its warnings."""
        is_suspect = self.about.warnings and not self.headline
        return _shortfalls(*_version(self.folder / _CASE)) if is_suspect else ()

    @property
    def headline(self) -> Headline | None:
        with suppress(OSError, ValidationError):
            return Headline.model_validate_json((self._results / _HEADLINE).read_bytes())
        return None

    @property
    def failure(self) -> str:
        """Why the latest solve gave no plan, if it gave none."""
        return failure_in(self.folder)

    def solution(self) -> Solution:
        return _read_solution(*_version(self._result(SOLUTION_FILE)))

    def report(self) -> bytes:
        return self._result(PAGE).read_bytes()

    def results_workbook(self) -> bytes:
        return self._result(WORKBOOK).read_bytes()

    def case_workbook(self) -> bytes:
        about = "\n".join([f"A variant of {self.about.origin}.", *self.about.changes])
        with tempfile.TemporaryDirectory() as scratch:
            write_case(self.case, path := Path(scratch, "case.xlsx"), about=about)
            return path.read_bytes()

    def keep(self, appraisal: Appraisal) -> None:
        """Store a result in place of the one before."""
        result, earlier = self.folder / _RESULT, self.folder / _EARLIER
        with appearing(self.folder) as draft:
            appraisal.save(draft)
            headline = Headline.of(appraisal.solution).model_dump_json()
            (draft / _HEADLINE).write_text(headline, encoding="utf-8")
            if result.exists():
                shutil.rmtree(earlier, ignore_errors=True)
                result.rename(earlier)
            draft.rename(result)
        shutil.rmtree(earlier, ignore_errors=True)

    @property
    def _results(self) -> Path:
        result, earlier = self.folder / _RESULT, self.folder / _EARLIER
        return earlier if earlier.exists() and not result.exists() else result

    def _result(self, name: str) -> Path:
        if not (path := self._results / name).is_file():
            raise InputError(f"{self.about.name} has not been solved yet")
        return path


class Variants:
    """Opens cases and makes variants of them. It reads nothing outside `folder`."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder.resolve()
        self._root, self._numbering = self.folder / "variants", threading.Lock()

    def __iter__(self) -> Iterator[Variant]:
        for number in self._numbers():
            with suppress(InputError):
                yield self[number]

    def __getitem__(self, number: int) -> Variant:
        if number not in self._numbers():
            raise NotFoundError(f"there is no variant {number}")
        return Variant(confined(self._root / str(number), self.folder))

    @property
    def version(self) -> int:
        """A number that differs once any process has added, solved or deleted a variant."""
        folders = [self._root / str(number) for number in self._numbers()]
        return hash(tuple(folder.stat().st_mtime_ns for folder in folders))

    @property
    def has_own_case(self) -> bool:
        """Whether the folder itself is a case, or holds the one that was solved or run."""
        return any((self.folder / name).is_file() for name in ("case.toml", SOLUTION_FILE))

    def open_example(self, name: str) -> Variant:
        return self._open(example_case(name), "an example")

    def open_own_case(self) -> Variant:
        if (self.folder / "case.toml").is_file():
            return self._open(confined(self.folder, self.folder), "this folder", f"{self.folder}/")
        confined(self.folder / SOLUTION_FILE, self.folder)
        return self._open(load_solution(self.folder).case, "this folder")

    def open_workbook(self, file_name: str, content: bytes) -> Variant:
        """Check an uploaded workbook, and keep it if it can be read."""
        name = "".join(filter(str.isprintable, PureWindowsPath(file_name).name))[-60:]
        with tempfile.TemporaryDirectory() as scratch:
            path = Path(scratch, name if name.strip(". ") else "workbook.xlsx")
            path.write_bytes(content)
            return self._open(path, path.name, f"{scratch}/")

    def derive(self, parent: Variant, changes: Changes, name: str = "") -> Variant:
        warnings: list[str] = []
        case, words = changed(parent.case, changes, warnings.append)
        if not words:
            raise InputError("nothing was changed, so there is no new variant")
        about = _About(
            name=(name.strip() or ", ".join(words))[:_LONGEST_NAME],
            origin=parent.about.origin,
            parent=parent.number,
            changes=(*parent.about.changes, *words),
            warnings=tuple(warnings),
        )
        return self._add(case, about)

    def remove(self, variant: Variant) -> None:
        """Empty a variant's folder. It stays, so that its number is never used again."""
        (variant.folder / _ABOUT).unlink()
        shutil.rmtree(variant.folder)
        variant.folder.mkdir()

    def _open(self, source: Case | Path, where: str, hidden_prefix: str = "") -> Variant:
        def shown(messages: Sequence[str]) -> tuple[str, ...]:
            return tuple(text.replace(hidden_prefix, "") for text in messages)

        check = check_case(source)
        if check.case is None:
            raise InputError(*shown(check.problems))
        name = check.case.settings.name[:_LONGEST_NAME]
        warnings = shown([*check.shortfalls, *check.warnings])
        words = f"Opened from {where} on {datetime.now():%Y-%m-%d at %H:%M}."
        if namesakes := self._opened_as(check.case.settings.name):
            name = _unused(name, {variant.about.name for variant in namesakes})
            words += f" {_difference(namesakes[-1], check.case)}"
        return self._add(
            check.case, _About(name=name, origin=name, warnings=warnings, source=words)
        )

    def _opened_as(self, name: str) -> list[Variant]:
        pattern = re.escape(name[:_LONGEST_NAME]) + r"(, version \d+)?"
        opened = (variant for variant in self if variant.about.parent is None)
        return [variant for variant in opened if re.fullmatch(pattern, variant.about.name)]

    def _add(self, case: Case, about: _About) -> Variant:
        self._root.mkdir(exist_ok=True)
        confined(self._root, self.folder, deep=False)
        with appearing(self._root) as draft:
            (draft / _CASE).write_text(json.dumps(case_to_json(case)), encoding="utf-8")
            (draft / _ABOUT).write_text(about.model_dump_json(indent=2), encoding="utf-8")
            with self._numbering:
                number = max(self._numbers(), default=0) + 1
                return Variant(draft.rename(self._root / str(number)))

    def _numbers(self) -> list[int]:
        return numbers_in(self._root)


def numbers_in(folder: Path) -> list[int]:
    names = [path.name for path in folder.iterdir()] if folder.is_dir() else []
    return sorted(int(name) for name in names if name.isascii() and name.isdigit())


def failure_in(folder: Path) -> str:
    with suppress(OSError):
        return (folder / FAILURE).read_text(encoding="utf-8", errors="replace")
    return ""


def _unused(name: str, taken: set[str]) -> str:
    return next(new for n in count(len(taken) + 1) if (new := f"{name}, version {n}") not in taken)


def _difference(earlier: Variant, case: Case) -> str:
    parts = differing_tables(earlier.case, case)
    parts += ["settings"] if earlier.case.settings != case.settings else []
    if not parts:
        return f"It is the same as variant {earlier.number}."
    return f"It differs from variant {earlier.number} in its {listing(parts)}."


@contextmanager
def appearing(parent: Path) -> Iterator[Path]:
    """Yield an empty folder to fill and then rename. It is removed if that does not happen."""
    with tempfile.TemporaryDirectory(prefix=f".draft-{os.getpid()}-", dir=parent) as scratch:
        (draft := Path(scratch, "new")).mkdir()
        yield draft


def clear_drafts(parent: Path, process_id: int) -> None:
    """Remove what a process that was killed left half written."""
    for draft in parent.glob(f".draft-{process_id}-*"):
        shutil.rmtree(draft, ignore_errors=True)


def _version(path: Path) -> tuple[Path, int]:
    return path, path.stat().st_mtime_ns


@lru_cache(maxsize=4)
def _read_case(path: Path, _changed_at: int) -> Case:
    try:
        return case_from_json(json.loads(path.read_bytes()))
    except ValueError as error:
        raise InputError(f"{path} is damaged: {error}") from error


@lru_cache(maxsize=16)
def _controls(path: Path, changed_at: int) -> list[Control]:
    return controls(_read_case(path, changed_at))


@lru_cache(maxsize=1024)
def _shortfalls(path: Path, changed_at: int) -> tuple[str, ...]:
    return check_case(_read_case(path, changed_at)).shortfalls


@lru_cache(maxsize=4)
def _read_solution(path: Path, _changed_at: int) -> Solution:
    return load_solution(path.parent)
