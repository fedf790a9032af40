"""Checks of the parties to a deployment: their keys, and their ether."""

from collections.abc import Iterator, Mapping, Sequence

from quotaflow.chain.access import Access, Consortium
from quotaflow.chain.backends.purse import Purse
from quotaflow.chain.doctor.checks import NodeCheck
from quotaflow.chain.errors import LedgerInputError
from quotaflow.chain.keys import OFF_DEVELOPMENT
from quotaflow.chain.parties import party_address, site_addresses
from quotaflow.chain.values import Role, SiteTerms
from quotaflow.errors import Advice, Argument

SITE_GAS = 200_000
LANE_GAS = 60_000
"""About what the registration of a site, and of a lane, adds to a deployment."""
FIRST_WRITE_GAS = 400_000
"""About what a party's first report or order is sent with. All three are at Cancun's prices."""
_REGULATOR = f"the {Role.REGULATOR.value}"
_MOST_SHOWN = 20


def named_parties(
    sites: Sequence[SiteTerms], consortium: Consortium, access: Access, salt: str | None
) -> tuple[dict[str, str], NodeCheck]:
    """Return the address of each party that has one of its own, and whether all can take part."""
    at_hand = [] if consortium.regulator else access.keys.addresses
    given = {
        Role.REGULATOR: at_hand[0] if len(at_hand) == 1 else consortium.regulator,
        Role.VERIFIER: consortium.verifier,
        Role.FEED: consortium.feed,
        Role.PLANNER: consortium.planner,
        Role.MARKET_MAKER: consortium.market_maker,
    }
    addresses, problems = {}, []
    if len(at_hand) > 1:
        problems.append("several keys are at hand, and none is named as the regulator's")
    for role, address in given.items():
        try:
            if address:
                addresses[f"the {role.value}"] = party_address(role, address, salt)
        except LedgerInputError as error:
            problems.append(f"the {role.value}: {error}")
    try:
        maker = addresses.get(f"the {Role.MARKET_MAKER.value}", addresses.get(_REGULATOR, ""))
        found = site_addresses(sites, {maker: "the market maker"}, salt)
        addresses |= {f'site "{site.site}"': found[site.site] for site in sites if site.address}
    except LedgerInputError as error:
        problems += str(error).splitlines()
    if problems:
        return addresses, NodeCheck("keys", "failed", f"`deploy` would fail:{_listed(problems)}")
    if salt is not None:
        detail = "A party with no address gets a development key, which anyone can work out."
    else:
        detail = f"Each party needs a key of its own, because {OFF_DEVELOPMENT}."
    return addresses, NodeCheck("keys", "ok", detail)


def check_balances(
    purse: Purse,
    addresses: Mapping[str, str],
    price_wei: int,
    creation_gas: int,
    total_gas: int,
    write_gas: int,
) -> Iterator[NodeCheck]:
    """Check that the regulator can pay for the deployment, and each other party for a write."""
    needs = f"A deployment needs about {ether(total_gas * price_wei)} at hand"
    if not price_wei:
        yield NodeCheck("balances", "ok", "Gas is free, so nobody needs ether.")
        return
    if donor := purse.donor():
        if (held := purse.balance(donor)) >= total_gas * price_wei:
            yield NodeCheck("balances", "ok", f"The node's account {donor} pays for all gas.")
        else:
            detail = f"{needs}, and the node's account {donor}, which pays, has {ether(held)}."
            yield NodeCheck("balances", "failed", detail)
        return
    regulator = addresses.get(_REGULATOR)
    if regulator is None:
        detail = Advice(f"{needs}. To check the regulator's, give ", Argument("regulator"), ".")
        yield NodeCheck("balances", "warning", detail)
    else:
        held = purse.balance(regulator)
        has = f"{needs}, and the regulator ({regulator}) has {ether(held)}."
        if held < creation_gas * price_wei:
            yield NodeCheck("balances", "failed", f"`deploy` would fail. {has}")
        else:
            yield NodeCheck("balances", "warning" if held < total_gas * price_wei else "ok", has)
    others = {party: address for party, address in addresses.items() if address != regulator}
    if others:
        yield _check_others(purse, others, write_gas * price_wei)


def ether(wei: int) -> str:
    """Write an amount of the chain's own currency."""
    return f"{wei / 10**18:,.6g} ether"


def _check_others(purse: Purse, addresses: Mapping[str, str], needs_wei: int) -> NodeCheck:
    held = {party: purse.balance(address) for party, address in addresses.items()}
    short = [
        f"{party} ({addresses[party]}) has {ether(wei)}"
        for party, wei in held.items()
        if wei < needs_wei
    ]
    needs = f"A report or an order needs about {ether(needs_wei)} at hand"
    if not short:
        return NodeCheck("balances", "ok", f"{needs}, and the other {len(held):,} have that.")
    more = [f"... and {len(short) - _MOST_SHOWN:,} more"] if len(short) > _MOST_SHOWN else []
    detail = f"{needs}, so it would fail for these:{_listed(short[:_MOST_SHOWN] + more)}"
    return NodeCheck("balances", "failed", detail)


def _listed(lines: Sequence[str]) -> str:
    return "".join(f"\n{line}" for line in lines)
