"""Keeping within the one folder that a server was given."""

from pathlib import Path

from quotaflow.errors import InputError


def confined(path: Path, folder: Path, *, deep: bool = True) -> Path:
    """Give the path, unless it or, if `deep`, anything within it links out of `folder`."""
    links = (entry for entry in path.rglob("*") if entry.is_symlink()) if deep else ()
    for entry in (path, *links):
        if not entry.resolve().is_relative_to(folder):
            raise InputError(f"{entry.relative_to(folder)} leads outside the folder that is served")
    return path
