"""The keys of `case.toml`: their types and ranges, and overriding them."""

import numbers
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any

from quotaflow.errors import InputError
from quotaflow.optimizer.cases.case import Settings
from quotaflow.optimizer.cases.rules import set_format
from quotaflow.optimizer.cases.schema import FLAGS, LATEST_FORMAT, CaseColumn, columns_in
from quotaflow.tables.columns import fold
from quotaflow.tables.findings import Findings, quoted, suggestion
from quotaflow.tables.sheet import Sheet, Unreadable, as_text
from quotaflow.tables.values import Converter

_RULES: dict[str, dict[str, Any]] = {
    "planner": {
        "demand.penalty_on": "demand",
        "demand.baseline_cost": False,
        "carbon.quota_for_closed_sites": False,
    },
    "paper": {
        "demand.penalty_on": "center",
        "demand.baseline_cost": True,
        "carbon.quota_for_closed_sites": True,
    },
}
PLANNER_RULES = tuple(f"{key}={as_text(value)}" for key, value in _RULES["planner"].items())


_SECTIONS = ("", "carbon", "demand", "transport", "service", "horizon", "risk", "market")
LEDGER_RULES = (
    *("carbon.fine_per_t", "carbon.attest"),
    *("market.band", "market.min_lot_t", "market.members_only"),
)
"""The settings that only a ledger goes by, and that a migration can change."""
SETTINGS = {
    setting.key: setting
    for setting in sorted(columns_in(Settings), key=lambda each: _SECTIONS.index(each.section))
}
_FORMATS = {str(version): version for version in range(1, LATEST_FORMAT + 1)}
_PENALTY = "demand.penalty_per_unit"
_REQUIRED_IN_FORMAT_1 = ("carbon.price_per_t", _PENALTY)


@dataclass(frozen=True)
class Entry:
    """A key and its value as they were given, and where. None leaves the default."""

    where: str
    key: str
    value: Any


def format_of_settings(settings: Settings) -> int:
    """Give the settings' format, or a later one if they were given values that it lacks."""
    plain = Settings(0, 0)
    used = [
        s.since for s in SETTINGS.values() if getattr(settings, s.field) != getattr(plain, s.field)
    ]
    return max([settings.format, *used])


def settings_by_key(settings: Settings) -> dict[str, Any]:
    """Give the value of each key that the settings' format has, and a ledger's if it is set."""
    version = format_of_settings(settings)
    values = {key: getattr(settings, s.field) for key, s in SETTINGS.items() if s.since <= version}
    for key in LEDGER_RULES:
        if values[key] == getattr(Settings, SETTINGS[key].field):
            del values[key]
    return values


def stated_settings(settings: Settings) -> dict[str, Any]:
    """Give the format and the keys, without those that still have the default they were left to."""
    version = format_of_settings(settings)
    defaults = _defaults(version, settings.rules)
    return {"format": version} | {
        key: value
        for key, value in settings_by_key(settings).items()
        if value is not None and not (key in settings.unstated and value == defaults.get(key))
    }


def short_settings(settings: Settings) -> dict[str, Any]:
    """Give the keys that a file, from format 2 on, needs to be read back as these settings."""
    values, plain = stated_settings(settings), Settings(0, 0)
    if values.keys() >= _RULES["paper"].keys():
        values.pop("rules", None)
    values.pop("horizon.fill", None)  # Every period is written out.
    always = {"format", "name", *_defaults(settings.format, settings.rules)}
    return {
        key: value
        for key, value in values.items()
        if key in always or value != getattr(plain, SETTINGS[key].field)
    }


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


def format_in(entries: Iterable[Entry]) -> int:
    """Give the format that entries ask for. One that is unknown is read as the latest."""
    given = [e.value for e in entries if fold(e.key) == "format" and e.value is not None]
    return _FORMATS.get(as_text(given[-1]), LATEST_FORMAT) if given else 1


def build_settings(
    entries: Sequence[Entry], source: str, findings: Findings, default_name: str = "case"
) -> Settings | None:
    """Build settings from entries, of which the later win, or give None if any is wrong."""
    before, version = len(findings.problems), format_in(entries)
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
            elif SETTINGS[key].since > version:
                advice = set_format(version, SETTINGS[key].since)
                raise InputError(f"{entry.where}: format {version} has no {key}; {advice}")
            else:
                values[key] = entry_value(SETTINGS[key], entry)
    if version == 1:
        missing = [key for key in _REQUIRED_IN_FORMAT_1 if key not in places]
        findings.problems += [f"{source}: {key} is required" for key in missing]
    if len(findings.problems) > before:
        return None

    defaults = _defaults(version, values.get("rules"))
    fields = {SETTINGS[key].field: value for key, value in (defaults | values).items()}
    unstated = tuple(key for key in defaults if key not in values)
    settings = Settings(**fields, format=version, unstated=unstated)
    overruled = [key for key in _RULES["paper"] if values.get(key, defaults[key]) != defaults[key]]
    if "rules" in values and len(overruled) == len(_RULES["paper"]):
        findings.warnings.append(
            f"{places['rules']}: rules has no effect, because the case sets {', '.join(overruled)}"
        )
    if not settings.cover_forecast and (settings.penalty_on != "demand" or settings.baseline_cost):
        findings.problems.append(
            f"{places['demand.cover_forecast']}: demand.cover_forecast = false leaves no baseline, "
            'so it needs demand.penalty_on = "demand" and demand.baseline_cost = false'
        )
        return None
    return settings


def missing_penalty(
    settings: Settings, of_products: Sequence[Any], has_prices: bool, source: str
) -> list[str]:
    """Give a problem if a shortfall is allowed and has no price, given the products' own."""
    has_own = bool(of_products) and None not in of_products
    if _PENALTY not in settings.unstated or settings.must_serve or has_own or has_prices:
        return []
    return [
        f"{source}: {_PENALTY} is required, unless demand.must_serve is true or every product "
        "has its own"
    ]


def _defaults(version: int, rules: str | None) -> dict[str, Any]:
    """Give the defaults that depend on the format or on other keys."""
    usual = "paper" if version == 1 else "planner"
    defaults = {
        "rules": usual,
        **_RULES[rules or usual],
        **dict.fromkeys(_REQUIRED_IN_FORMAT_1, 0.0),
    }
    return defaults | ({"horizon.reversible": False} if version > 2 else {})


def _known_key(entry: Entry) -> str:
    keys = ["format", *SETTINGS]
    for key in keys:
        if fold(key) == fold(entry.key):
            return key
    if fold(entry.key.partition(".")[0]) == "scale":
        raise InputError(f"{entry.where}: {entry.key} can only override a case's values")
    # A right key in the wrong section is nearer than any spelling of the whole.
    last = fold(entry.key.rpartition(".")[2])
    misplaced = [key for key in keys if len(last) >= 4 and last in fold(key.rpartition(".")[2])]
    hint = suggestion(entry.key, misplaced or keys, cutoff=0)
    raise InputError(f"{entry.where}: unknown setting {quoted(entry.key)}{hint}")


def _check_format(entry: Entry) -> None:
    if as_text(entry.value) not in _FORMATS:
        raise InputError(
            f"{entry.where}: format is {quoted(as_text(entry.value))}, but this version of "
            f"quotaflow reads formats 1 to {LATEST_FORMAT}"
        )


def entry_value(setting: CaseColumn, entry: Entry) -> Any:
    """Convert and check an entry's value as this setting or column would have it."""
    where, given = f"{entry.where}: {setting.key}", entry.value
    if isinstance(given, numbers.Real) and not isinstance(given, int):
        given = float(given)
    if setting.flag:
        if (text := as_text(given).lower()) not in FLAGS:
            raise InputError(f"{where} must be true or false, not {quoted(text)}")
        return FLAGS[text]
    if setting.key == "service.max_km" and fold(as_text(given)) == "none":
        return None
    if not isinstance(given, str | int | float | Decimal | Unreadable):
        raise InputError(f"{where} must be a single value, not {quoted(given)}")
    column = replace(setting, name=setting.key, required=setting.key != "currency")
    (value,), faults = Converter(Sheet(entry.where, []), {column: [given]}).convert(column)
    if faults:
        raise InputError(f"{entry.where}: {faults[0]}")
    if setting.key == "risk.cvar_level" and value == 1:
        raise InputError(f"{where} must be below 1, or no outcomes are left to average")
    if setting.key == "carbon.alert_at" and value == 0:
        raise InputError(f"{where} must be above 0")
    if setting.whole and value % 1:
        raise InputError(f"{where} must be a whole number")
    return int(value) if setting.whole else value
