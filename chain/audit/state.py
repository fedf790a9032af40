"""Holding the contracts' code and state against what they should be."""

from collections.abc import Iterator
from typing import Any

from quotaflow.chain.abi import artifact
from quotaflow.chain.audit.tally import Tally
from quotaflow.chain.clients.book import read_book
from quotaflow.chain.clients.positions import read_positions, read_supply
from quotaflow.chain.generations import Feature, contract_name
from quotaflow.chain.manifest import MANIFEST
from quotaflow.chain.session import Session
from quotaflow.chain.units import BARRED
from quotaflow.chain.values import Block

Comparison = tuple[str, Any, Any]
"""A quantity's name, the value that it should have, and the value that it has."""


def check_contracts(session: Session, head: Block) -> Iterator[str]:
    """Yield a problem for each contract that has other code, or names another contract."""
    manifest = session.manifest
    parts = [*manifest.emitters, "currency"] if manifest.test_currency else manifest.emitters
    for part in parts:
        name, address = contract_name(part), manifest.contracts[part]
        if not artifact(name, manifest.generation).is_deployed_as(session.backend.code(address)):
            yield (
                f"the code at {address} is not the {name} contract of generation "
                f"{manifest.generation}"
            )
            continue
        for other in session.generation.links.get(part, ()):
            linked = session.view(part, other.upper(), at=head)
            if linked != manifest.contracts[other]:
                yield f"{name} uses {linked} as its {other}, not {manifest.contracts[other]}"


def check_state(session: Session, head: Block, tally: Tally) -> Iterator[str]:
    """Yield a problem for each figure in the contracts that does not follow from the events."""
    if session.generation.has(Feature.CURRENCY_LABEL):
        label, stated = session.view("market", "currencyLabel", at=head), session.manifest.currency
        if label != stated:
            yield f'{MANIFEST} calls the currency "{stated}", but the contract calls it "{label}"'
    maker = session.view("market", "MAKER", at=head)
    if maker not in (None, session.manifest.market_maker):
        yield f"{MANIFEST} names another market maker than the contract, which has {maker}"
    rows = read_positions(session, head)
    comparisons = [*_sites(session, head, tally, rows), *_credits(session, head, tally, rows)]
    if session.generation.has(Feature.DEADLINES):
        comparisons += _deadlines(session, head, tally, rows)
    for what, expected, actual in comparisons:
        if expected != actual:
            yield f"{what}: the record gives {expected}, but the contract holds {actual}"


def _sites(session: Session, head: Block, tally: Tally, rows: list[Any]) -> Iterator[Comparison]:
    yield "the period", tally.period, session.view("registry", "period", at=head)
    decimals = session.view("currency", "decimals", at=head)
    yield "the currency's decimals", session.manifest.currency_decimals, decimals
    yield "the number of sites", len(tally.sites), len(rows)
    for site, row in zip(tally.sites, rows, strict=False):
        yield f"{site.name}, address", site.account, row["account"]
        for amount in ("quota", "limit", "emitted", "bought", "owed"):
            actual = row[f"{amount}Grams"]
            yield f"{site.name}, {amount} grams", getattr(site, amount), actual


def _deadlines(
    session: Session, head: Block, tally: Tally, rows: list[Any]
) -> Iterator[Comparison]:
    yield "the last settled period", tally.settled, session.view("registry", "lastSettled", at=head)
    ahead = session.view("registry", "settlingCount", at=head)
    for place, (site, row) in enumerate(zip(tally.sites, rows, strict=False)):
        if place < ahead:
            tally.hold_deadline(site, tally.settled + 1)
        yield f"{site.name}, earned grams", site.periods[site.period].earned, row["earnedGrams"]
        yield f"{site.name}, overdue grams", site.owed_through(site.settled), row["overdueGrams"]
        yield f"{site.name}, fines due", site.fines, row["finesDue"]
        yield f"{site.name}, retired", bool(site.retired_in), row["retired"]
        yield f"{site.name}, frozen", site.frozen, row["frozen"]
        withheld, held_back = tally.withheld(site), row["withheldGrams"]
        yield f"{site.name}, barred from selling", withheld == BARRED, held_back == BARRED
        if BARRED not in (withheld, held_back):
            yield f"{site.name}, withheld grams", withheld, held_back


def _credits(session: Session, head: Block, tally: Tally, rows: list[Any]) -> Iterator[Comparison]:
    label = session.index.directory().label
    holdings = {row["account"]: [row["creditGrams"], row["escrowedGrams"]] for row in rows}
    for account in {**tally.credits, **holdings}:
        free, escrowed = holdings.get(account) or session.view(
            "credits", "holdingOf", account, at=head
        )
        yield f"{label(account)}, grams of credits", tally.credits[account], free
        yield f"{label(account)}, grams in escrow", tally.escrow[account], escrowed

    supply = (tally.issued, tally.credits.total(), tally.escrow.total(), tally.surrendered)
    parts = ("issued", "held", "escrowed", "surrendered")
    for part, expected, actual in zip(parts, supply, read_supply(session, head), strict=True):
        yield f"grams {part} in all", expected, actual

    book = {offer.id: offer.grams for offer in read_book(session, head)}
    still_open = [order for order, grams in tally.orders.items() if grams > 0]
    for order in sorted({*still_open, *book}):
        yield f"order {order}, grams left", tally.orders[order], book.get(order, 0)
