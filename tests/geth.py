"""Running geth's development chain on loopback, with no peers and no discovery."""

import os
import shutil
import subprocess
from pathlib import Path

from tests.anvil import listening


def find_geth():
    """On the path, or where `go install` puts it by default."""
    return shutil.which("geth") or shutil.which("geth", path=Path.home() / "go" / "bin")


def running_geth(*options, block_gas=60_000_000):
    """Yields the URL of a new node, on a port of its own choosing. Its chain is kept in memory."""
    command = [
        *(find_geth(), "--dev", "--ipcdisable", "--nodiscover", "--maxpeers", "0", "--nat", "none"),
        *("--http", "--http.addr", "127.0.0.1", "--http.port", "0", "--cache", "128"),
        *("--dev.gaslimit", str(block_gas), "--miner.gaslimit", str(block_gas), *options),
    ]
    # geth reads any of its options from the environment too.
    environment = {name: text for name, text in os.environ.items() if not name.startswith("GETH_")}
    return listening("geth", command, stderr=subprocess.STDOUT, env=environment)
