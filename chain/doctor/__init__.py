"""Checking a node before a deployment, without sending it a transaction."""
