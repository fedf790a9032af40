"""Cases in format 2 from a few lines of text, on the equator, where a degree is easy to measure."""

import csv
import math

from quotaflow import case_from_tables

DEGREE_KM = 2 * math.pi * 6371 / 360
TABLES = {
    "sites": "site,kind,lat,lon\nMill,producer,0,0\nHub,center,0,4\nDock,center,0,5",
    "customers": "customer,lat,lon,demand\nTown,0,6,10",
}
SETTINGS = {"format": 2, "demand.penalty_per_unit": 1e5, "transport.cost_per_unit_km": 2}


def tiny(settings=(), warn=lambda _: None, **tables):
    rows = {
        name: list(csv.DictReader(text.split("\n"))) for name, text in (TABLES | tables).items()
    }
    return case_from_tables(SETTINGS | dict(settings), warn=warn, **rows)


def warnings_of(settings=(), **tables):
    warnings = []
    tiny(settings, warnings.append, **tables)
    return "\n".join(warnings)
