"""Running Hardhat's node on loopback, as a second implementation beside Anvil."""

import json
import os
import tempfile
from contextlib import contextmanager
from pathlib import Path

from tests.anvil import NODE_MODULES, listening
from tests.ledgers import node

NODE_22 = NODE_MODULES / "node" / "bin" / "node"
HARDHAT = NODE_MODULES / "hardhat" / "dist" / "src" / "cli.js"


def find_hardhat():
    return NODE_22.exists() and HARDHAT.exists()


@contextmanager
def running_hardhat(**settings):
    """Yields the URL of a new node. `settings` are its network's, such as blockGasLimit."""
    network = {"type": "edr-simulated"} | settings
    with tempfile.TemporaryDirectory() as project:
        config = json.dumps({"networks": {"node": network}})
        Path(project, "hardhat.config.js").write_text(f"export default {config};")
        Path(project, "package.json").write_text('{"type": "module"}')
        Path(project, "node_modules").symlink_to(NODE_MODULES)
        command = [NODE_22, HARDHAT, "node", "--hostname", "127.0.0.1", "--port", "0"]
        quiet = os.environ | {"HARDHAT_DISABLE_TELEMETRY": "true"}
        with listening("Hardhat", command, cwd=project, env=quiet) as url:
            node(url)("hardhat_setLoggingEnabled", False)
            yield url
