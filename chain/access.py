"""How a process reaches a ledger, and who takes part in one."""

import math
from dataclasses import dataclass, field

from quotaflow.chain.errors import LedgerInputError
from quotaflow.chain.keys import Keyring


@dataclass(frozen=True)
class Access:
    """How this process reaches a ledger, and the keys that it may use.

    `rpc` is a node's URL. Without it `deploy` makes an embedded chain, and an existing ledger
    is found where its folder says.

    A block has one confirmation when it is the newest; by default the number is the one set at
    deployment, or 1. `wait_s` is how long to wait for another writer or for a node that has
    gone away, and `mining_s` for a transaction's confirmations.

    A stuck transaction's fee is raised only if `max_fee_gwei` sets a ceiling on the price of gas.
    `development_keys` insists on them where the node is not one for development.
    """

    rpc: str | None = field(default=None, repr=False)
    keys: Keyring = field(default_factory=Keyring)
    confirmations: int | None = None
    wait_s: float = 30.0
    mining_s: float = 600.0
    max_fee_gwei: float | None = None
    development_keys: bool = False

    def __post_init__(self) -> None:
        if self.confirmations is not None and self.confirmations < 1:
            raise LedgerInputError("confirmations must be at least 1")
        if self.max_fee_gwei is not None and not 0 <= self.max_fee_gwei < math.inf:
            raise LedgerInputError("the ceiling on the price of gas must be a number, 0 or more")


@dataclass(frozen=True)
class Consortium:
    """The addresses of a new ledger's parties, and of the ERC-20 that its market settles in.

    The regulator defaults to the only key at hand, and takes each role that is left out. With no
    key at hand, the roles get development keys. Without a token, a test currency is deployed.
    """

    regulator: str | None = None
    verifier: str | None = None
    feed: str | None = None
    planner: str | None = None
    market_maker: str | None = None
    token: str | None = None
