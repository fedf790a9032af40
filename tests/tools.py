"""Finding the outside programs that some tests need."""

import os

import pytest


def require(found, name):
    """Return `found`. Without it the test is skipped, except in CI, where nothing may be."""
    if found:
        return found
    if os.environ.get("CI"):
        pytest.fail(f"{name} is missing, and CI must install it")
    pytest.skip(f"{name} is not installed")
