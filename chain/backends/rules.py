"""Whether a node runs the rules that the contracts need."""

from quotaflow.chain.backends.faults import PASSING, NodeError
from quotaflow.chain.backends.rpc import Rpc
from quotaflow.chain.errors import LedgerError, RevertError

_RETURN_ONE_BYTE = "60016000f3"
_PROBES = {
    "no fork": "",
    "Shanghai": "5f50",  # PUSH0
    "Cancun": "6000600060005e" + "600060005d",  # MCOPY and TSTORE
}


def missing_fork(rpc: Rpc, block: str) -> str | None:
    """Return the first fork that a node lacks, found by running an instruction that it added."""
    for fork, code in _PROBES.items():
        try:
            rpc.call(None, bytes.fromhex(code + _RETURN_ONE_BYTE), block)
        except (NodeError, RevertError) as error:
            # If even plain code is refused, the rules are not the cause.
            if not code or (isinstance(error, NodeError) and error.fault in PASSING):
                raise
            return fork
    return None


def require_rules(rpc: Rpc, block: str) -> None:
    """Raise an error if the contracts could not run on a node."""
    if fork := missing_fork(rpc, block):
        raise LedgerError(
            f"{rpc.name} runs rules from before {fork}, and the contracts need those of Cancun or "
            "later: set shanghaiTime and cancunTime in the network's genesis file"
        )
