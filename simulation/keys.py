"""The keys that a run needs, found missing before anything is sent."""

from dataclasses import asdict, replace

from quotaflow.chain.access import Access, Consortium
from quotaflow.chain.errors import LedgerInputError
from quotaflow.chain.keys import KEY_VARIABLE, parse_address
from quotaflow.chain.ledger import Ledger
from quotaflow.chain.values import Role
from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.period.outlook import has_own_prices

_ROLES = {
    "regulator": Role.REGULATOR,
    "feed": Role.FEED,
    "planner": Role.PLANNER,
    "market_maker": Role.MARKET_MAKER,
}


def settle_parties(case: Case, consortium: Consortium, access: Access) -> Consortium:
    """Check that every address that will sign has its key at hand.

    If the regulator is not named, it is the one key at hand that belongs to nobody else.
    """
    at_hand = set(access.keys.addresses)
    roles = {name: parse_address(given) for name, given in asdict(consortium).items() if given}
    sites = {site.name: parse_address(site.address) for site in case.sites if site.address}
    signing = {f"the {_ROLES[name].value}": roles[name] for name in _ROLES if name in roles}
    signing |= {f'site "{name}"': sites[name] for name in _signing_sites(case) if name in sites}
    _refuse([who for who, address in signing.items() if address not in at_hand])
    spare = at_hand - {*roles.values(), *sites.values()}
    if consortium.regulator is None and len(spare) == 1:
        return replace(consortium, regulator=spare.pop())
    return consortium


def require_keys(ledger: Ledger, case: Case) -> None:
    """Check that the keys of a deployed ledger's parties are at hand."""
    roles = [Role.REGULATOR, Role.FEED, Role.PLANNER]
    if case.settings.trading and has_own_prices(case):
        roles.append(Role.MARKET_MAKER)
    if ledger.rules().attest:
        roles.append(Role.VERIFIER)
    missing = [f"the {role.value}" for role in roles if not ledger.has_key(role)]
    _refuse(missing + [f'site "{s}"' for s in _signing_sites(case) if not ledger.has_key(s)])


def _signing_sites(case: Case) -> list[str]:
    """List the sites that may run, or that have a quota to sell."""
    sells = case.settings.trading and case.settings.quota_for_closed_sites
    return [
        s.name for s in case.sites if s.status != "closed" or (sells and (s.quota_t or s.quotas))
    ]


def _refuse(missing: list[str]) -> None:
    if missing:
        more = f" and {len(missing) - 8:,} more" if len(missing) > 8 else ""
        raise LedgerInputError(
            f"a run signs for every party, and has no key for {', '.join(missing[:8])}{more}: "
            f"give them as keystores or in {KEY_VARIABLE}, or let each party take its own steps"
        )
