"""Typed calls to the contracts, one module for each subject."""
