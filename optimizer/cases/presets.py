"""Published emission factors for freight, which a mode may take in place of a rate of its own."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from quotaflow.tables.findings import Findings, quoted
from quotaflow.tables.table import Table

SOURCE = "UK Government GHG Conversion Factors for Company Reporting, 2025"
GRAMS_PER_TONNE_KM = {
    "articulated-lorry": 78.0,
    "heavy-lorry": 101.6,
    "rail": 27.8,
    "container-ship": 16.1,
    "bulk-carrier": 3.5,
    "long-haul-air": 531.3,
}


def with_presets(modes: Table, findings: Findings) -> Table:
    """Work out `kg_per_unit_km` for each mode that names a preset."""
    rates = list(modes["kg_per_unit_km"])
    for index, (preset, tonnes, own) in enumerate(
        modes.rows("preset", "tonnes_per_unit", "kg_per_unit_km")
    ):
        if index in modes.faulty:
            continue
        where = modes.where(index)
        if not preset:
            if tonnes is not None and own is None:
                findings.warnings.append(f"{where}: tonnes_per_unit has no effect without a preset")
        elif not tonnes:
            findings.problems.append(
                f"{where}: the preset {preset} is per tonne, so tonnes_per_unit must give the "
                "weight of a standard unit"
            )
        else:
            rates[index] = float(f"{GRAMS_PER_TONNE_KM[preset] / 1000 * tonnes:.12g}")
            if own is not None and not math.isclose(own, rates[index]):
                findings.problems.append(
                    f"{where}: kg_per_unit_km is {own:g}, but the preset {preset} gives "
                    f"{rates[index]:g}; leave one of them blank"
                )
    return replace(modes, columns={**modes.columns, "kg_per_unit_km": rates})


def citations(modes: Iterable[Any]) -> list[str]:
    """Write a sentence with the factor, its source and its year for each mode that has a preset."""
    return [
        f"The mode {quoted(mode.name)} emits {GRAMS_PER_TONNE_KM[mode.preset]:g} g CO2e per "
        f"tonne-km ({mode.preset}), with {mode.tonnes_per_unit:g} t in a unit. Source: {SOURCE}."
        for mode in modes
        if mode.preset
    ]
