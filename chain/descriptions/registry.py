"""The events of members, quotas, reports and the calendar."""

import math

from quotaflow.chain import units
from quotaflow.chain.descriptions import Args, Data, Describer, by_scope, identified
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


def _corrected(args: Args, directory: Directory) -> Data:
    right = args.get("right", args)
    data = identified(directory, report_id=args["reportId"], corrects=args["corrects"]) | {
        "old_t": _tonnes(args["oldGrams"]),
        "emissions_t": _tonnes(right["grams"]),
        "reason": args["reason"],
    }
    if "signer" in args:
        data["signer"] = args["signer"]
    if "right" in args:
        data |= {
            "claim_t": _tonnes(right["claimGrams"]),
            "scopes_t": by_scope(right["outsideGrams"]),
        }
    return data


def _announced(args: Args, directory: Directory) -> Data:
    # By number, since the contract takes any number here, and names may change.
    terms = [
        {"site_number": row["site"]} | _terms(row["terms"], directory) for row in args["changes"]
    ]
    return {"terms": terms}


def _carried_site(args: Args, directory: Directory) -> Data:
    args = {**args, **args.get("balances", {})}
    data = _terms(args, directory) | {
        "credits_t": _tonnes(args["creditGrams"]),
        "bought_t": _tonnes(args["boughtGrams"]),
        "owed_t": _tonnes(args["owedGrams"]),
    }
    if "balances" in args:
        overdue = max(args["owedGrams"] - args["closedGrams"] + args["settledGrams"], 0)
        data |= {"overdue_t": _tonnes(overdue), "fines_due": directory.money(args["finesDue"])}
        data |= {"barred": args["barred"], "retired_in": args["retiredIn"] or None}
    return data


def _carried_reports(args: Args, directory: Directory) -> Data:
    reports = [
        identified(directory, report_id=report["id"])
        | {"period": report["period"], "emissions_t": _tonnes(report["grams"])}
        | {"corrected": report["corrected"]}
        | ({"claim_t": _tonnes(report["claimGrams"])} if report.get("claimGrams") else {})
        for report in args["reports"]
    ]
    return {"reports": reports}


def _origin(args: Args, _: Directory) -> Data:
    data = {"chain_id": args["chainId"], "registry": args["registry"]}
    data["head"] = "0x" + args["head"].hex()
    return data | ({"settled": args["lastSettled"]} if "lastSettled" in args else {})


def _nothing(args: Args, _: Directory) -> Data:
    return {}


DESCRIBERS: dict[str, Describer] = {
    "RoleGranted": _role,
    "RoleRevoked": _role,
    "SiteRegistered": _registered,
    "SiteRenamed": lambda args, _: {"old_name": args["oldName"], "name": args["name"]},
    "SiteRekeyed": lambda args, _: {"old_address": args["oldAccount"], "address": args["account"]},
    "QuotaAllocated": _terms,
    "QuotaChanged": _terms,
    "QuotaWarning": _alert,
    "QuotaExceeded": lambda args, directory: (
        _alert(args, directory) | {"excess_t": _tonnes(args["emittedGrams"] - args["quotaGrams"])}
    ),
    "EmissionsReported": lambda args, directory: (
        identified(directory, report_id=args["reportId"])
        | {
            "emissions_t": _tonnes(args["grams"]),
            "total_t": _tonnes(args["totalGrams"]),
        }
    ),
    "EmissionsEstimated": lambda args, directory: (
        identified(directory, report_id=args["reportId"])
        | {
            "emissions_t": _tonnes(args["grams"]),
            "reason": args["reason"],
            "signer": args["signer"],
        }
    ),
    "EmissionsCorrected": _corrected,
    "PeriodOpened": _nothing,
    "CloseBegun": lambda args, _: {"digest": args["digest"].hex(), "changes": args["total"]},
    "TermsAnnounced": _announced,
    "PeriodClosed": _nothing,
    "PeriodSettled": _nothing,
    "MigrationBegun": _origin,
    "SiteCarried": _carried_site,
    "ReportsCarried": _carried_reports,
    "MigrationFinished": _nothing,
}
