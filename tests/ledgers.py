"""The small ledger that tests start from, and ways to poke at one."""

import subprocess
import sys
from contextlib import contextmanager

import pytest

from quotaflow.chain.backends.faults import NodeError
from quotaflow.chain.backends.rpc import Rpc
from quotaflow.chain.deploy import deploy
from quotaflow.chain.errors import RefusedError
from quotaflow.chain.keys import Key
from quotaflow.chain.values import LaneFactor, Report, SiteTerms

SITES = [SiteTerms("A", 100, 20), SiteTerms("B", 50), SiteTerms("C", 0, 0)]
LANES = [LaneFactor("A", "B", 2.5), LaneFactor("A", "K", 1000), LaneFactor("B", "K", 0.0004)]
STRANGER = Key(b"s" * 32)
QUOTAFLOW = [sys.executable, "-m", "quotaflow"]


def deploy_small(folder, access=None, **options):
    """Sites A, B and C. The market maker sells at 10 (order 1) and buys at 8 (order 2)."""
    options = {"lanes": LANES, "price_per_t": 10, "spread_per_t": 2} | options
    return deploy(folder, SITES, access=access, **options)


def emit(ledger, site, *tonnes):
    """Record each figure under a new id, and give the names of the alerts that fire."""
    start = len(ledger.events(["EmissionsReported"]))
    reports = [Report(f"r{start + n}", site, t) for n, t in enumerate(tonnes, 1)]
    return [alert.name for alert in ledger.emissions.record(reports).alerts]


def send(ledger, sender, part, function, *args):
    """Call a contract directly, past the client's own checks. `sender` is a party or a key."""
    session = ledger._session
    key = sender if isinstance(sender, Key) else session.key(sender)
    return session.send([session.call(key, part, function, *args)])


def view(ledger, part, function, *args):
    return ledger._session.view(part, function, *args)


def address(ledger, party):
    return ledger._session.addresses(party)[0]


def money(ledger, party):
    return view(ledger, "currency", "balanceOf", address(ledger, party))


def names(events):
    return [event.name for event in events]


@contextmanager
def reverts(reason):
    with pytest.raises(RefusedError) as refused:
        yield
    assert refused.value.reason == reason


@contextmanager
def cut_short(ledger, after):
    """Send one item a page, and stop as a kill would once a page has caused this event."""
    session = ledger._session
    deliver, most_bytes = session._deliver, session.backend.most_bytes

    def stopping(parts):
        taken, events = deliver(parts)
        if after in names(events):
            raise KeyboardInterrupt
        return taken, events

    session._deliver, session.backend.most_bytes = stopping, 1
    with pytest.raises(KeyboardInterrupt):
        yield
    session._deliver, session.backend.most_bytes = deliver, most_bytes


def node(url):
    """Asks a node anything."""
    return Rpc(url, wait_s=5).ask


def give_ether(url, address, wei=10**20):
    """Anvil and Hardhat can set a balance. geth's own account must pay, in a block."""
    ask = node(url)
    try:
        ask("hardhat_setBalance", address, hex(wei))
    except NodeError:
        gift = {"from": ask("eth_accounts")[0], "to": address, "value": hex(wei)}
        ask("eth_getTransactionReceipt", ask("eth_sendTransaction", gift), needed=True)


def start(*args, **options):
    """A command in a process of its own."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([*QUOTAFLOW, *map(str, args)], **pipes, **options)
