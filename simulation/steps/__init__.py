"""The steps of a period. Each module is one party's action on the ledger."""
