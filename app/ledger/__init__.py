"""Where people meet the ledger: their tables, events in words, and the audit of a folder."""
