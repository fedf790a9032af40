"""The ledger from Python: backends, accounts, typed clients and events."""
