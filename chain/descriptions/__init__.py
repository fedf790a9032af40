"""Each event's fields, with names and units.

The index stores these, and `verify` compares them, so what a released generation's events give
must never change. A field that an older generation's event lacks is left out.
"""

from collections.abc import Callable, Mapping
from typing import Any

from quotaflow.chain.directory import Directory

Args = Mapping[str, Any]
Data = dict[str, Any]
Describer = Callable[[Args, Directory], Data]
