"""Deciding the address of every party to a new ledger."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from quotaflow.chain.access import Consortium
from quotaflow.chain.clients.positions import encode_terms
from quotaflow.chain.errors import LedgerInputError, refuse
from quotaflow.chain.keys import (
    KEY_VARIABLE,
    OFF_DEVELOPMENT,
    Key,
    Keyring,
    development_key,
    is_well_known,
    parse_address,
)
from quotaflow.chain.units import checked_name
from quotaflow.chain.values import Role, SiteTerms
from quotaflow.errors import Advice, Argument


@dataclass(frozen=True)
class Parties:
    """The regulator's key, and the address of every role and site."""

    regulator: Key
    roles: dict[Role, str]
    sites: dict[str, str]


def choose_parties(
    sites: Sequence[SiteTerms], consortium: Consortium, keys: Keyring, salt: str | None
) -> Parties:
    """Give every role and site an address, or raise all that stands in the way.

    `salt` is None on a chain where development keys are refused.
    """
    regulator = _regulator(consortium.regulator, keys, salt)
    is_development = salt is not None and regulator is development_key(Role.REGULATOR, salt)
    given = {
        Role.REGULATOR: regulator.address,
        Role.VERIFIER: consortium.verifier,
        Role.FEED: consortium.feed,
        Role.PLANNER: consortium.planner,
        Role.MARKET_MAKER: consortium.market_maker,
    }
    parties = Parties(regulator, {}, {})
    problems = [] if sites else ["a ledger needs at least one site"]
    for role, address in given.items():
        try:
            default = None if is_development else regulator.address
            parties.roles[role] = party_address(role, address or default, salt)
        except LedgerInputError as error:
            problems.append(f"the {role.value}: {error}")
    taken = {parties.roles.get(Role.MARKET_MAKER, ""): "the market maker"}
    try:
        parties.sites.update(site_addresses(sites, taken, salt))
    except LedgerInputError as error:
        problems.append(str(error))
    refuse(problems)
    return parties


def site_addresses(
    sites: Sequence[SiteTerms],
    taken: Mapping[str, str],
    salt: str | None,
    key_name: Callable[[str], str] = str,
) -> dict[str, str]:
    """Give each new site an address, or raise all that stands in the way.

    `taken` says whose each address in use is. `key_name` gives the name from which a site's
    development key is derived.
    """
    owners, addresses, problems = dict(taken), {}, []
    for site in sites:
        try:
            encode_terms(site)
            if site_name(site.site) in addresses:
                raise LedgerInputError("it is listed twice")
            address = party_address(key_name(site.site), site.address, salt)
            if address in owners:
                raise LedgerInputError(f"it has the same address as {owners[address]}")
            owners[address] = f'site "{site.site}"'
            addresses[site.site] = address
        except LedgerInputError as error:
            problems.append(f'site "{site.site}": {error}')
    refuse(problems)
    return addresses


def site_name(name: str) -> str:
    """Return a name if a site may have it."""
    if checked_name(name, "a site's name") == Role.MARKET_MAKER.value:
        raise LedgerInputError(f'the name "{name}" is reserved')
    return name


def _regulator(given: str | None, keys: Keyring, salt: str | None) -> Key:
    if given is None and len(keys.addresses) > 1:
        raise LedgerInputError("several keys are at hand: say which is the regulator's")
    if given is None and not keys.addresses:
        if salt is not None:
            return development_key(Role.REGULATOR, salt)
        raise LedgerInputError(
            Advice(
                f"{OFF_DEVELOPMENT}: give the regulator's key with --keystore, or in "
                f"{KEY_VARIABLE}. On a network that holds nothing of value, insist with ",
                Argument("development_keys", True),
            )
        )
    address = parse_address(given) if given else keys.addresses[0]
    key = keys.find(address)
    if key is None:
        raise LedgerInputError(f"no key for the regulator ({address})")
    return key


def party_address(party: str | Role, given: str | None, salt: str | None) -> str:
    """Return the address that was given, if it is fit for this chain, or else a development one."""
    if given is None:
        if salt is None:
            raise LedgerInputError(f"it needs an address, because {OFF_DEVELOPMENT}")
        return development_key(party, salt).address
    address = parse_address(given)
    if salt is None and is_well_known(address):
        raise LedgerInputError(f"the key of {address} is public, and {OFF_DEVELOPMENT}")
    return address
