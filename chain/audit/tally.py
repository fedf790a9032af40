"""Every position and the supply of credits, worked out from events alone, in exact grams."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from quotaflow.chain.abi import Decoded


@dataclass
class SiteTally:
    """One site's position by the events, in grams."""

    name: str
    account: str
    quota: int = 0
    limit: int = 0
    emitted: int = 0
    bought: int = 0
    owed: int = 0
    period: int = 0


@dataclass
class Tally:
    """The state of the ledger that follows from the events applied so far.

    `credits` and `escrow` are by address, and `orders` holds what is left of each order.
    """

    period: int = 0
    issued: int = 0
    surrendered: int = 0
    sites: list[SiteTally] = field(default_factory=list)
    credits: Counter[str] = field(default_factory=Counter)
    escrow: Counter[str] = field(default_factory=Counter)
    orders: Counter[int] = field(default_factory=Counter)
    _by_account: dict[str, SiteTally] = field(default_factory=dict)

    def apply(self, event: Decoded) -> None:
        args = event.args
        match event.name:
            case "PeriodOpened":
                self.period = args["period"]
            case "SiteRegistered":
                account = args["account"]
                held = self.credits[account] + self.escrow[account]
                self.sites.append(SiteTally(args["name"], account, bought=held))
                self._by_account[account] = self.sites[-1]
            case "CreditsIssued":
                self._issue(args["account"], args["grams"])
            case "CreditsTransferred" if args["from"] != args["to"]:
                self.credits[args["from"]] -= args["value"]
                self._acquire(args["to"], args["value"])
            case "OrderPlaced":
                self.orders[args["order"]] = args["request"]["grams"]
                if not args["request"]["buying"]:
                    self._lock(args["owner"], args["request"]["grams"])
            case "OrderFilled":
                self.orders[args["buyOrder"]] -= args["grams"]
                self.orders[args["sellOrder"]] -= args["grams"]
                self.escrow[args["seller"]] -= args["grams"]
                self._acquire(args["buyer"], args["grams"])
            case "OrderCancelled":
                self.orders[args["order"]] -= args["grams"]
                if not args["buying"]:
                    self._lock(args["owner"], -args["grams"])
            case _ if "site" in args:
                self._apply_to_site(event.name, self.sites[args["site"] - 1], args)

    def _apply_to_site(self, name: str, site: SiteTally, args: Mapping[str, Any]) -> None:
        match name:
            case "QuotaAllocated":
                if site.period:
                    site.owed, site.emitted, site.bought = site.owed + site.emitted, 0, 0
                site.period = args["period"]
                site.quota, site.limit = args["quotaGrams"], args["limitGrams"]
                self._issue(site.account, site.quota)
            case "QuotaChanged":
                rise = args["quotaGrams"] - site.quota
                site.quota, site.limit = args["quotaGrams"], args["limitGrams"]
                self._issue(site.account, max(rise, 0) - args["revokedGrams"])
                site.owed += max(-rise, 0) - args["revokedGrams"]
            case "EmissionsReported":
                site.emitted += args["grams"]
            case "EmissionsCorrected" if args["period"] == site.period:
                site.emitted += args["grams"] - args["oldGrams"]
            case "EmissionsCorrected":
                site.owed += args["grams"] - args["oldGrams"]
            case "CreditsSurrendered":
                self.credits[site.account] -= args["grams"]
                site.owed -= args["grams"]
                self.surrendered += args["grams"]

    def _issue(self, account: str, grams: int) -> None:
        self.credits[account] += grams
        self.issued += grams

    def _lock(self, account: str, grams: int) -> None:
        self.credits[account] -= grams
        self.escrow[account] += grams

    def _acquire(self, account: str, grams: int) -> None:
        self.credits[account] += grams
        if account in self._by_account:
            self._by_account[account].bought += grams
