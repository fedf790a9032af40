"""The case that `quotaflow init` writes: small, solvable, and explained where it is edited."""

import os
from pathlib import Path

from quotaflow.optimizer.cases.case import Settings
from quotaflow.optimizer.cases.layout import Grid
from quotaflow.optimizer.cases.settings import short_settings
from quotaflow.optimizer.cases.write import write_tables

_ABOUT = """\
Every figure here is made up. Replace them with your own, table by table.

Goods go from producers through centers to customers. Choose one period, such as a year, and one
unit of product, and use them throughout. Names that end in _t are tonnes of CO2, and names that
end in _kg are kilograms. Columns called note are for you, and are never read.

- settings (case.toml in a folder): the carbon price, the cost of unmet demand, transport rates.
- sites: each place where you have, or could build, a producer or a center.
- options: the ways to build each site. At most one is chosen for a site.
- customers: the forecast for each market. The network must be able to carry all of it.
- scenarios (optional): how demand and the carbon price may turn out, with a column for each
  customer. `quotaflow scenarios` makes this table from a sales history.
- outages (optional): capacity that is lost in a scenario.
- lanes (optional, not included): your own routes, with the columns from, to, unit_cost and
  unit_kg. Without it, every route exists and is priced by distance, from lat and lon.

The settings follow the planner's rules: demand that is not met is penalised, operating costs
count once, and only sites that are built get quota.

Run `quotaflow check` on this case to list any problems, and `quotaflow solve` for the decision."""

_SETTINGS = Settings(
    name="My network",
    currency="EUR",
    price_per_t=80,
    penalty_per_unit=400,
    penalty_on="demand",
    baseline_cost=False,
    quota_for_closed_sites=False,
    cost_per_unit_km=0.09,
    kg_per_unit_km=0.07,
    detour=1.25,
)

# fmt: off
_TABLES: dict[str, Grid] = {
    "sites": (
        ["site", "kind", "quota_t", "purchase_limit_t", "lat", "lon", "status", "note"],
        [
            ["Leipzig plant", "producer", 6000, 4000, 51.34, 12.37, "open",
             "A producer makes goods. Status open: it must be built, or exists already."],
            ["Lyon plant", "producer", 4000, 2000, 45.76, 4.84, "candidate",
             "Status candidate: the model decides. Status closed rules a site out."],
            ["Frankfurt hub", "center", 700, 500, 50.11, 8.68, "candidate",
             "A center passes goods on. quota_t is its free allowance for a period."],
            ["Turin hub", "center", 500, None, 45.07, 7.69, "candidate",
             "purchase_limit_t is the most credits it may buy. Blank: no limit."],
        ],
    ),
    "options": (
        ["site", "capacity_level", "control_level", "fixed_cost", "capacity", "unit_cost",
         "fixed_kg", "unit_kg", "note"],
        [
            ["Leipzig plant", "small", "standard", 900000, 30000, 62, 400000, 170,
             "The two levels are your own labels for size and for emission control."],
            ["Leipzig plant", "large", "standard", 1400000, 55000, 58, 600000, 170,
             "fixed_cost is for one period: spread an investment over its life."],
            ["Leipzig plant", "large", "clean", 1750000, 55000, 60, 450000, 90,
             "capacity is in units a period. unit_cost is for each unit made or handled."],
            ["Lyon plant", "small", "standard", 950000, 30000, 64, 350000, 120,
             "fixed_kg is emitted in each period whatever the volume."],
            ["Lyon plant", "small", "clean", 1100000, 30000, 66, 250000, 60,
             "unit_kg is emitted for each unit. A site also answers for its outgoing transport."],
            ["Frankfurt hub", "standard", "standard", 300000, 55000, 5, 60000, 2,
             "A site may have any number of rows."],
            ["Turin hub", "standard", "standard", 220000, 35000, 5, 40000, 2, None],
        ],
    ),
    "customers": (
        ["customer", "demand", "lat", "lon", "note"],
        [
            ["Cologne", 18000, 50.94, 6.96, "demand is the forecast, in units a period."],
            ["Paris", 16000, 48.86, 2.35, "lat and lon are in degrees, north and east."],
            ["Milan", 14000, 45.46, 9.19, "Each customer needs a column in the scenarios."],
        ],
    ),
    "scenarios": (
        ["scenario", "probability", "price_per_t", "Cologne", "Paris", "Milan", "note"],
        [
            ["slump", 0.25, 60, 14000, 12500, 10500, "The probabilities must sum to 1."],
            ["as forecast", 0.45, None, 18000, 16000, 14000,
             "A blank price_per_t means the price in the settings."],
            ["boom", 0.25, 110, 22000, 19500, 17500, "Under each customer is its demand."],
            ["breakdown", 0.05, None, 18000, 16000, 14000, "See the outages."],
        ],
    ),
    "outages": (
        ["scenario", "site", "available", "note"],
        [["breakdown", "Leipzig plant", 0.5, "The share of capacity that is left, from 0 to 1."]],
    ),
}
# fmt: on


def write_template(path: str | os.PathLike[str]) -> None:
    """Write the template as a new folder or, if the path ends in .xlsx, a workbook."""
    write_tables(short_settings(_SETTINGS), _TABLES, Path(path), _ABOUT)
