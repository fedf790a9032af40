"""Design a supply network under carbon cap-and-trade, and run it against a ledger."""
