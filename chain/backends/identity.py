"""What a node is, and whether keys that anyone can work out belong on it."""

from quotaflow.chain.backends.faults import PASSING, NodeError
from quotaflow.chain.backends.rpc import Rpc
from quotaflow.chain.keys import DEVELOPMENT_CHAINS

_DEVELOPMENT_CLIENTS = ("anvil", "hardhatnetwork", "ganache", "ethereumjs testrpc")


def client_version(rpc: Rpc) -> str:
    """Return what a node calls itself, which is empty if it will not say."""
    try:
        return str(rpc.ask("web3_clientVersion") or "")
    except NodeError as error:
        if error.fault in PASSING:
            raise
        return ""


def is_development(rpc: Rpc, chain_id: int) -> bool:
    """Whether a node is a development tool on a development chain.

    The chain's id is not enough: consortiums that follow Besu's tutorials have 1337 too.
    """
    if chain_id not in DEVELOPMENT_CHAINS:
        return False
    return client_version(rpc).lower().startswith(_DEVELOPMENT_CLIENTS)
