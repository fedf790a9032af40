"""The events of credits and orders."""

from quotaflow.chain import units
from quotaflow.chain.descriptions import Args, Data, Describer
from quotaflow.chain.directory import Directory

_tonnes = units.TONNES.from_chain


def _order_placed(args: Args, directory: Directory) -> Data:
    request = args["request"]
    return _order(dict(args) | request, directory) | {
        "price_per_t": directory.price(request["price"]),
        "ref": request["ref"],
        "cause": request["cause"],
        "last_period": request["lastPeriod"] or None,
        "expires_at": request["expiresAt"] or None,
    }


def _order(args: Args, directory: Directory) -> Data:
    return {
        "order": args["order"],
        "owner": directory.label(args["owner"]),
        "side": "buy" if args["buying"] else "sell",
        "tonnes": _tonnes(args["grams"]),
    }


def _order_filled(args: Args, directory: Directory) -> Data:
    return {
        "buyer": directory.label(args["buyer"]),
        "seller": directory.label(args["seller"]),
        "tonnes": _tonnes(args["grams"]),
        "price_per_t": directory.price(args["price"]),
        "cost": args["grams"] * args["price"] / 10 ** (6 + directory.manifest.currency_decimals),
        "buy_order": args["buyOrder"],
        "sell_order": args["sellOrder"],
    }


DESCRIBERS: dict[str, Describer] = {
    "CreditsIssued": lambda args, directory: {
        "owner": directory.label(args["account"]),
        "tonnes": _tonnes(args["grams"]),
    },
    "CreditsTransferred": lambda args, directory: {
        "sender": directory.label(args["from"]),
        "recipient": directory.label(args["to"]),
        "tonnes": _tonnes(args["value"]),
    },
    "OrderPlaced": _order_placed,
    "OrderFilled": _order_filled,
    "OrderCancelled": _order,
    "OrderRemoved": lambda args, directory: {
        "order": args["order"],
        "owner": directory.label(args["owner"]),
        "reason": args["reason"],
        "signer": args["signer"],
    },
}
