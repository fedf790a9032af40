"""Turning logs into events with names and units."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from eth_hash.auto import keccak

from quotaflow.chain import units
from quotaflow.chain.abi import Decoded, artifact
from quotaflow.chain.backends.protocol import Log
from quotaflow.chain.errors import LedgerInputError, nearest
from quotaflow.chain.manifest import Manifest
from quotaflow.chain.values import Event, Role

NOBODY = "0x" + "0" * 40
ROLE_IDS = {
    Role.REGULATOR: bytes(32),
    Role.VERIFIER: keccak(b"VERIFIER"),
    Role.FEED: keccak(b"DEMAND_FEED"),
    Role.PLANNER: keccak(b"PLANNER"),
}
EMITTERS = ("registry", "credits", "market", "planning")
ALERTS = ("QuotaWarning", "QuotaExceeded")

Args = Mapping[str, Any]
Data = dict[str, Any]
_tonnes = units.TONNES.from_chain
_kg = units.KILOGRAMS.from_chain


@dataclass
class Directory:
    """What earlier events say that is needed to read later ones. Sites count from 1."""

    manifest: Manifest
    names: list[str] = field(default_factory=list)
    numbers: dict[str, int] = field(default_factory=dict)
    addresses: dict[str, str] = field(default_factory=dict)
    sites_by_address: dict[str, str] = field(default_factory=dict)
    customers: list[str] = field(default_factory=list)
    period: int = 1

    def learn(self, event: Event) -> None:
        if event.name == "SiteRegistered" and event.site is not None:
            self.names.append(event.site)
            self.numbers[event.site] = len(self.names)
            self.addresses[event.site] = event.data["address"]
            self.sites_by_address[event.data["address"]] = event.site
        elif event.name == "ForecastPosted":
            self.customers = list(event.data["demand"])
        elif event.name == "PeriodOpened" and event.period is not None:
            self.period = event.period

    def number(self, site: str) -> int:
        if site not in self.numbers:
            raise LedgerInputError(f'unknown site "{site}"{nearest(site, self.names)}')
        return self.numbers[site]

    def label(self, address: str) -> str:
        """A site's name, "market maker", or else the address."""
        if address in self.sites_by_address:
            return self.sites_by_address[address]
        return Role.MARKET_MAKER.value if address == self.manifest.market_maker else address

    def price(self, number: int) -> float:
        return units.price_scale(self.manifest.currency_decimals).from_chain(number)


def decode(log: Log, manifest: Manifest) -> Decoded | None:
    """Decode a log of the ledger's contracts.

    It gives None for another contract's log, and for token movements that other events explain.
    """
    part = next((part for part in EMITTERS if manifest.contracts[part] == log.address), None)
    if part is None:
        return None
    decoded = artifact(part.capitalize()).decode_log(log.topics, log.data)
    if decoded.name == "Transfer":
        if {decoded.args["from"], decoded.args["to"]} & {NOBODY, manifest.contracts["market"]}:
            return None
        return Decoded("CreditsTransferred", decoded.args)
    return decoded if decoded.name in _DESCRIBERS else None


def describe(log: Log, decoded: Decoded, directory: Directory) -> tuple[Event, str | None]:
    """The event, and the second site that it concerns, if any."""
    name, args = decoded.name, decoded.args
    if name == "SiteRegistered":
        sites = [args["name"]]
    elif "site" in args:
        sites = [directory.names[args["site"] - 1]]
    else:
        accounts = [args.get(key) for key in ("owner", "account", "buyer", "seller", "from", "to")]
        known = directory.sites_by_address
        sites = [known[account] for account in accounts if account in known]
    site = sites[0] if sites else None
    other_site = sites[1] if len(sites) > 1 else None
    period = args.get("period")
    if name in ("OrderCancelled", "CreditsTransferred"):
        period = directory.period
    data = _DESCRIBERS[name](args, directory)
    return Event(name, log.block, log.position, log.tx, site, period, data), other_site


def event_name(word: str) -> str:
    """The name of the event type that a word means, in whatever letter case."""
    names = {name.lower(): name for name in _DESCRIBERS}
    if word.lower() not in names:
        hint = nearest(word, _DESCRIBERS) or f". The types are {', '.join(sorted(_DESCRIBERS))}"
        raise LedgerInputError(f'unknown event type "{word}"{hint}')
    return names[word.lower()]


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


def _shipments(args: Args, _: Directory) -> Data:
    totals: dict[str, int] = {}
    for shipment in args["shipments"]:
        totals[shipment["target"]] = totals.get(shipment["target"], 0) + shipment["quantity"]
    quantities = {target: units.FLOW.from_chain(total) for target, total in totals.items()}
    return {"report_id": args["reportId"], "quantities": quantities}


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


_DESCRIBERS: dict[str, Callable[[Args, Directory], Data]] = {
    "RoleGranted": _role,
    "RoleRevoked": _role,
    "PeriodOpened": lambda args, _: {},
    "PeriodClosed": lambda args, _: {},
    "SiteRegistered": lambda args, _: {"address": args["account"]},
    "QuotaAllocated": _terms,
    "QuotaChanged": _terms,
    "QuotaWarning": _alert,
    "QuotaExceeded": lambda args, directory: (
        _alert(args, directory) | {"excess_t": _tonnes(args["emittedGrams"] - args["quotaGrams"])}
    ),
    "LanesSet": lambda args, _: {
        "unit_kg": {lane["target"]: _kg(lane["nanogramsPerUnit"]) for lane in args["lanes"]}
    },
    "FactorsSet": lambda args, _: {
        "fixed_kg": _kg(args["fixedNanograms"]),
        "unit_kg": _kg(args["nanogramsPerUnit"]),
    },
    "ShipmentsReported": _shipments,
    "EmissionsReported": lambda args, _: {
        "report_id": args["reportId"],
        "emissions_t": _tonnes(args["grams"]),
        "total_t": _tonnes(args["totalGrams"]),
    },
    "EmissionsCorrected": lambda args, _: {
        "report_id": args["reportId"],
        "corrects": args["corrects"],
        "old_t": _tonnes(args["oldGrams"]),
        "emissions_t": _tonnes(args["grams"]),
        "reason": args["reason"],
    },
    "CreditsIssued": lambda args, directory: {
        "owner": directory.label(args["account"]),
        "tonnes": _tonnes(args["grams"]),
    },
    "CreditsTransferred": lambda args, directory: {
        "sender": directory.label(args["from"]),
        "recipient": directory.label(args["to"]),
        "tonnes": _tonnes(args["value"]),
    },
    "CreditsSurrendered": lambda args, _: {
        "tonnes": _tonnes(args["grams"]),
        "shortfall_t": _tonnes(args["shortfallGrams"]),
    },
    "OrderPlaced": _order_placed,
    "OrderFilled": _order_filled,
    "OrderCancelled": _order,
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
