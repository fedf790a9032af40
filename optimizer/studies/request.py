"""What the user asks of a study."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from quotaflow.errors import InputError
from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.plan import extension_name
from quotaflow.optimizer.studies.first_stage import FirstStage
from quotaflow.optimizer.studies.jobs import Job
from quotaflow.tables.columns import LARGEST
from quotaflow.tables.findings import quoted

if TYPE_CHECKING:
    from quotaflow.optimizer.model.extension import Extension

MOST_VALUES = 1000
_EXACT = 1e-8


@dataclass(frozen=True)
class StudyRequest:
    """The options of a study.

    `values` are what the study varies. Each study has its own defaults, and reads them itself.
    """

    values: tuple[str, ...] | None = None
    setting: str | None = None
    sizes: tuple[str, ...] | None = None
    method: str = "auto"
    gap: float = 1e-4
    time_limit: float | None = None
    site: str | None = None
    extend: "Extension | None" = None

    @classmethod
    def of(
        cls,
        values: Iterable[object] | None = None,
        setting: str | None = None,
        sizes: Iterable[object] | None = None,
        method: str = "auto",
        gap: float = 1e-4,
        time_limit: float | None = None,
        site: str | None = None,
        extend: "Extension | None" = None,
    ) -> "StudyRequest":
        """Make a request that is the same whether its values came as text or as numbers."""
        limit = None if time_limit is None or time_limit == math.inf else float(time_limit)
        return cls(_texts(values), setting, _texts(sizes), method, float(gap), limit, site, extend)

    def spelled(self) -> dict[str, object]:
        """Give the options as JSON can hold them. Those that format 1 lacked count only if set."""
        later = {"site": self.site, "extend": self.extend and extension_name(self.extend)}
        own = {name: value for name, value in vars(self).items() if name not in later}
        return own | {name: value for name, value in later.items() if value is not None}

    def __post_init__(self) -> None:
        for name, given in (("values", self.values), ("sizes", self.sizes)):
            if given is not None and not 1 <= len(given) <= MOST_VALUES:
                raise InputError(f"give 1 to {MOST_VALUES:,} {name}, not {len(given):,}")
        if not 0 <= self.gap < 1:
            raise InputError(f"the gap is a share from 0 to below 1 (0.01 is 1%), not {self.gap}")
        if self.time_limit is not None and not self.time_limit > 0:
            raise InputError(f"the time limit must be above 0 seconds, not {self.time_limit}")

    def job(self, case: Case, emissions_cap_t: float | None = None) -> Job:
        return Job(
            case, self.method, self.gap, self.time_limit, emissions_cap_t, extend=self.extend
        )

    def keeping(self, case: Case, first_stage: FirstStage) -> Job:
        """Give the job of running a case as a first stage says, which needs no search."""
        return Job(case, gap=_EXACT, first_stage=first_stage, extend=self.extend)


def _texts(given: Iterable[object] | None) -> tuple[str, ...] | None:
    if given is None:
        return None
    items = [given] if isinstance(given, str) else [str(each).strip() for each in given]
    return tuple(value for item in items for value in (_steps(item) if ":" in item else [item]))


def _steps(text: str) -> list[str]:
    """Spell out FIRST:LAST:STEP, with both ends. A % sign on any part holds for all."""
    try:
        first, last, step = map(float, text.replace("%", "").split(":"))
        count = math.floor(abs((last - first) / step) + 1e-9) + 1
    except (ValueError, ArithmeticError) as error:
        raise InputError(f"{text!r} is not a range like 50:150:25 (first, last, step)") from error
    if count > MOST_VALUES:
        raise InputError(f"{text!r} has more than {MOST_VALUES:,} values; take a larger step")
    step = math.copysign(step, last - first)
    unit = "%" if "%" in text else ""
    return [f"{round(first + i * step, 12):.12g}{unit}" for i in range(count)]


def numbers(
    given: Sequence[str] | None,
    default: Sequence[float],
    meaning: str,
    least: float = 0.0,
    most: float = LARGEST,
) -> list[float]:
    """The values as distinct numbers, in rising order."""
    found = set()
    for text in given or ():
        try:
            value = float(text[:-1]) / 100 if text.endswith("%") else float(text)
        except ValueError:
            value = math.nan
        if not least <= value <= most:
            allowed = f"from {least:g} to {most:g}"
            raise InputError(f"{quoted(text)} is not {meaning}: give a number {allowed}")
        found.add(value)
    return sorted(found or set(map(float, default)))
