"""Fixtures that several packages' tests share."""

import functools
import gc
import shutil
import signal
from contextlib import ExitStack

import pytest

from quotaflow.chain.access import Access
from quotaflow.chain.ledger import Ledger
from tests.anvil import find_anvil, running_anvil
from tests.ledgers import deploy_small, node
from tests.tools import require


def pytest_collection_finish():
    """What has been imported is no garbage, and searching it again and again slows every test."""
    gc.freeze()
    gc.set_threshold(50_000)


@pytest.fixture(autouse=True)
def no_ambient_keys(monkeypatch):
    """A developer's own node and keys must never reach a test."""
    for name in ("RPC", "KEY", "KEYSTORE", "PASSWORD"):
        monkeypatch.delenv(f"QUOTAFLOW_{name}", raising=False)


@pytest.fixture(scope="session", autouse=True)
def ctrl_c_is_heard():
    """A shell starts a background job with Ctrl-C ignored, and its children would inherit that."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def anvil_installed():
    require(find_anvil(), "Anvil")


@pytest.fixture(scope="session")
def shared_anvil(anvil_installed, deployed):
    with running_anvil() as url:
        deployed(url)
        yield url


@pytest.fixture
def anvil(shared_anvil):
    """The URL of an Anvil that holds the small ledger, and nothing that another test sent.

    Tests that change its rules start their own.
    """
    snapshot = node(shared_anvil)("evm_snapshot")
    yield shared_anvil
    assert node(shared_anvil)("evm_revert", snapshot)


@pytest.fixture(params=["embedded", "anvil"])
def access(request):
    """Runs a test once on each chain."""
    return Access(rpc=request.getfixturevalue("anvil") if request.param == "anvil" else None)


@pytest.fixture(scope="session")
def deployed(tmp_path_factory):
    """Gives the folder of the small ledger, which is deployed once for each chain."""

    @functools.cache
    def folder_on(rpc, **options):
        folder = tmp_path_factory.mktemp("deployed")
        deploy_small(folder, Access(rpc=rpc), **options).close()
        return folder

    return folder_on


@pytest.fixture
def ledger(access, deployed, tmp_path):
    """The small ledger as it was when deployed, once on each chain."""
    folder = shutil.copytree(deployed(access.rpc), tmp_path / "ledger")
    with Ledger.open(folder, access) as opened:
        yield opened


@pytest.fixture
def embedded(deployed, tmp_path):
    """The small ledger on the embedded chain alone."""
    with Ledger.open(shutil.copytree(deployed(None), tmp_path / "ledger")) as opened:
        yield opened


@pytest.fixture
def small(deployed, tmp_path):
    """Gives the small ledger on the embedded chain, with the contracts of a generation."""
    with ExitStack() as stack:

        def of_generation(generation):
            folder = shutil.copytree(deployed(None, generation=generation), tmp_path / "ledger")
            return stack.enter_context(Ledger.open(folder))

        yield of_generation
