"""Reading sites' positions and the supply of credits from the contracts."""

import math
from typing import Any

from quotaflow.chain import units
from quotaflow.chain.directory import Directory
from quotaflow.chain.session import Session
from quotaflow.chain.units import TONNES
from quotaflow.chain.values import Block, Position, Rules, SiteTerms

Terms = tuple[int, int]
"""A quota and a purchase limit, in grams."""


def encode_terms(terms: SiteTerms) -> Terms:
    """Convert a site's terms to grams."""
    return TONNES.to_chain(terms.quota_t), units.limit_to_chain(terms.purchase_limit_t)


def read_rules(session: Session, at: Block | None = None) -> Rules:
    """Read the ledger's settings."""
    constant, price = session.constant, units.price_scale(session.manifest.currency_decimals)
    return Rules(
        alert_at=units.ALERT_SHARE.from_chain(constant("registry", "ALERT_PPM", at)),
        trading=constant("registry", "TRADING", at),
        first_period=constant("registry", "FIRST_PERIOD", at),
        fine_per_t=price.from_chain(session.view("accounts", "finePerTonne", at=at)),
        attest=constant("accounts", "ATTEST", at),
        band=units.BAND.from_chain(constant("market", "BAND_PPM", at)),
        min_lot_t=TONNES.from_chain(constant("market", "MIN_LOT_GRAMS", at)),
        members_only=constant("market", "MEMBERS_ONLY", at),
    )


def read_positions(session: Session, at: Block) -> list[dict[str, Any]]:
    """Read every site's position, as the contract gives it."""
    return session.view_all("registry", "positions", at)


def read_position(session: Session, site: str) -> Position:
    """Read one site's position."""
    directory = session.directory()
    (row,) = session.view("registry", "positions", directory.number(site) - 1, 1)
    return to_position(site, row, directory)


def read_terms(session: Session) -> list[Terms]:
    """Read each site's allocated quota and its purchase limit, in the order of registration."""
    sites = read_positions(session, session.backend.head())
    return [(site["quotaGrams"], site["limitGrams"]) for site in sites]


def read_supply(session: Session, at: Block) -> tuple[int, int, int, int]:
    """Read the grams of credits that are issued, held, escrowed and surrendered."""
    issued, circulating, surrendered = (
        session.view("credits", name, at=at) for name in ("issued", "totalSupply", "surrendered")
    )
    escrowed = session.view("credits", "balanceOf", session.manifest.contracts["market"], at=at)
    return issued, circulating - escrowed, escrowed, surrendered


def to_position(name: str, site: dict[str, Any], directory: Directory) -> Position:
    """Convert a contract's row to a planner's units."""
    earned, withheld = site["earnedGrams"], site["withheldGrams"]
    return Position(
        site=name,
        address=site["account"],
        quota_t=TONNES.from_chain(site["quotaGrams"] + earned),
        purchase_limit_t=units.limit_from_chain(site["limitGrams"]),
        emissions_t=TONNES.from_chain(site["emittedGrams"]),
        credits_t=TONNES.from_chain(site["creditGrams"]),
        escrowed_t=TONNES.from_chain(site["escrowedGrams"]),
        bought_t=TONNES.from_chain(site["boughtGrams"]),
        owed_t=TONNES.from_chain(site["owedGrams"]),
        earned_t=TONNES.from_chain(earned),
        overdue_t=TONNES.from_chain(max(0, site["overdueGrams"])),
        fines_due=directory.money(max(0, site["finesDue"])),
        retired=site["retired"],
        barred=withheld == units.BARRED,
        frozen=site["frozen"],
        fines_overpaid=directory.money(max(0, -site["finesDue"])),
        withheld_t=math.inf if withheld >= units.BARRED - 1 else TONNES.from_chain(withheld),
    )
