"""The events of emission factors and shipments."""

from quotaflow.chain import units
from quotaflow.chain.descriptions import Args, Data, Describer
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


def _factors(args: Args, _: Directory) -> Data:
    data: Data = {"fixed_kg": _kg(args["fixedNanograms"]), "unit_kg": _kg(args["nanogramsPerUnit"])}
    if "benchmarkNanograms" in args:
        data["benchmark_kg"] = _kg(args["benchmarkNanograms"])
        data["lanes_outside"] = args["lanesOutside"]
    return data


def _shipments(args: Args, _: Directory) -> Data:
    shipments = args["shipments"]
    totals: dict[str, int] = {}
    for shipment in shipments:
        totals[shipment["target"]] = totals.get(shipment["target"], 0) + shipment["quantity"]
    quantities = {target: units.FLOW.from_chain(total) for target, total in totals.items()}
    data: Data = {"report_id": args["reportId"], "quantities": quantities}
    if not all(map(_is_plain, shipments)):
        data["shipments"] = [
            _route(shipment) | {"quantity": units.FLOW.from_chain(shipment["quantity"])}
            for shipment in shipments
        ]
    if "outsideGrams" in args:
        data["outside_t"] = _tonnes(args["outsideGrams"])
    return data


DESCRIBERS: dict[str, Describer] = {
    "LanesSet": _lanes,
    "ProductsSet": _products,
    "FactorsSet": _factors,
    "ShipmentsReported": _shipments,
    "QuotaEarned": lambda args, _: {
        "report_id": args["reportId"],
        "tonnes": _tonnes(args["grams"]),
    },
}
