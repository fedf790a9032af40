"""The adapter for generation 1, whose source is in `contracts/src` at commit d11a16a."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar

from quotaflow.chain import units
from quotaflow.chain.errors import LedgerInputError
from quotaflow.chain.generations.newest import Client, Feature, Origin, Read
from quotaflow.chain.generations.second import Second
from quotaflow.chain.values import Rules

if TYPE_CHECKING:
    from quotaflow.chain.manifest import Manifest

_CONSTANTS = {
    "FIRST_PERIOD": 1,
    "FINE_PER_TONNE": 0,
    "lastSettled": 0,
    "settlingCount": 0,
    "maySell": True,
}
_NO_DEADLINES = {
    "earnedGrams": 0,
    "overdueGrams": 0,
    "finesDue": 0,
    "retired": False,
    "fined": False,
}


class First(Second):
    """One product, no deadlines, and a registry that works out shipments itself."""

    number = 1
    format = 1
    parts = ("registry", "credits", "market", "planning", "currency")
    links: ClassVar[Mapping[str, tuple[str, ...]]] = {
        "registry": ("credits",),
        "credits": ("registry", "market"),
        "market": ("registry", "credits", "currency"),
        "planning": ("registry",),
    }
    lacks = frozenset(Feature)
    most_report_bytes = math.inf

    def holder(self, part: str) -> str:
        return "registry" if part == "shipping" else super().holder(part)

    def call(self, function: str, *args: Any) -> tuple[Any, ...]:
        match super().call(function, *args):
            case ("setLanes" | "reportShipments" as name, *head, rows):
                return name, *head, [(row[0], row[-1]) for row in rows]
            case ("setFactors", site, fixed, per_unit, *_):
                return "setFactors", site, fixed, per_unit
            case same:
                return same

    def view(self, read: Read, part: str, function: str, *args: Any) -> Any:
        def as_second(part: str, function: str, *args: Any) -> Any:
            if function in _CONSTANTS:
                return _CONSTANTS[function]
            if function == "closing":
                return bool(read(part, "settledCount"))
            answer = read(part, function, *args)
            if function == "positions":
                return [row | {"site": _NO_DEADLINES | row["site"]} for row in answer]
            return answer

        return super().view(as_second, part, function, *args)

    def client(self, newest: type[Client]) -> type[Client]:
        # The clients import the session, which imports this module.
        from quotaflow.chain.generations.first_calendar import FirstCalendar
        from quotaflow.chain.generations.first_planning import FirstPlanning

        clients: tuple[type[Any], ...] = (FirstCalendar, FirstPlanning)
        return next((own for own in clients if issubclass(own, newest)), super().client(newest))

    def constructor_arguments(
        self, manifest: "Manifest", rules: Rules, case_hash: bytes, origin: Origin
    ) -> dict[str, list[Any]]:
        if rules != Rules(rules.alert_at, rules.trading):
            raise LedgerInputError("generation 1 has no fines, and its periods are numbered from 1")
        arguments = self._linked(manifest, case_hash)
        arguments["registry"] += [units.ALERT_SHARE.to_chain(rules.alert_at), rules.trading]
        return arguments
