"""The object through which Python and the commands operate a ledger."""

from quotaflow.operations.arguments import PathLike
from quotaflow.operations.calendar import CalendarMethods
from quotaflow.operations.compliance import ComplianceMethods
from quotaflow.operations.connection import Connection, Keys, Keystores, Password
from quotaflow.operations.dealing import DealingMethods
from quotaflow.operations.fines import FineMethods
from quotaflow.operations.governance import GovernanceMethods
from quotaflow.operations.inspection import LedgerView
from quotaflow.operations.market import MarketMethods
from quotaflow.operations.membership import MembershipMethods
from quotaflow.operations.steps import StepMethods


class LedgerClient(
    ComplianceMethods,
    CalendarMethods,
    FineMethods,
    MembershipMethods,
    MarketMethods,
    GovernanceMethods,
    StepMethods,
    DealingMethods,
    LedgerView,
):
    """Reads and writes a ledger, as its commands do. It holds nothing open between calls.

    Each request is signed by the party that it concerns, whose key must be at hand. Parties that
    were given no address at deployment have development keys, which always are.
    """


def open_ledger(
    folder: PathLike,
    *,
    rpc: str | None = None,
    keys: Keys = None,
    keystores: Keystores = None,
    password: Password = None,
    confirmations: int | None = None,
    max_fee_gwei: float | None = None,
    development_keys: bool = False,
) -> LedgerClient:
    """Open the ledger of a run or a deployment.

    Parameters
    ----------
    folder
        The folder that holds ledger.json.
    rpc
        The URL of the ledger's node, if the folder does not keep it.
    keys
        Private keys in hexadecimal. By default they are those in QUOTAFLOW_KEY.
    keystores
        Files of encrypted keys, or folders of them.
    password
        The keystores' password, or a function that gives it for a file. By default it is
        QUOTAFLOW_PASSWORD.
    confirmations
        How deep a block on a node must be to count. By default it is as at deployment.
    max_fee_gwei
        The ceiling on the price of a unit of gas, up to which a stuck transaction's fee is raised.
        By default it is QUOTAFLOW_MAX_FEE_GWEI. With neither, no fee is raised.
    development_keys
        Insist on keys that anyone can work out, on a node that is not one for development.

    Returns
    -------
    LedgerClient
        A `LedgerView` that can also write.

    Raises
    ------
    LedgerError
        If the folder holds no ledger, or its node cannot be reached.
    """
    ledger = LedgerClient(
        folder,
        Connection(rpc, keys, keystores, password, confirmations, max_fee_gwei, development_keys),
    )
    ledger.head()
    return ledger
