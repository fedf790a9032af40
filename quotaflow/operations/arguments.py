"""The plain values that operations accept: paths and overrides of settings."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

PathLike = str | os.PathLike[str]
Overrides = Mapping[str, Any] | Sequence[str]
"""Settings by dotted key or in sections, or texts such as "carbon.price_per_t=120"."""


def as_folder(folder: PathLike) -> Path:
    """The path of a folder, which a caller may have given as text."""
    if not isinstance(folder, str | os.PathLike):
        raise TypeError(f"expected the path of a folder, not {type(folder).__name__}")
    return Path(folder)


def assignments(overrides: Overrides | None) -> list[str]:
    """Overrides as "section.key=value" texts."""
    from quotaflow.optimizer.cases.settings import flatten

    if isinstance(overrides, Mapping):
        return [f"{key}={value}" for key, value in flatten(overrides)]
    return [overrides] if isinstance(overrides, str) else list(overrides or ())
