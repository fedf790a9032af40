"""The events of forecasts, demand, designs and plans."""

from quotaflow.chain import units
from quotaflow.chain.descriptions import Args, Data, Describer
from quotaflow.chain.directory import Directory


def _by_customer(customers: list[str], demand: list[int]) -> dict[str, float]:
    # Not strict: a feed that names a customer twice must not stop every reader.
    return dict(zip(customers, map(units.DEMAND.from_chain, demand), strict=False))


def _scenario(scenario: Args, directory: Directory) -> Data:
    price = scenario["price"]
    return {
        "scenario": scenario["name"],
        "probability": units.SHARE.from_chain(scenario["probability"]),
        "price_per_t": None if price == units.NO_PRICE else units.SCENARIO_PRICE.from_chain(price),
        "demand": _by_customer(directory.customers, scenario["demand"]),
        "available": {
            outage["site"]: units.SHARE.from_chain(outage["availableShare"])
            for outage in scenario["outages"]
        },
    }


def _flows(flows: list[Data]) -> list[Data]:
    return [flow | {"quantity": units.FLOW.from_chain(flow["quantity"])} for flow in flows]


def _design(args: Args, _: Directory) -> Data:
    design = [
        {
            "site": choice["site"],
            "capacity_level": choice["capacityLevel"],
            "control_level": choice["controlLevel"],
        }
        for choice in args["design"]
    ]
    baseline = _flows(args["baseline"])
    return {"case_hash": args["caseHash"].hex(), "design": design, "baseline": baseline}


DESCRIBERS: dict[str, Describer] = {
    "ForecastPosted": lambda args, _: {
        "demand": _by_customer(args["customers"], args["demand"]),
        "scenarios": args["scenarios"],
    },
    "ScenarioPosted": lambda args, directory: _scenario(args["scenario"], directory),
    "DemandPosted": lambda args, directory: (
        {"step": args["step"], "steps": args["steps"]} | _scenario(args["actual"], directory)
    ),
    "DesignCommitted": _design,
    "PlanPosted": lambda args, _: {
        "step": args["step"],
        "flows": _flows(args["flows"]),
        "cause": args["cause"],
    },
}
