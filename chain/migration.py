"""Carrying a ledger over to the newest contracts. The old chain is only read."""

import functools
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

from quotaflow.chain.access import Access
from quotaflow.chain.audit.tally import SiteTally, Tally
from quotaflow.chain.audit.verify import BlockProgress, audited_tally
from quotaflow.chain.backends.protocol import Call
from quotaflow.chain.clients.members import granting, minting
from quotaflow.chain.deploy import (
    EMBEDDED_CHAIN_ID,
    create_contracts,
    founding,
    plan_manifest,
    refuse_to_overwrite,
)
from quotaflow.chain.directory import ROLE_IDS
from quotaflow.chain.errors import LedgerError, LedgerInputError, UnavailableError
from quotaflow.chain.generations import NEWEST, Feature
from quotaflow.chain.keys import Key
from quotaflow.chain.ledger import Ledger, open_session
from quotaflow.chain.manifest import note_successor
from quotaflow.chain.paging import Paged
from quotaflow.chain.session import Session
from quotaflow.chain.values import Block, Order, Role


def migrate(
    source: Path,
    folder: Path,
    access: Access,
    *,
    changes: Mapping[str, Any] | None = None,
    progress: BlockProgress = lambda done, total: None,
    before_opening: Callable[[], None] = lambda: None,
) -> Ledger:
    """Audit the ledger in `source`, and open one in `folder` that starts where it stands.

    `changes` are the fields of its `Rules` that are to differ from the old one's.
    The folder holds a ledger only once all is done, which includes `before_opening`. So after a
    failure or a kill just call again.
    """
    refuse_to_overwrite(folder)
    reader = open_session(source, access)
    with closing(reader.store), reader.writing():
        old = Ledger(reader)
        _require_quiet(old)
        key = reader.key(Role.REGULATOR)
        head, tally = _audited(old, access, progress)
        was = old.manifest
        access = replace(
            access,
            rpc=access.rpc or was.rpc,
            confirmations=access.confirmations or was.confirmations,
        )
        manifest = plan_manifest(
            access,
            key,
            was.market_maker,
            token=None if was.test_currency else was.contracts["currency"],
            is_private=was.chain_id != EMBEDDED_CHAIN_ID,
            generation=NEWEST.number,
        )
        manifest = replace(manifest, currency=was.currency, key_salt=was.key_salt)
        rules = replace(old.rules(), first_period=tally.period, **(changes or {}))
        has_deadlines = was.adapter.has(Feature.DEADLINES)
        settled = tally.settled if has_deadlines else tally.period - 1
        origin = (was.chain_id, was.contracts["registry"], bytes.fromhex(head.hash[2:]), settled)
        with founding(folder, manifest, access) as session:
            new = Ledger(session)
            create_contracts(session, key, rules, old.case_hash(), origin)
            session.send(_opening(session, key, tally))
            session.send(_history(session, key, tally, reader.view("accounts", "finePerTonne")))
            session.send([session.call(key, "registry", "finishMigration")])
            new.shipping.set_lanes(old.shipping.lanes())
            new.shipping.set_products(old.shipping.products())
            # Nothing more is earned until the regulator has given a ceiling.
            new.shipping.set_factors(replace(row, ceiling_t=0) for row in old.shipping.factors())
            if was.test_currency and new.has_key(Role.MARKET_MAKER):
                new.market.place(_quote(old))
            # On a node, other parties write without our lock.
            if old.last_block() != head:
                raise LedgerError(f"{source} was written to during the migration: migrate again")
            before_opening()
    note_successor(source, folder)
    return new


def _require_quiet(old: Ledger) -> None:
    """Refuse a ledger that has something under way which opening balances cannot express."""
    if old.manifest.adapter is NEWEST:
        raise LedgerInputError(f"{old.folder} has the newest contracts already")
    period = old.period()
    if old.calendar.is_closing():
        raise LedgerInputError(f"period {period} is being closed: `quotaflow close` finishes that")
    if old.calendar.is_settling():
        raise LedgerInputError("a period is being settled: `quotaflow settle` finishes that")
    if reports := old.events(["EmissionsReported", "EmissionsEstimated"], period=period):
        raise LedgerInputError(
            f"{old.folder}: period {period} has {len(reports):,} report(s): close it first"
        )


def _audited(old: Ledger, access: Access, progress: BlockProgress) -> tuple[Block, Tally]:
    audit, tally = audited_tally(old.folder, access, progress)
    if audit.problems:
        raise LedgerError(f"{old.folder} fails its audit: {audit.problems[0]}")
    if audit.unfinished is not None or audit.head is None:
        raise UnavailableError(f"{old.folder} could not be audited: {audit.unfinished}")
    _require_quiet(old)
    return audit.head, tally


def _opening(session: Session, key: Key, tally: Tally) -> Iterator[Paged[Any]]:
    """Yield the writes of roles, sites, other holders' credits and play money."""
    roles = sorted(tally.roles - {(ROLE_IDS[Role.REGULATOR], key.address)})
    yield from granting(session, key, roles)
    held = tally.credits + tally.escrow
    settled = session.view("registry", "lastSettled")
    rows = [
        (s.name, s.account, s.limit, s.bought, _balances(s, held.pop(s.account, 0), settled))
        for s in tally.sites
    ]
    yield Paged(rows, lambda _, page: session.call(key, "registry", "carrySites", page))
    issues = [session.encode("registry", "issue", *holding) for holding in held.items()]
    yield from session.bundle(key, "registry", issues)
    if session.manifest.test_currency:
        traders = [site.account for site in tally.sites]
        yield minting(session, key, [*traders, session.manifest.market_maker])


def _balances(site: SiteTally, credits: int, settled: int) -> tuple[Any, ...]:
    """Return a site's opening balances, as `Accounts.CarriedAccount` has them."""
    asked = site.emitted_through(site.period - 1), site.emitted_through(settled)
    states = site.joined_in, site.retired_in, site.fined, site.fines
    return site.quota, credits, site.owed, *asked, *states


def _history(session: Session, key: Key, tally: Tally, fine: int) -> Iterator[Call | Paged[Any]]:
    """Yield the writes that keep the old periods and their entries open to correction."""
    by_site = defaultdict(list)
    for (number, report_id), entry in tally.entries.items():
        by_site[number].append((report_id, entry.period, entry.grams, entry.claim, entry.corrected))

    def carrying(part: str, function: str, number: int, _: int, page: Sequence[Any]) -> Call:
        return session.call(key, part, function, number, page)

    for period in sorted(tally.held) if fine else ():
        yield session.call(key, "accounts", "setFine", period, fine)
    for number, site in enumerate(tally.sites, 1):
        periods = [
            (when, own.quota, own.earned, own.emitted, own.reported, own.estimated, own.margin)
            for when, own in sorted(site.periods.items())
            if 0 < when < site.period
        ]
        yield Paged(periods, functools.partial(carrying, "accounts", "carryPeriods", number))
        yield Paged(
            by_site[number], functools.partial(carrying, "registry", "carryReports", number)
        )


def _quote(old: Ledger) -> list[Order]:
    """Return the market maker's live orders, to be placed again."""
    return [
        Order(Role.MARKET_MAKER, order.side, order.remaining_t, order.price_per_t)
        for order in old.market.book()
        if order.address == old.manifest.market_maker and not order.lapsed
    ]
