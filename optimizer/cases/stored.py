"""A case as JSON values, as a solution stores it."""

import math
from dataclasses import replace
from functools import cache
from types import GenericAlias
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError, create_model

from quotaflow.optimizer.cases.case import Case, Option, Scenario, Settings, Site
from quotaflow.optimizer.cases.lane_table import Lanes
from quotaflow.optimizer.cases.schema import (
    DERIVED,
    TABLES,
    Declaration,
    columns_in,
    declaration_of,
    required_tables,
)

_UNLIMITED = 1e300
"""What stands for an option's unlimited capacity, since JSON has no infinity."""


class _Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class _StoredLanes(_Strict):
    """Lanes by column. None is a blank figure, or an unlimited capacity."""

    sources: list[str]
    targets: list[str]
    modes: list[str]
    products: list[str]
    unit_cost: list[float | None]
    unit_kg: list[float | None]
    km: list[float | None]
    capacity: list[float | None]

    def lanes(self) -> Lanes:
        columns = dict(self) | {"capacity": [math.inf if v is None else v for v in self.capacity]}
        if len({len(column) for column in columns.values()}) != 1:
            raise ValueError("the columns of the lanes differ in length")
        return Lanes.from_columns(*columns.values())


def _by_column(stored: Any) -> Any:
    """Turn the first release's row for each lane into columns."""
    if not isinstance(stored, list) or not all(isinstance(row, dict) for row in stored):
        return stored
    fields = {"sources": "source", "targets": "target", "modes": "", "products": ""}
    labels = {name: [r.get(key) if key else "" for r in stored] for name, key in fields.items()}
    figures = {name: [row[name] for row in stored] for name in ("unit_cost", "unit_kg")}
    return labels | figures | dict.fromkeys(("km", "capacity"), [None] * len(stored))


def _keyed_outages(row: Any) -> Any:
    if not isinstance(row, dict) or not isinstance(outages := row.get("available_in"), list):
        return row
    return row | {"available_in": {(site, period): share for site, period, share in outages}}


class _StoredCase(_Strict):
    settings: Settings
    scenarios: tuple[Annotated[Scenario, BeforeValidator(_keyed_outages)], ...]
    lanes: Annotated[_StoredLanes, BeforeValidator(_by_column)]
    listed_lanes: _StoredLanes | None = None


@cache
def _stored_with(*tables: Declaration) -> Any:
    """Give the model of a stored case that may have these tables."""
    rows: dict[str, Any] = {
        t.name: (GenericAlias(tuple, (t.row, ...)), ... if t.name in required_tables(1) else ())
        for t in tables
    }
    return create_model("_StoredCase", __base__=_StoredCase, **rows)


def case_to_json(case: Case) -> dict[str, Any]:
    """Give the case as values that JSON can hold, which `case_from_json` turns back exactly."""
    classes = [*(table.row for table in TABLES.values() if table.part), *case.other_rows]
    stored: dict[str, Any] = {
        declaration_of(of).name: list(map(_row, case.rows(of))) for of in classes
    }
    stored["scenarios"] = list(map(_row, case.scenarios))
    stored |= {"settings": _row(case.settings), "lanes": _lane_columns(case.lanes)}
    if case.lanes.listed is not None:
        stored["listed_lanes"] = _lane_columns(case.lanes.listed)
    return stored


def case_from_json(stored: Any) -> Case:
    """Rebuild a stored case. Raises `ValueError`, which names the place, if it is damaged."""
    tables = [table for table in (TABLES | DERIVED).values() if table.part != ""]
    try:
        valid = _stored_with(*tables).model_validate(stored)
    except ValidationError as error:
        first = error.errors()[0]
        raise ValueError(
            f"{'.'.join(map(str, ('case', *first['loc'])))}: {first['msg']}"
        ) from error
    except (KeyError, TypeError) as error:
        raise ValueError(f"case: a lane or an outage is incomplete ({error})") from error
    valid.options = tuple(
        replace(option, capacity=math.inf) if option.capacity == _UNLIMITED else option
        for option in valid.options
    )
    lanes = valid.lanes.lanes()
    if valid.listed_lanes:
        lanes = replace(lanes, listed=valid.listed_lanes.lanes())
    case = Case(valid.settings, (), (), (), lanes, valid.scenarios)
    for table in tables:
        if rows := getattr(valid, table.name):
            case = case.with_rows(table.row, rows)
    return case


def _row(value: Any) -> dict[str, Any]:
    """Give a value's fields. One that is unlimited by default is then left out.

    So is one that format 3 added, while it has its default.
    """
    unsaid = _added_in_3(value.__class__)
    row = {name: held for name, held in vars(value).items() if held != unsaid.get(name, math.inf)}
    if isinstance(value, Option):
        row.setdefault("capacity", _UNLIMITED)
    if isinstance(value, Site):
        row |= {name: list(map(_row, row[name])) for name in ("products", "quotas")}
    if isinstance(value, Scenario):
        row["available"] = dict(value.available)
        row["available_in"] = [[*key, share] for key, share in value.available_in.items()]
    return row


@cache
def _added_in_3(of: type) -> dict[str, Any]:
    return {c.field: c.fallback for c in columns_in(of) if c.since > 2} | {"buildable": True}


def _lane_columns(lanes: Lanes) -> dict[str, list[Any]]:
    columns = lanes.columns()
    return columns | {"capacity": [None if v == math.inf else v for v in columns["capacity"]]}
