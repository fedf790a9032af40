"""Run a case with many customers on a node with small blocks and transactions, and embedded.

python -m benchmarks.small_blocks [--customers 2000] [--gas 8000000] [--no-embedded]
"""

import argparse
import sys
import tempfile
import time
from pathlib import Path

import quotaflow
from tests.anvil import running_anvil
from tests.chain.backends.proxy import running_proxy
from tests.chain.backends.quirks import SEND, offer, transaction_size


def _run(case: quotaflow.Case, folder: Path, rpc: str | None) -> dict[str, tuple[float, float]]:
    """Run one period, audit it, and return each site's emissions and credits."""
    began = time.monotonic()
    quotaflow.run(case, out=folder, periods=1, steps=1, rpc=rpc)
    seconds = time.monotonic() - began
    ledger = quotaflow.open_ledger(folder, rpc=rpc)
    audit = ledger.verify()
    if not audit.ok:
        raise RuntimeError(f"the audit failed: {audit.problems or audit.unfinished}")
    chain = "Anvil" if rpc else "The embedded chain"
    print(f"{chain}: {seconds:,.0f} s, and {audit.events:,} events that pass `verify`.", flush=True)
    emitted = ledger.events("EmissionsReported")
    return {
        name: (
            round(sum(event.data["emissions_t"] for event in emitted if event.site == name), 6),
            position.credits_t,
        )
        for name, position in ledger.positions().items()
    }


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--customers", type=int, default=2000)
    parser.add_argument("--gas", type=int, default=8_000_000, help="a block's limit")
    parser.add_argument("--no-embedded", action="store_true")
    options = parser.parse_args()
    case = quotaflow.generate_case(f"3x4x{options.customers}x3", seed=1)
    with tempfile.TemporaryDirectory() as scratch:
        with (
            running_anvil("--gas-limit", str(options.gas)) as url,
            running_proxy(url, transaction_size()) as proxy,
        ):
            on_node = _run(case, Path(scratch, "node"), proxy.url)
        sent = proxy.calls(SEND)
        print(
            f"It got {len(sent):,} transactions, of at most "
            f"{max(len(params[0]) // 2 - 1 for params in sent):,} bytes and "
            f"{max(offer(params)[2] for params in sent):,} gas.",
            flush=True,
        )
        if options.no_embedded:
            return 0
        is_same = _run(case, Path(scratch, "embedded"), None) == on_node
    print(f"The sites' emissions and credits {'are the same' if is_same else 'DIFFER'}.")
    return int(not is_same)


if __name__ == "__main__":
    sys.exit(main())
