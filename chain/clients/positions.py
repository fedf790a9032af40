"""Reading sites' positions and the supply of credits from the contracts."""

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
    """Read the settings that were fixed at deployment."""

    def constant(name: str) -> Any:
        return session.view("registry", name, at=at)

    alert_at, trading = units.ALERT_SHARE.from_chain(constant("ALERT_PPM")), constant("TRADING")
    price = units.price_scale(session.manifest.currency_decimals)
    fine_per_t = price.from_chain(constant("FINE_PER_TONNE"))
    return Rules(alert_at, trading, constant("FIRST_PERIOD"), fine_per_t)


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
    sites = [row["site"] for row in read_positions(session, session.backend.head())]
    return [(site["quotaGrams"], site["limitGrams"]) for site in sites]


def read_supply(session: Session, at: Block) -> tuple[int, int, int, int]:
    """Read the grams of credits that are issued, held, escrowed and surrendered."""
    issued, circulating, surrendered = (
        session.view("credits", name, at=at) for name in ("issued", "totalSupply", "surrendered")
    )
    escrowed = session.view("credits", "balanceOf", session.manifest.contracts["market"], at=at)
    return issued, circulating - escrowed, escrowed, surrendered


def to_position(name: str, row: dict[str, Any], directory: Directory) -> Position:
    """Convert a contract's row to a planner's units."""
    site = row["site"]
    earned = site["earnedGrams"]
    return Position(
        site=name,
        address=site["account"],
        quota_t=TONNES.from_chain(site["quotaGrams"] + earned),
        purchase_limit_t=units.limit_from_chain(site["limitGrams"]),
        emissions_t=TONNES.from_chain(site["emittedGrams"]),
        credits_t=TONNES.from_chain(row["creditGrams"]),
        escrowed_t=TONNES.from_chain(row["escrowedGrams"]),
        bought_t=TONNES.from_chain(site["boughtGrams"]),
        owed_t=TONNES.from_chain(site["owedGrams"]),
        earned_t=TONNES.from_chain(earned),
        overdue_t=TONNES.from_chain(max(0, site["overdueGrams"])),
        fines_due=directory.money(site["finesDue"]),
        retired=site["retired"],
        barred=site["fined"],
    )
