"""The events of emission factors and shipments."""

from quotaflow.chain import units
from quotaflow.chain.descriptions import Args, Data, Describer, by_scope, identified
from quotaflow.chain.directory import Directory

_kg = units.KILOGRAMS.from_chain
_tonnes = units.TONNES.from_chain


def _is_plain(row: Args) -> bool:
    """Tell whether a lane or shipment is known by its target alone."""
    return not (row.get("mode") or row.get("product"))


def _route(row: Args) -> Data:
    return {key: row[key] for key in ("target", "mode", "product")}


def _lanes(args: Args, _: Directory) -> Data:
    lanes = args["lanes"]
    plain = {lane["target"]: _kg(lane["nanogramsPerUnit"]) for lane in lanes if _is_plain(lane)}
    others = [
        _route(lane) | {"unit_kg": _kg(lane["nanogramsPerUnit"])}
        for lane in lanes
        if not _is_plain(lane)
    ]
    return {"unit_kg": plain, "lanes": others} if others else {"unit_kg": plain}


def _products(args: Args, _: Directory) -> Data:
    products = [
        {
            "product": product["name"],
            "size": units.SIZE.from_chain(product["size"]),
            "unit_kg": _kg(product["nanogramsPerUnit"]),
        }
        for product in args["products"]
    ]
    return {"products": products}


def _recipes(args: Args, _: Directory) -> Data:
    recipes = [
        {
            "name": recipe["name"],
            "unit_kg": _kg(recipe["nanogramsPerRun"]),
            "benchmark_kg": _kg(recipe["benchmarkNanograms"]),
            "scope": recipe["scope"],
        }
        for recipe in args["recipes"]
    ]
    return {"recipes": recipes}


def _factors(args: Args, _: Directory) -> Data:
    args = args.get("factors", args)
    data: Data = {"fixed_kg": _kg(args["fixedNanograms"]), "unit_kg": _kg(args["nanogramsPerUnit"])}
    if "benchmarkNanograms" in args:
        data["benchmark_kg"] = _kg(args["benchmarkNanograms"])
        data["lanes_outside"] = args["lanesOutside"]
    if "scope" in args:
        data |= {"scope": args["scope"], "ceiling_t": _tonnes(args["ceilingGrams"])}
    return data


def _shipments(args: Args, directory: Directory) -> Data:
    shipments = args["shipments"]
    totals: dict[str, int] = {}
    for shipment in shipments:
        totals[shipment["target"]] = totals.get(shipment["target"], 0) + shipment["quantity"]
    quantities = {target: units.FLOW.from_chain(total) for target, total in totals.items()}
    data = identified(directory, report_id=args["reportId"]) | {"quantities": quantities}
    if not all(map(_is_plain, shipments)):
        data["shipments"] = [
            _route(shipment) | {"quantity": units.FLOW.from_chain(shipment["quantity"])}
            for shipment in shipments
        ]
    if "outsideGrams" in args:
        data["outside_t"] = _tonnes(args["outsideGrams"])
    return data | _output(args) if "runs" in args else data


def _output(args: Args) -> Data:
    made: Data = {"runs": {}, "purchases": {}}
    for run in args["runs"]:
        own = made["purchases" if run["purchase"] else "runs"]
        own[run["name"]] = own.get(run["name"], 0.0) + units.FLOW.from_chain(run["quantity"])
    _, *outside, claim = args["grams"]
    return made | {
        "outside_t": _tonnes(sum(outside)),
        "scopes_t": by_scope(outside),
        "fixed_t": _tonnes(args["fixedGrams"]),
        "claim_t": _tonnes(claim),
    }


DESCRIBERS: dict[str, Describer] = {
    "LanesSet": _lanes,
    "ProductsSet": _products,
    "RecipesSet": _recipes,
    "FixedEmissionsReset": lambda args, _: {},
    "FactorsSet": _factors,
    "ShipmentsReported": _shipments,
    "QuotaEarned": lambda args, _: {
        "report_id": args["reportId"],
        "tonnes": _tonnes(args["grams"]),
    },
}
