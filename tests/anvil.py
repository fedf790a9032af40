"""Running Anvil on loopback, for tests and benchmarks."""

import re
import shutil
import subprocess
import threading
from collections import deque
from contextlib import contextmanager
from pathlib import Path

NODE_MODULES = Path(__file__).resolve().parent.parent / "node_modules"


def find_anvil():
    """The binary itself: npm's launcher would leave it running when it is stopped."""
    packages = NODE_MODULES / "@foundry-rs"
    return next(packages.glob("anvil-*/bin/anvil*"), None) or shutil.which("anvil")


def running_anvil(*options):
    """Yields the URL of a new node, on a port of its own choosing."""
    command = [find_anvil(), "--host", "127.0.0.1", "--port", "0", *options]
    return listening("Anvil", command)


@contextmanager
def listening(name, command, **options):
    """Runs a node, and yields its URL once it has printed its port."""
    process = subprocess.Popen(command, stdout=subprocess.PIPE, text=True, **options)
    try:
        matches = (re.search(r"127\.0\.0\.1:[1-9]\d*", line) for line in process.stdout)
        address = next(filter(None, matches), None)
        if address is None:
            raise RuntimeError(f"{name} stopped before it was listening")
        # It logs every request, and would block on a full pipe.
        threading.Thread(target=deque, args=(process.stdout, 0), daemon=True).start()
        yield f"http://{address[0]}"
    finally:
        process.kill()
        process.wait()
