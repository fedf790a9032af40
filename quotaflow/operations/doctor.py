"""Checking a node before a deployment."""

import os
from pathlib import Path
from typing import Any

from quotaflow.chain.access import Consortium
from quotaflow.chain.doctor.checks import Diagnosis
from quotaflow.chain.doctor.diagnose import diagnose
from quotaflow.chain.keys import parse_address
from quotaflow.chain.values import SiteTerms
from quotaflow.operations.connection import Connection, Keys, Keystores, Password
from quotaflow.operations.ledger_tables import read_sites
from quotaflow.operations.loading import load_case
from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.cases.sources import is_case
from quotaflow.tables.findings import Warn, issue_warning


def doctor(
    rpc: str,
    source: Any = None,
    *,
    keys: Keys = None,
    keystores: Keystores = None,
    password: Password = None,
    max_fee_gwei: float | None = None,
    development_keys: bool = False,
    regulator: str | None = None,
    verifier: str | None = None,
    feed: str | None = None,
    planner: str | None = None,
    market_maker: str | None = None,
    token: str | None = None,
    warn: Warn = issue_warning,
) -> Diagnosis:
    """Check a node's rules, its limits and the parties' balances. No transaction is sent.

    Parameters
    ----------
    rpc
        The URL of an Ethereum JSON-RPC node.
    source
        The case or the table of sites that is to be deployed, as for `deploy`.
    keys, keystores, password, max_fee_gwei, development_keys
        As for `deploy`. The keys serve only to tell the regulator's address.
    regulator, verifier, feed, planner, market_maker, token
        The addresses that `deploy` is to be given. Their keys need not be at hand.
    warn
        Is given each warning about the input. By default it issues an `InputWarning`.

    Returns
    -------
    Diagnosis
        Each check, and the `problems` that would make a command fail. A node that cannot be
        reached is one of them.

    Raises
    ------
    InputError
        If the case or table is wrong.
    LedgerInputError
        If the URL, an address or a keystore is malformed.
    """
    addresses = (regulator, verifier, feed, planner, market_maker, token)
    consortium = Consortium(*(address and parse_address(address) for address in addresses))
    connection = Connection(rpc, keys, keystores, password, None, max_fee_gwei, development_keys)
    return diagnose(connection.access(), *_sites_and_lanes(source, warn), consortium)


def _sites_and_lanes(source: Any, warn: Warn) -> tuple[list[SiteTerms], int]:
    if source is None:
        return [], 0
    is_path = isinstance(source, str | os.PathLike)
    if not (isinstance(source, Case) or (is_path and is_case(Path(source)))):
        return list(read_sites(source, warn)), 0
    case = load_case(source, None, warn=warn)
    return [SiteTerms(site.name, 0, address=site.address) for site in case.sites], len(case.lanes)
