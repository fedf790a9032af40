"""The keys of `case.toml`: their types and ranges, and overriding them."""

import numbers
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any, Literal, get_args

from quotaflow.errors import InputError
from quotaflow.optimizer.cases.case import Case, PenaltyOn, Settings
from quotaflow.optimizer.cases.lanes import has_derived_lanes, lanes_by_distance
from quotaflow.tables.columns import LARGEST, Column, fold
from quotaflow.tables.findings import Findings, quoted, suggestion
from quotaflow.tables.sheet import Sheet, Unreadable, as_text
from quotaflow.tables.values import Converter

FORMAT = 1
PLANNER_RULES = (
    "demand.penalty_on=demand",
    "demand.baseline_cost=false",
    "carbon.quota_for_closed_sites=false",
)


@dataclass(frozen=True)
class Setting:
    """A key of `case.toml`. Its default is that of its field in `Settings`."""

    key: str
    kind: Literal["text", "number", "flag"]
    meaning: str
    minimum: float = 0
    maximum: float = LARGEST
    choices: tuple[str, ...] = ()

    @property
    def field(self) -> str:
        return self.key.rpartition(".")[2]


SETTINGS = {
    setting.key: setting
    for setting in (
        Setting("name", "text", "The title of reports"),
        Setting("currency", "text", "The label of all costs and prices"),
        Setting("carbon.price_per_t", "number", "What a credit for one tonne of CO2 costs"),
        Setting("carbon.spread_per_t", "number", "How much less than that a sale earns"),
        Setting("carbon.trading", "flag", "Whether sites may buy and sell credits"),
        Setting("carbon.quota_for_closed_sites", "flag", "Whether unbuilt sites get their quota"),
        Setting("carbon.alert_at", "number", "The share of quota that fires a warning", maximum=1),
        Setting("demand.penalty_per_unit", "number", "The cost of each unit not delivered"),
        Setting(
            "demand.penalty_on",
            "text",
            "What a shortfall is measured from: demand, or the plan by center, lane or customer",
            choices=get_args(PenaltyOn),
        ),
        Setting(
            "demand.baseline_cost",
            "flag",
            "Whether the baseline plan's operating cost counts on top of each scenario's",
        ),
        Setting("transport.cost_per_unit_km", "number", "The cost of moving a unit one km"),
        Setting("transport.kg_per_unit_km", "number", "Kilograms of CO2 for moving a unit one km"),
        Setting("transport.detour", "number", "Road distance over straight distance", minimum=1),
        Setting("risk.cvar_weight", "number", "The weight given to the worst outcomes", maximum=1),
        Setting("risk.cvar_level", "number", "0.9 makes those the worst tenth", maximum=1),
    )
}
_REQUIRED = ("carbon.price_per_t", "demand.penalty_per_unit")
_FLAGS = {"true": True, "yes": True, "on": True, "1": True}
_FLAGS |= {"false": False, "no": False, "off": False, "0": False}


@dataclass(frozen=True)
class Entry:
    """A key and its value as they were given, and where. None leaves the default."""

    where: str
    key: str
    value: Any


def settings_by_key(settings: Settings) -> dict[str, Any]:
    return {key: getattr(settings, setting.field) for key, setting in SETTINGS.items()}


def flatten(values: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Turn sections into dotted keys."""
    for key, value in values.items():
        if isinstance(value, Mapping):
            yield from flatten(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def override_entries(overrides: Sequence[str], findings: Findings) -> list[Entry]:
    entries = []
    for text in [overrides] if isinstance(overrides, str) else overrides:
        key, equals, value = (part.strip() for part in text.partition("="))
        if len(value) >= 2 and value[0] == value[-1] and value[0] in "\"'":
            value = value[1:-1]
        if equals:
            entries.append(Entry(f"--set {text}", key, value))
        else:
            findings.problems.append(f"--set {text}: expected section.key=value")
    return entries


def build_settings(
    entries: Iterable[Entry], source: str, findings: Findings, default_name: str = "case"
) -> Settings | None:
    """Build settings from entries, of which the later win, or give None if any is wrong."""
    before = len(findings.problems)
    values: dict[str, Any] = {"name": default_name}
    places: dict[str, str] = {}
    for entry in entries:
        with findings.collecting():
            key = _known_key(entry)
            if entry.value is None:
                continue
            places[key] = entry.where
            if key == "format":
                _check_format(entry)
            else:
                values[SETTINGS[key].field] = _value(SETTINGS[key], entry)
    findings.problems += [f"{source}: {key} is required" for key in _REQUIRED if key not in places]
    if len(findings.problems) > before:
        return None
    return Settings(**values)


def apply_overrides(case: Case, overrides: Sequence[str]) -> Case:
    """Give the case as if it had been read with these "section.key=value" overrides."""
    findings = Findings()
    source, before = "the case", case.settings
    entries = [Entry(source, key, value) for key, value in settings_by_key(before).items()]
    settings = build_settings(entries + override_entries(overrides, findings), source, findings)
    if settings is None or findings.problems:
        raise InputError(*findings.problems)
    if transport_of(settings) == transport_of(before):
        return replace(case, settings=settings)
    if not has_derived_lanes(case):
        raise InputError("transport settings have no effect, because the case lists its lanes")
    lanes = lanes_by_distance(case.sites, case.customers, settings)
    return replace(case, settings=settings, lanes=lanes)


def transport_of(settings: Settings) -> tuple[float | None, float | None, float]:
    return settings.cost_per_unit_km, settings.kg_per_unit_km, settings.detour


def _known_key(entry: Entry) -> str:
    keys = ["format", *SETTINGS]
    for key in keys:
        if fold(key) == fold(entry.key):
            return key
    # A right key in the wrong section is nearer than any spelling of the whole.
    last = fold(entry.key.rpartition(".")[2])
    misplaced = [key for key in keys if len(last) >= 4 and last in fold(key.rpartition(".")[2])]
    hint = suggestion(entry.key, misplaced or keys, cutoff=0)
    raise InputError(f"{entry.where}: unknown setting {quoted(entry.key)}{hint}")


def _check_format(entry: Entry) -> None:
    if as_text(entry.value) != str(FORMAT):
        raise InputError(
            f"{entry.where}: format is {quoted(as_text(entry.value))}, but this version of "
            f"quotaflow reads format {FORMAT}"
        )


def _value(setting: Setting, entry: Entry) -> Any:
    where, given = f"{entry.where}: {setting.key}", entry.value
    if isinstance(given, numbers.Real) and not isinstance(given, int):
        given = float(given)
    if setting.kind == "flag":
        if (text := as_text(given).lower()) not in _FLAGS:
            raise InputError(f"{where} must be true or false, not {quoted(text)}")
        return _FLAGS[text]
    if not isinstance(given, str | int | float | Decimal | Unreadable):
        raise InputError(f"{where} must be a single value, not {quoted(given)}")
    column = Column(
        setting.key,
        setting.kind,
        required=setting.key != "currency",
        default="",
        minimum=setting.minimum,
        maximum=setting.maximum,
        choices=setting.choices,
    )
    (value,), faults = Converter(Sheet(entry.where, []), {column: [given]}).convert(column)
    if faults:
        raise InputError(f"{entry.where}: {faults[0]}")
    if setting.key == "risk.cvar_level" and value == 1:
        raise InputError(f"{where} must be below 1, or no outcomes are left to average")
    if setting.key == "carbon.alert_at" and value == 0:
        raise InputError(f"{where} must be above 0")
    return value
