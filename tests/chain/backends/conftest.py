"""A proxy before the shared Anvil, and the small ledger as it is seen through it."""

import pytest

from quotaflow.chain.access import Access
from quotaflow.chain.ledger import Ledger
from tests.chain.backends.proxy import running_proxy
from tests.ledgers import emit


@pytest.fixture
def proxy(access):
    with running_proxy(access.rpc) as running:
        yield running


@pytest.fixture
def behind(ledger, proxy):
    """The small ledger, reached through the proxy. Site A has had ether from its first report."""
    emit(ledger, "A", 1)
    with Ledger.open(ledger.folder, Access(rpc=proxy.url, wait_s=1, mining_s=20)) as opened:
        yield opened
