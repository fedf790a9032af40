"""The ledger's rules in plain Python, for the state machine to hold the contracts against.

Each public method stands for the contract function of that name, with the sender first. It
raises `Refusal` with the error that the contract must give, and may by then have changed the
model: call it on a copy. The model keeps every entry, and works out each sum and fine afresh when
asked, where the contracts keep running totals. It rewrites each order at a rekey, where they touch
none.
"""

from tests.contracts.reference.emissions import Emissions
from tests.contracts.reference.market import Market
from tests.contracts.reference.planning import Planning


class Reference(Emissions, Market, Planning):
    """All the contracts' rules, over one state."""
