"""Carrying a generation 1 ledger over to new contracts. The old one is only read."""

import functools
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

from quotaflow.chain import units
from quotaflow.chain.access import Access
from quotaflow.chain.audit.tally import Tally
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
from quotaflow.chain.generations import NEWEST
from quotaflow.chain.keys import Key
from quotaflow.chain.ledger import Ledger, open_session
from quotaflow.chain.paging import Paged
from quotaflow.chain.session import Session
from quotaflow.chain.values import Block, Order, Role

_MOST_NAMED = 10


def migrate(
    source: Path,
    folder: Path,
    access: Access,
    *,
    fine_per_t: float = 0.0,
    progress: BlockProgress = lambda done, total: None,
    before_opening: Callable[[], None] = lambda: None,
) -> Ledger:
    """Audit the ledger in `source`, and open one in `folder` that starts where it stands.

    The folder holds a ledger only once all is done, which includes `before_opening`. So after a
    failure or a kill just call again.
    """
    units.SCENARIO_PRICE.to_chain(fine_per_t)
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
        rules = replace(old.rules(), first_period=tally.period, fine_per_t=fine_per_t)
        origin = (was.chain_id, was.contracts["registry"], bytes.fromhex(head.hash[2:]))
        with founding(folder, manifest, access) as session:
            new = Ledger(session)
            create_contracts(session, key, rules, old.case_hash(), origin)
            session.send(_opening(session, key, tally))
            session.send(_reports(session, key, tally))
            session.send([session.call(key, "registry", "finishMigration")])
            new.shipping.set_lanes(old.shipping.lanes())
            new.shipping.set_factors(old.shipping.factors())
            if was.test_currency and new.has_key(Role.MARKET_MAKER):
                new.market.place(_quote(old))
            # On a node, other parties write without our lock.
            if old.last_block() != head:
                raise LedgerError(f"{source} was written to during the migration: migrate again")
            before_opening()
    return new


def _require_quiet(old: Ledger) -> None:
    """Refuse a ledger that has something under way which opening balances cannot express."""
    if old.manifest.adapter is NEWEST:
        raise LedgerInputError(f"{old.folder} has the newest contracts already")
    period = old.period()
    if old.calendar.is_closing():
        raise LedgerInputError(f"period {period} is being closed: `quotaflow close` finishes that")
    problems = []
    if reports := old.events(["EmissionsReported"], period=period):
        problems.append(f"period {period} has {len(reports):,} report(s): close it first")
    sites = {position.address for position in old.positions().values()}
    if orders := sorted(order.order for order in old.market.book() if order.address in sites):
        named = ", ".join(map(str, orders[:_MOST_NAMED]))
        more = f" and {len(orders) - _MOST_NAMED:,} more" if len(orders) > _MOST_NAMED else ""
        problems.append(f"sites have orders on the book ({named}{more}): cancel them first")
    if problems:
        raise LedgerInputError("\n".join(f"{old.folder}: {problem}" for problem in problems))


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
    rows = [
        (s.name, s.account, (s.quota, s.limit), held.pop(s.account, 0), s.bought, s.owed)
        for s in tally.sites
    ]
    yield Paged(rows, lambda _, page: session.call(key, "registry", "carrySites", page))
    issues = [session.encode("registry", "issue", *holding) for holding in held.items()]
    yield from session.bundle(key, "registry", issues)
    if session.manifest.test_currency:
        traders = [site.account for site in tally.sites]
        yield minting(session, key, [*traders, session.manifest.market_maker])


def _reports(session: Session, key: Key, tally: Tally) -> Iterator[Paged[Any]]:
    """Yield the writes that keep the old reports' ids in use, and open to correction."""
    by_site = defaultdict(list)
    for (number, report_id), entry in tally.entries.items():
        by_site[number].append((report_id, entry.period, entry.grams, entry.corrected))

    def carrying(number: int, _: int, page: Sequence[Any]) -> Call:
        return session.call(key, "registry", "carryReports", number, page)

    for number, rows in by_site.items():
        yield Paged(rows, functools.partial(carrying, number))


def _quote(old: Ledger) -> list[Order]:
    """Return the market maker's live orders, to be placed again."""
    return [
        Order(Role.MARKET_MAKER, order.side, order.remaining_t, order.price_per_t)
        for order in old.market.book()
        if order.address == old.manifest.market_maker and not order.lapsed
    ]
