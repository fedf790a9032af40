"""The events of members, quotas, reports and the calendar."""

import math

from quotaflow.chain import units
from quotaflow.chain.descriptions import Args, Data, Describer
from quotaflow.chain.directory import ROLE_IDS, Directory

_tonnes = units.TONNES.from_chain


def _terms(args: Args, _: Directory) -> Data:
    limit = units.limit_from_chain(args["limitGrams"])
    return {
        "quota_t": _tonnes(args["quotaGrams"]),
        "purchase_limit_t": None if limit == math.inf else limit,
    }


def _alert(args: Args, _: Directory) -> Data:
    return {"emissions_t": _tonnes(args["emittedGrams"]), "quota_t": _tonnes(args["quotaGrams"])}


def _role(args: Args, _: Directory) -> Data:
    names = {identifier: role.value for role, identifier in ROLE_IDS.items()}
    return {"role": names.get(args["role"], args["role"].hex()), "address": args["account"]}


def _registered(args: Args, directory: Directory) -> Data:
    if directory.unused_first_name(args["name"]) == args["name"]:
        return {"address": args["account"]}
    return {"address": args["account"], "name": args["name"]}


def _corrected(args: Args, _: Directory) -> Data:
    data = {
        "report_id": args["reportId"],
        "corrects": args["corrects"],
        "old_t": _tonnes(args["oldGrams"]),
        "emissions_t": _tonnes(args["grams"]),
        "reason": args["reason"],
    }
    if "signer" in args:
        data["signer"] = args["signer"]
    return data


def _announced(args: Args, directory: Directory) -> Data:
    # By number, since the contract takes any number here, and names may change.
    terms = [
        {"site_number": row["site"]} | _terms(row["terms"], directory) for row in args["changes"]
    ]
    return {"terms": terms}


def _carried_site(args: Args, directory: Directory) -> Data:
    return _terms(args, directory) | {
        "credits_t": _tonnes(args["creditGrams"]),
        "bought_t": _tonnes(args["boughtGrams"]),
        "owed_t": _tonnes(args["owedGrams"]),
    }


def _carried_reports(args: Args, _: Directory) -> Data:
    reports = [
        {
            "report_id": report["id"],
            "period": report["period"],
            "emissions_t": _tonnes(report["grams"]),
            "corrected": report["corrected"],
        }
        for report in args["reports"]
    ]
    return {"reports": reports}


def _nothing(args: Args, _: Directory) -> Data:
    return {}


DESCRIBERS: dict[str, Describer] = {
    "RoleGranted": _role,
    "RoleRevoked": _role,
    "SiteRegistered": _registered,
    "SiteRetired": _nothing,
    "SiteRenamed": lambda args, _: {"old_name": args["oldName"], "name": args["name"]},
    "SiteRekeyed": lambda args, _: {"old_address": args["oldAccount"], "address": args["account"]},
    "QuotaAllocated": _terms,
    "QuotaChanged": _terms,
    "QuotaWarning": _alert,
    "QuotaExceeded": lambda args, directory: (
        _alert(args, directory) | {"excess_t": _tonnes(args["emittedGrams"] - args["quotaGrams"])}
    ),
    "EmissionsReported": lambda args, _: {
        "report_id": args["reportId"],
        "emissions_t": _tonnes(args["grams"]),
        "total_t": _tonnes(args["totalGrams"]),
    },
    "EmissionsEstimated": lambda args, _: {
        "report_id": args["reportId"],
        "emissions_t": _tonnes(args["grams"]),
        "reason": args["reason"],
        "signer": args["signer"],
    },
    "EmissionsCorrected": _corrected,
    "CreditsSurrendered": lambda args, _: {
        "tonnes": _tonnes(args["grams"]),
        "shortfall_t": _tonnes(args["shortfallGrams"]),
    },
    "PeriodOpened": _nothing,
    "CloseBegun": lambda args, _: {"digest": args["digest"].hex(), "changes": args["total"]},
    "TermsAnnounced": _announced,
    "PeriodClosed": _nothing,
    "SiteSettled": lambda args, directory: {
        "tonnes": _tonnes(args["grams"]),
        "shortfall_t": _tonnes(args["shortfallGrams"]),
        "fine": directory.money(args["fine"]),
    },
    "PeriodSettled": _nothing,
    "FinePaid": lambda args, directory: {
        "fine": directory.money(args["money"]),
        "payee": args["payee"],
    },
    "MigrationBegun": lambda args, _: {
        "chain_id": args["chainId"],
        "registry": args["registry"],
        "head": "0x" + args["head"].hex(),
    },
    "SiteCarried": _carried_site,
    "ReportsCarried": _carried_reports,
    "MigrationFinished": _nothing,
}
