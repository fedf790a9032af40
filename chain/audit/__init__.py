"""Checking a ledger against its chain and against the rules."""
