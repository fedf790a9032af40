"""What a node is, and whether keys that anyone can work out belong on it."""

from typing import Any

from quotaflow.chain.backends.faults import PASSING, NodeError
from quotaflow.chain.backends.rpc import Rpc
from quotaflow.chain.keys import DEVELOPMENT_CHAINS, GETH_DEVELOPER

_DEVELOPMENT_CLIENTS = ("anvil", "hardhatnetwork", "ganache", "ethereumjs testrpc")


def client_version(rpc: Rpc) -> str:
    """Return what a node calls itself, which is empty if it will not say."""
    return str(_told(rpc, "web3_clientVersion") or "")


def is_development(rpc: Rpc, chain_id: int) -> bool:
    """Whether a node is a development tool on a development chain.

    The chain's id is not enough: consortiums that follow Besu's tutorials have 1337 too.
    `geth --dev` is told from any other geth by the account that it holds.
    """
    if chain_id not in DEVELOPMENT_CHAINS:
        return False
    client = client_version(rpc).lower()
    if client.startswith("geth"):
        return GETH_DEVELOPER.lower() in map(str.lower, _told(rpc, "eth_accounts") or ())
    return client.startswith(_DEVELOPMENT_CLIENTS)


def _told(rpc: Rpc, method: str) -> Any:
    try:
        return rpc.ask(method)
    except NodeError as error:
        if error.fault in PASSING:
            raise
        return None
