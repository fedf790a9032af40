"""Demand streams, the period loop and reconciliation with the ledger."""
