"""Events in words, for the terminal and the report."""

from collections.abc import Mapping
from typing import Any

from quotaflow.chain.units import tonnes_text
from quotaflow.chain.values import Event
from quotaflow.report.formats import number

_MOST_ITEMS = 4
_FOR_PROGRAMS = ("page", "points", "first_point")
"""The fields that only say how the pages of a posting fit together."""

_SENTENCES = {
    "SiteRegistered": "address {address}",
    "SiteRetired": "gets no more quota",
    "SiteRenamed": "{old_name} is now called {name}",
    "SiteRekeyed": "address {old_address} is replaced by {address}",
    "SiteCarried": "quota {quota_t}, purchase limit {purchase_limit_t}, credits {credits_t}, "
    "bought {bought_t}, owed {owed_t}",
    "MigrationBegun": "from registry {registry} on chain {chain_id}, at head {head}",
    "QuotaEarned": "{tonnes} by the output in report {report_id}",
    "EmissionsEstimated": "{emissions_t} in estimate {report_id}. {reason}",
    "SiteSettled": "{tonnes} surrendered, {shortfall_t} still owed, fine {fine}",
    "RulesSet": "a fine of {fine_per_t} per t; attestation is needed: {attest}",
    "DeadlineSet": "not before {deadline}",
    "DeadlineMissed": "barred until its figures are there and, if need be, attested",
    "FineSet": "{fine_per_t} per t, at this deadline and later ones",
    "FineRevised": "{shortfall_t} missing at the deadline: the fine of {old_fine} becomes {fine}",
    "FineWaived": "{fine}. {reason}",
    "FineRefunded": "{fine} from {payer}",
    "EmissionsAttested": "{emissions_t} emitted, {earned_t} earned",
    "CreditsCollected": "{tonnes}, which it would have surrendered earlier",
    "CreditsReturned": "{tonnes}, which it need not have surrendered",
    "SiteReinstated": "is no longer retired",
    "SiteFrozen": "cannot sell or transfer credits. {reason}",
    "SiteUnfrozen": "is no longer frozen. {reason}",
    "OrderRemoved": "order {order} goes back to {owner}. {reason}",
    "FixedEmissionsReset": "its next report of output books its fixed emissions",
    "FinePaid": "{fine} to {payee}",
    "QuotaAllocated": "quota {quota_t}, purchase limit {purchase_limit_t}",
    "QuotaChanged": "quota {quota_t}, purchase limit {purchase_limit_t}",
    "QuotaWarning": "{emissions_t} of a quota of {quota_t}",
    "QuotaExceeded": "{emissions_t} against a quota of {quota_t}: {excess_t} over",
    "EmissionsReported": "{emissions_t} in report {report_id}, {total_t} so far",
    "EmissionsCorrected": "{old_t} in {corrects} becomes {emissions_t} in {report_id}. {reason}",
    "CreditsIssued": "{tonnes} to {owner}",
    "CreditsTransferred": "{tonnes} from {sender} to {recipient}",
    "CreditsSurrendered": "{tonnes}, shortfall {shortfall_t}",
    "OrderPlaced": "order {order}: {owner} offers to {side} {tonnes} at {price_per_t} per t",
    "OrderFilled": "{buyer} buys {tonnes} from {seller} at {price_per_t} per t, for {cost}",
    "OrderCancelled": "order {order}: {owner} no longer offers to {side} {tonnes}",
    "RoleGranted": "{role}: {address}",
    "RoleRevoked": "{role}: {address}",
}


def details(event: Event) -> str:
    """What an event says, in a line."""
    data = event.data
    words = {key: _words(key, value) for key, value in data.items() if key not in _FOR_PROGRAMS}
    if event.name not in _SENTENCES:
        shown = (key for key in words if data[key] not in (None, "", {}) and words[key] != "0 t")
        return "; ".join(f"{key} {words[key]}" for key in shown)
    cause = f", because of {words['cause']}" if words.get("cause") else ""
    signer = f" (signed by {words['signer']})" if words.get("signer") else ""
    return _SENTENCES[event.name].format_map(words).strip() + cause + signer


def _words(key: str, value: Any) -> str:
    if isinstance(value, str):
        return value
    if value is None:
        return "none"
    if isinstance(value, float):
        in_tonnes = key == "tonnes" or (key.endswith("_t") and not key.endswith("_per_t"))
        text = tonnes_text(value).removesuffix("" if in_tonnes else " t")
        return f"{value:,.2f}" if key in ("cost", "fine", "old_fine") else text
    if isinstance(value, Mapping):
        items = [f"{name} {_item(part)}" for name, part in value.items()]
    elif isinstance(value, list):
        items = list(map(_row, value))
    else:
        return str(value)
    more = [f"{len(items) - _MOST_ITEMS:,} more"] if len(items) > _MOST_ITEMS else []
    return f"({', '.join(items[:_MOST_ITEMS] + more)})"


def _row(row: Mapping[str, Any]) -> str:
    return " ".join(_item(part) + " →" * (key == "source") for key, part in row.items())


def _item(value: Any) -> str:
    """Word a part of a list, of which a line gives only a glimpse."""
    return number(value) if isinstance(value, float) else _words("", value)
