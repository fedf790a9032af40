"""Published emission factors for freight, which a mode may take in place of a rate of its own."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple

from quotaflow.tables.findings import Findings, quoted
from quotaflow.tables.table import Table

SOURCE = "UK Government GHG Conversion Factors for Company Reporting, 2025"


class _Factors(NamedTuple):
    """Grams of CO2e for a tonne-km: burnt, from well to tank, and burnt with radiative forcing."""

    burnt: float
    well_to_tank: float
    with_forcing: float | None = None


# From the sheets "Freighting goods" and "WTT- delivery vehs & freight", at the average load.
_FACTORS = {
    "van": _Factors(631.3, 150.95),
    "articulated-lorry": _Factors(78.0, 18.23),
    "heavy-lorry": _Factors(101.6, 23.59),
    "rail": _Factors(27.8, 6.91),
    "container-ship": _Factors(16.1, 3.65),
    "bulk-carrier": _Factors(3.5, 0.8),
    "short-haul-air": _Factors(755.39, 205.15, 1278.35),
    "long-haul-air": _Factors(531.3, 135.16, 899.39),
}
GRAMS_PER_TONNE_KM = {
    name + forcing + upstream: round(burnt + fuel, 2)
    for name, factors in _FACTORS.items()
    for forcing, burnt in (("", factors.burnt), ("+rf", factors.with_forcing))
    for upstream, fuel in (("", 0.0), ("+wtt", factors.well_to_tank))
    if burnt
}
"""The presets. "+rf" adds a flight's radiative forcing, and "+wtt" the fuel's well-to-tank."""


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
        f"tonne-km ({mode.preset}), with {mode.tonnes_per_unit:g} t in a unit. "
        f"{_left_out(mode.preset)}Source: {SOURCE}."
        for mode in modes
        if mode.preset
    ]


def _left_out(preset: str) -> str:
    name = preset.partition("+")[0]
    whole = f"{name}+rf+wtt" if _FACTORS[name].with_forcing else f"{name}+wtt"
    parts = {"+rf": "radiative forcing", "+wtt": "making and delivering the fuel (well-to-tank)"}
    missing = [words for part, words in parts.items() if part in whole and part not in preset]
    if not missing:
        return ""
    return f"It leaves out {' and '.join(missing)}; {whole} is {GRAMS_PER_TONNE_KM[whole]:g} g. "
