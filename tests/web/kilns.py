"""A case small enough to solve in one's head, with hostile names."""

import quotaflow
from quotaflow.optimizer.cases.write import write_case
from tests.report.samples import FORMULA, SCRIPT


def kilns(path):
    """The coal kiln costs 1,000 and emits 100 t, and the electric one costs 5,000."""
    sites = [
        {"site": SCRIPT, "kind": "producer", "fixed_cost": 1000, "unit_kg": 1000},
        {"site": FORMULA, "kind": "producer", "fixed_cost": 5000, "unit_kg": 0},
    ]
    lanes = [{"from": site["site"], "to": "Town", "unit_cost": 1, "unit_kg": 0} for site in sites]
    settings = {"format": 2, "name": SCRIPT, "currency": "EUR", "carbon.price_per_t": 10}
    customers = [{"customer": "Town", "demand": 100}]
    settings["demand.must_serve"] = True
    write_case(
        quotaflow.case_from_tables(settings, sites=sites, customers=customers, lanes=lanes), path
    )
    return path
