"""The contracts with three sites, for tests that call them with no client in between."""

import pytest

from contracts.assurance.rig import Rig, address
from tests.contracts.calls import CASH, FINE, TERMS, regulate, run


@pytest.fixture(scope="session")
def three_sites():
    """A trader holds 1,000 grams. It, the sites and a spare key have money for the market."""
    rig = Rig(fine_per_tonne=FINE)
    parties = [*TERMS, "trader", "spare"]
    run(
        rig,
        regulate("registerSites", [(name, address(name), terms) for name, terms in TERMS.items()]),
        regulate("issue", address("trader"), 1000),
        ("regulator", "TestCurrency.mint", [address(party) for party in parties], CASH),
        *((party, "TestCurrency.approve", rig.addresses["Market"], 2**255) for party in parties),
    )
    yield rig
    rig.close()


@pytest.fixture
def rig(three_sites):
    fork = three_sites.fork()
    yield fork
    fork.close()
