"""Time the bundled example, and how soon `watch` covers an excess that `record` reports on Anvil.

python -m benchmarks.run_speed
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from quotaflow.chain.access import Access
from tests.anvil import running_anvil
from tests.ledgers import QUOTAFLOW, deploy_small, start

MOST_SECONDS, MOST_MB, MOST_DELAY_S = 45, 1000, 3
EXCESSES = 5


def time_example(folder: Path, steps: int) -> tuple[float, float]:
    """Seconds, and peak memory in MB."""
    command = [*QUOTAFLOW, "run", "--steps", str(steps), "--out", str(folder)]
    began = time.monotonic()
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"{' '.join(command)} failed")
    per_mb = 1e6 if sys.platform == "darwin" else 1e3
    return time.monotonic() - began, usage.ru_maxrss / per_mb


def time_watch(folder: Path) -> list[float]:
    """For each excess, the seconds from its showing on the ledger to its being covered there."""
    delays = []
    with running_anvil() as url, deploy_small(folder / "ledger", Access(rpc=url)) as ledger:

        def wait_for(name: str, count: int) -> float:
            deadline = time.monotonic() + 60
            while len(ledger.events([name])) < count:
                if time.monotonic() > deadline:
                    raise RuntimeError(f"no {name} within a minute")
                time.sleep(0.01)
            return time.monotonic()

        watcher = start("watch", ledger.folder)
        try:
            watcher.stderr.readline()
            for count in range(1, EXCESSES + 1):
                (folder / "report.csv").write_text(f"report_id,site,emissions_t\nr{count},B,60\n")
                recorder = start("record", ledger.folder, folder / "report.csv")
                reported = wait_for("EmissionsReported", count)
                delays.append(wait_for("OrderFilled", count) - reported)
                recorder.communicate()
        finally:
            watcher.kill()
            watcher.communicate()
    return delays


def main() -> int:
    print("| What | Seconds | Peak MB |\n|---|--:|--:|")
    failed = False
    with tempfile.TemporaryDirectory() as scratch:
        for steps in (1, 12):
            seconds, megabytes = time_example(Path(scratch, f"steps-{steps}"), steps)
            failed |= seconds > MOST_SECONDS or megabytes > MOST_MB
            print(f"| `run --steps {steps}` | {seconds:.1f} | {megabytes:.0f} |", flush=True)
        delays = time_watch(Path(scratch))
    print(f"| `watch` covers an excess, median of {EXCESSES} | {statistics.median(delays):.2f} | |")
    print(f"| `watch` covers an excess, slowest | {max(delays):.2f} | |")
    return int(failed or max(delays) > MOST_DELAY_S)


if __name__ == "__main__":
    sys.exit(main())
