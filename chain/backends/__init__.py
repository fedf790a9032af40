"""The chains that a ledger can live on: embedded in its folder, or behind a node."""
