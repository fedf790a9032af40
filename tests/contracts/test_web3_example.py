"""The docs' example in plain web3.py works on a node."""

import os
import re
import subprocess
import sys

from contracts.compile import GENERATION, ROOT
from quotaflow.chain.access import Access
from quotaflow.chain.deploy import deploy
from quotaflow.chain.keys import Key
from quotaflow.chain.values import SiteTerms
from tests.ledgers import node

SECRET = b"w" * 32


def test_a_site_reports_and_reads_its_position_without_quotaflows_client(anvil, tmp_path):
    page = (ROOT / "docs" / "contracts.md").read_text("utf-8")
    [example] = re.findall(r"^```py\n(.*?)^```", page, re.MULTILINE | re.DOTALL)
    sites = [SiteTerms("Depot", 5), SiteTerms("Plant", 100, address=Key(SECRET).address)]
    node(anvil)("anvil_setBalance", Key(SECRET).address, hex(10**18))
    with deploy(tmp_path / "ledger", sites, access=Access(anvil), generation=GENERATION) as ledger:
        printed = subprocess.run(
            [sys.executable, "-c", example],
            cwd=tmp_path,
            env=os.environ | {"NODE_URL": anvil, "SITE_KEY": SECRET.hex()},
            capture_output=True,
            text=True,
        )
        assert printed.stdout == "Warning: 95.0 t of 100.0 t\nCredits: 100.0 t\n", printed.stderr
        assert ledger.positions()["Plant"].emissions_t == 95
