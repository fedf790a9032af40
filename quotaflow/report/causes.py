"""What led to each event: demand, plan, shipments, report, alert, order and trade."""

import re
from collections.abc import Hashable, Iterator, Mapping, Sequence

from quotaflow.chain.values import Event

Links = Mapping[str, tuple[str, ...]]
"""The ids of some events by the id of another. One that has none is left out."""

_ENTRIES = ("EmissionsReported", "EmissionsEstimated", "EmissionsCorrected")
_STEP_IN_REPORT = re.compile(r"period-\d+/step-(\d+)/")
_PLANNED_ORDER = "trade/"
"""How the reference begins of an order that the step `trade` worked out from the plan."""


def causes_of(events: Sequence[Event]) -> Links:
    """Give the direct causes of each event. None is in a later call, so no chain is a loop."""
    # The contract logs shipments just after the report that it works out from them.
    latest: dict[Hashable, str] = {
        ("shipments", event.site, event.tx, event.data["report_id"]): event.id
        for event in events
        if event.name == "ShipmentsReported"
    }
    causes = {}
    for event in events:
        if found := tuple(dict.fromkeys(filter(None, map(latest.get, _needs(event))))):
            causes[event.id] = found
        latest.update(dict.fromkeys(_offers(event), event.id))
    return causes


def effects_of(causes: Links) -> Links:
    """Give the direct effects of each event, earliest first."""
    effects: dict[str, list[str]] = {}
    for effect, own in causes.items():
        for cause in own:
            effects.setdefault(cause, []).append(effect)
    return {cause: tuple(own) for cause, own in effects.items()}


def _offers(event: Event) -> Iterator[Hashable]:
    """List the keys by which later events can refer to this one."""
    yield event.id
    data = event.data
    if event.name in (*_ENTRIES, "QuotaChanged"):
        yield "entry", event.site, event.tx
    match event.name:
        case "DemandPosted":
            yield "demand", event.period, data["step"]
        case "PlanPosted":
            yield "plan", event.period, data["step"]
            yield "plan", event.period
        case "EmissionsReported" | "EmissionsEstimated" | "EmissionsCorrected":
            yield "report", event.site, data["report_id"]
        case "OrderPlaced":
            yield "order", data["order"]
        case "SiteSettled" if data["fine"]:
            yield "fine", event.site


def _needs(event: Event) -> Iterator[Hashable]:
    """List the keys of what may have caused this event, the nearest cause first."""
    data = event.data
    yield data.get("cause")
    match event.name:
        case "PlanPosted":
            yield "demand", event.period, data["step"]
        case "ShipmentsReported" if step := _STEP_IN_REPORT.match(data["report_id"]):
            yield "plan", event.period, int(step[1])
        case "EmissionsReported" | "QuotaEarned":
            yield "shipments", event.site, event.tx, data["report_id"]
        case "EmissionsCorrected":
            yield "report", event.site, data["corrects"]
        case "QuotaWarning" | "QuotaExceeded":
            yield "entry", event.site, event.tx
        case "OrderPlaced" if (data.get("ref") or "").startswith(_PLANNED_ORDER):
            yield "plan", event.period
        case "OrderFilled":
            yield "order", data["buy_order"]
            yield "order", data["sell_order"]
        case "OrderCancelled":
            yield "order", data["order"]
        case "FinePaid":
            yield "fine", event.site
