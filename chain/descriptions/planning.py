"""The events of forecasts, demand, designs and plans."""

from collections.abc import Iterable, Mapping
from typing import Any

from quotaflow.chain import units
from quotaflow.chain.descriptions import Args, Data, Describer
from quotaflow.chain.directory import Directory
from quotaflow.chain.values import Point, Role

COUNT_BYTES = 4
"""A forecast's digest ends with the number of its scenarios, which its pages do not tell."""


def by_point(demand: Mapping[str, Any]) -> dict[Point, float]:
    """Flatten an event's demand, in which a customer has a quantity, or one for each product."""
    found: dict[Point, float] = {}
    for customer, own in demand.items():
        if isinstance(own, Mapping):
            found |= {(customer, product): quantity for product, quantity in own.items()}
        else:
            found[customer] = own
    return found


def _by_customer(points: Iterable[tuple[str, str]], demand: list[int]) -> Data:
    found: dict[str, dict[str, float]] = {}
    # Not strict: a feed that names a customer twice must not stop every reader.
    for (customer, product), quantity in zip(points, demand, strict=False):
        found.setdefault(customer, {})[product] = units.DEMAND.from_chain(quantity)
    return {customer: own[""] if list(own) == [""] else own for customer, own in found.items()}


def _page(args: Args) -> Data:
    if "page" not in args:
        return {}
    return {"page": {key: args["page"][key] for key in ("start", "end", "total")}}


def _forecast(args: Args, _: Directory) -> Data:
    products = args.get("products") or [""] * len(args["customers"])
    points = list(zip(args["customers"], products, strict=True))
    data = {"demand": _by_customer(points, args["demand"])}
    if "page" not in args:
        return data | {"scenarios": args["scenarios"]}
    scenarios = int.from_bytes(args["page"]["digest"][-COUNT_BYTES:])
    order = {"points": [list(point) for point in points]} if any(products) else {}
    return data | {"scenarios": scenarios} | order | _page(args)


def _scenario(scenario: Args, directory: Directory) -> Data:
    price, first = scenario["price"], scenario.get("firstPoint", 0)
    points = list(directory.points)[first : first + len(scenario["demand"])]
    return {
        "scenario": scenario["name"],
        "probability": units.SHARE.from_chain(scenario["probability"]),
        "price_per_t": None if price == units.NO_PRICE else units.SCENARIO_PRICE.from_chain(price),
        "demand": _by_customer(points, scenario["demand"]),
        "available": {
            outage["site"]: units.SHARE.from_chain(outage["availableShare"])
            for outage in scenario["outages"]
        },
    } | ({"first_point": first} if first else {})


def _flows(flows: list[Data]) -> list[Data]:
    return [
        {key: name for key, name in flow.items() if name or key in ("source", "target")}
        | {"quantity": units.FLOW.from_chain(flow["quantity"])}
        for flow in flows
    ]


def _design(args: Args, _: Directory) -> Data:
    design = [
        {
            "site": choice["site"],
            "capacity_level": choice["capacityLevel"],
            "control_level": choice["controlLevel"],
        }
        for choice in args["design"]
    ]
    data = {"case_hash": args["caseHash"].hex(), "design": design}
    data["baseline"] = _flows(args["baseline"])
    if args.get("sources"):
        data["sources"] = {source["customer"]: source["site"] for source in args["sources"]}
    return data | _page(args)


def _plan(args: Args, _: Directory) -> Data:
    data = {"step": args["step"], "flows": _flows(args["flows"]), "cause": args["cause"]}
    if args.get("keep"):
        data["keep_t"] = {
            row["site"]: units.TONNES.from_chain(row["grams"]) for row in args["keep"]
        }
    return data | _page(args)


def _demand(args: Args, directory: Directory) -> Data:
    steps = {"step": args["step"], "steps": args["steps"]}
    return steps | _scenario(args["actual"], directory) | _page(args)


def _figures(args: Args, _: Directory) -> Data:
    figures = [row | {"value": units.FIGURE.from_chain(row["value"])} for row in args["figures"]]
    party = Role.PLANNER if args["byPlanner"] else Role.FEED
    return {"step": args["step"], "party": party.value, "figures": figures} | _page(args)


DESCRIBERS: dict[str, Describer] = {
    "ForecastPosted": _forecast,
    "ScenarioPosted": lambda args, directory: _scenario(args["scenario"], directory) | _page(args),
    "DemandPosted": _demand,
    "DesignCommitted": _design,
    "PlanPosted": _plan,
    "FiguresPosted": _figures,
}
