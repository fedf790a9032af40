"""Fixtures that several packages' tests share."""

import pytest

from quotaflow.chain.access import Access
from tests.anvil import find_anvil, running_anvil
from tests.tools import require


@pytest.fixture(autouse=True)
def no_ambient_keys(monkeypatch):
    """A developer's own node and keys must never reach a test."""
    for name in ("RPC", "KEY", "KEYSTORE", "PASSWORD"):
        monkeypatch.delenv(f"QUOTAFLOW_{name}", raising=False)


@pytest.fixture(scope="session")
def anvil():
    """The URL of an Anvil on loopback. Tests that change its rules start their own."""
    require(find_anvil(), "Anvil")
    with running_anvil() as url:
        yield url


@pytest.fixture(params=["embedded", "anvil"])
def access(request):
    """Runs a test once on each chain."""
    return Access(rpc=request.getfixturevalue("anvil") if request.param == "anvil" else None)
