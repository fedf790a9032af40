"""Running Anvil on loopback, for tests and benchmarks."""

import re
import shutil
import subprocess
import threading
from collections import deque
from contextlib import contextmanager
from pathlib import Path


def find_anvil():
    """The binary itself: npm's launcher would leave it running when it is stopped."""
    packages = Path(__file__).resolve().parent.parent / "node_modules" / "@foundry-rs"
    return next(packages.glob("anvil-*/bin/anvil*"), None) or shutil.which("anvil")


@contextmanager
def running_anvil(*options):
    """Yields the URL of a new node, on a port of its own choosing."""
    command = [find_anvil(), "--host", "127.0.0.1", "--port", "0", *options]
    process = subprocess.Popen(command, stdout=subprocess.PIPE, text=True)
    try:
        matches = (re.search(r"Listening on (\S+)", line) for line in process.stdout)
        listening = next(filter(None, matches), None)
        if listening is None:
            raise RuntimeError("Anvil stopped before it was listening")
        # It logs every request, and would block on a full pipe.
        threading.Thread(target=deque, args=(process.stdout, 0), daemon=True).start()
        yield f"http://{listening[1]}"
    finally:
        process.kill()
        process.wait()
