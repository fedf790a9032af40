"""A ledger as it stands now, kept in memory for pages that many requests read. It holds no key."""
