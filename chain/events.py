"""Turning logs into events with names and units."""

from quotaflow.chain.abi import Decoded, artifact
from quotaflow.chain.backends.protocol import Log
from quotaflow.chain.descriptions import accounts, market, planning, registry, shipping
from quotaflow.chain.directory import Directory
from quotaflow.chain.errors import LedgerInputError, nearest
from quotaflow.chain.generations import contract_name
from quotaflow.chain.manifest import Manifest
from quotaflow.chain.values import Event

NOBODY = "0x" + "0" * 40
ALERTS = ("QuotaWarning", "QuotaExceeded")
EMITTING = ("EmissionsReported", "EmissionsEstimated", "EmissionsCorrected")

_DESCRIBERS = (
    accounts.DESCRIBERS
    | registry.DESCRIBERS
    | shipping.DESCRIBERS
    | market.DESCRIBERS
    | planning.DESCRIBERS
)
_IN_THE_OPEN_PERIOD = {
    "OrderCancelled",
    "CreditsTransferred",
    "OrderRemoved",
    "FinePaid",
    "FineRefunded",
    "SiteRenamed",
    "SiteRekeyed",
}


def decode(log: Log, manifest: Manifest) -> Decoded | None:
    """Decode a log of the ledger's contracts.

    It gives None for another contract's log, and for token movements that other events explain.
    """
    part = next(
        (part for part in manifest.emitters if manifest.contracts[part] == log.address), None
    )
    if part is None:
        return None
    decoded = artifact(contract_name(part), manifest.generation).decode_log(log.topics, log.data)
    if decoded.name == "Transfer":
        if {decoded.args["from"], decoded.args["to"]} & {NOBODY, manifest.contracts["market"]}:
            return None
        return Decoded("CreditsTransferred", decoded.args)
    return decoded if decoded.name in _DESCRIBERS else None


def describe(log: Log, decoded: Decoded, directory: Directory) -> tuple[Event, str | None]:
    """Return the event, and the second site that it concerns, if any."""
    name, args = decoded.name, decoded.args
    if name == "SiteRegistered":
        sites = [directory.unused_first_name(args["name"])]
    elif "site" in args:
        sites = [directory.names[args["site"] - 1]]
    else:
        accounts = [args.get(key) for key in ("owner", "account", "buyer", "seller", "from", "to")]
        known = directory.sites_by_address
        sites = [known[account] for account in accounts if account in known]
    site = sites[0] if sites else None
    other_site = sites[1] if len(sites) > 1 else None
    period = args.get("period") or None  # A posting for every period has 0.
    if name in _IN_THE_OPEN_PERIOD:
        period = directory.period
    data = _DESCRIBERS[name](args, directory)
    return Event(name, log.block, log.position, log.tx, site, period, data), other_site


def event_name(word: str) -> str:
    """Return the name of the event type that a word means, in whatever letter case."""
    names = {name.lower(): name for name in _DESCRIBERS}
    if word.lower() not in names:
        hint = nearest(word, _DESCRIBERS) or f". The types are {', '.join(sorted(_DESCRIBERS))}"
        raise LedgerInputError(f'unknown event type "{word}"{hint}')
    return names[word.lower()]
