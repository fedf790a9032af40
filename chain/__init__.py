"""The ledger from Python: chains, keys, typed clients and events."""

import importlib.util
import os

# Keccak is a large part of the embedded chain's work, and this is eth-hash's faster backend.
if importlib.util.find_spec("sha3"):
    os.environ.setdefault("ETH_HASH_BACKEND", "pysha3")
