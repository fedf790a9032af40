"""The tables of what it takes to serve each customer, and of the saving on today."""

from dataclasses import asdict

from quotaflow.optimizer.appraisal.saving import Saving
from quotaflow.optimizer.appraisal.service import Service
from quotaflow.report.rows import Tables


def service_tables(service: Service | None, saving: Saving | None) -> Tables:
    steps = []
    if saving:
        figures = saving.summary()
        gains = {"today": None, "rerouted": saving.from_flows, "plan": saving.from_sites}
        steps = [
            {"step": step, "saving": gain}
            | {key: figures[step][key] for key in ("cost", "emissions_t", "fill_rate", "sites")}
            for step, gain in gains.items()
        ]
    return {
        "saving": steps,
        "cost_to_serve": list(map(asdict, service.customers)) if service else [],
        "distance_bands": list(map(asdict, service.bands)) if service else [],
    }
