"""The events of surrender, fines, attestation and sites' states."""

from quotaflow.chain import units
from quotaflow.chain.descriptions import Args, Data, Describer
from quotaflow.chain.directory import Directory

_tonnes = units.TONNES.from_chain


def _moved(args: Args, _: Directory) -> Data:
    return {"tonnes": _tonnes(args["grams"])}


def _surrendered(args: Args, directory: Directory) -> Data:
    return _moved(args, directory) | {"shortfall_t": _tonnes(args["shortfallGrams"])}


def _money(*others: str) -> Describer:
    return lambda args, directory: (
        {"fine": directory.money(args["money"])} | {key: args[key] for key in others}
    )


def _fields(*keys: str) -> Describer:
    return lambda args, _: {key: args[key] for key in keys}


def _carried_periods(args: Args, _: Directory) -> Data:
    periods = [
        {
            "period": row["period"],
            "quota_t": _tonnes(row["quotaGrams"]),
            "earned_t": _tonnes(row["earnedGrams"]),
            "emissions_t": _tonnes(row["emittedGrams"]),
            "has_figure": row["reported"] or row["estimated"],
            "shortfall_t": _tonnes(max(-row["marginGrams"], 0)),
        }
        for row in args["periods"]
    ]
    return {"periods": periods}


DESCRIBERS: dict[str, Describer] = {
    "RulesSet": lambda args, directory: {
        "attest": args["attest"],
        "fine_per_t": directory.price(args["finePerTonne"]),
    },
    "CreditsSurrendered": _surrendered,
    "CreditsCollected": _moved,
    "CreditsReturned": _moved,
    "DeadlineSet": lambda args, _: {"deadline": units.time_text(args["notBefore"])},
    "FineSet": lambda args, directory: {"fine_per_t": directory.price(args["finePerTonne"])},
    "SiteSettled": lambda args, directory: (
        _surrendered(args, directory) | {"fine": directory.money(args["fine"])}
    ),
    "DeadlineMissed": _fields("silent"),
    "FineRevised": lambda args, directory: {
        "shortfall_t": _tonnes(args["shortfallGrams"]),
        "old_fine": directory.money(args["oldFine"]),
        "fine": directory.money(args["fine"]),
    },
    "FineWaived": _money("reason"),
    "FinePaid": _money("payee"),
    "FineRefunded": _money("payer"),
    "EmissionsAttested": lambda args, _: {
        "emissions_t": _tonnes(args["emittedGrams"]),
        "earned_t": _tonnes(args["earnedGrams"]),
        "signer": args["signer"],
    },
    "SiteRetired": _fields(),
    "SiteReinstated": _fields(),
    "SiteFrozen": _fields("reason"),
    "SiteUnfrozen": _fields("reason"),
    "PeriodsCarried": _carried_periods,
}
