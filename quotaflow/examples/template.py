"""The cases that `quotaflow init` writes: small, solvable, and explained where they are edited."""

import csv
import os
import re
import tomllib
from pathlib import Path

from quotaflow.examples import example_path
from quotaflow.optimizer.cases.layout import Grid
from quotaflow.optimizer.cases.schema import TABLES, tables_of
from quotaflow.optimizer.cases.settings import flatten
from quotaflow.optimizer.cases.write import write_tables

_INTRODUCTION = """\
Every figure here is made up. Replace them with your own, table by table.

Names that end in _t are tonnes of CO2, and names that end in _kg are kilograms. Columns called
note are for you, and are never read. The settings are in case.toml, or in a workbook's sheet
settings."""

_NEXT = """\
Run `quotaflow check` on this case to list any problems, and `quotaflow solve` for the decision."""

_SHORT_ABOUT = """\
Choose one unit of product, and give every figure for one year.

- settings: the carbon price, the cost of unmet demand, and transport rates.
- sites: each place where you have, or could open, a producer or a center.
- customers: the forecast for each market.

Goods go from producers to customers, through a center unless transport.direct is true. Each route
is priced by its distance. For scenarios, products, modes, years and recipes, see the tables that
`quotaflow init --full` writes, and copy those that you need."""

_SHORT_SETTINGS = {
    "format": 3,
    "name": "My network",
    "currency": "EUR",
    "carbon.price_per_t": 80,
    "demand.penalty_per_unit": 400,
    "transport.cost_per_unit_km": 0.09,
    "transport.kg_per_unit_km": 0.07,
    "transport.detour": 1.25,
    "transport.direct": False,
}

_SHORT_TABLES = {
    "sites": """\
site|kind|lat|lon|fixed_cost|capacity|unit_cost|unit_kg|quota_t|note
Leipzig plant|producer|51.34|12.37|1400000|55000|58|170|6000|A producer makes goods.
Lyon plant|producer|45.76|4.84|950000|30000|64|120|4000|fixed_cost is paid if the site runs.
Frankfurt hub|center|50.11|8.68|300000|55000|5|2|700|A center passes goods on.
Turin hub|center|45.07|7.69|220000|35000|5|2|500|quota_t is the site's free allowance.""",
    "customers": """\
customer|lat|lon|demand|note
Cologne|50.94|6.96|18000|demand is the forecast, in units a year.
Paris|48.86|2.35|16000|lat and lon are in degrees, north and east.
Milan|45.46|9.19|14000|""",
}

_FULL_ABOUT = """\
This case has every table. Only sites and customers are required: delete the others that you do
not need, and the columns that name their rows. Capacities and rates are in standard units, here
pallets, and for one year. Most tables that have no rows here have some in the examples ammonia and
wait-and-see, which `quotaflow init --example` copies.
"""

_FULL_SETTINGS = {
    "format": 3,
    "name": "My network",
    "currency": "EUR",
    "rules": "planner",
    "carbon.price_per_t": 80,
    "carbon.spread_per_t": 4,
    "carbon.trading": True,
    "carbon.alert_at": 0.9,
    "carbon.bank_share": 0.2,
    "carbon.count_transport": True,
    "demand.penalty_per_unit": 400,
    "demand.must_serve": False,
    "demand.cover_forecast": True,
    "service.max_km": 1200,
    "service.single_source": False,
    "horizon.discount_rate": 0.06,
    "risk.cvar_weight": 0,
    "risk.cvar_level": 0.9,
}

_FULL_TABLES = {
    "sites": """\
site|kind|lat|lon|quota_t|purchase_limit_t|status|group|close_cost|benchmark_kg|note
Leipzig plant|producer|51.34|12.37|6000|9000|open||||Status open: it runs in every period.
Lyon plant|producer|45.76|4.84|2000|4000|candidate|||30|benchmark_kg is earned for each pallet.
Frankfurt hub|center|50.11|8.68|700|1500|candidate||50000||close_cost is paid when it stops.
Turin hub|center|45.07|7.69|500||candidate|south|||A blank purchase_limit_t is no limit.""",
    "options": """\
site|capacity_level|control_level|fixed_cost|capacity|unit_cost|fixed_kg|unit_kg|existing|\
build_cost|upgrade_cost|life|from_period|note
Leipzig plant|large|gas|1400000|55000|58|600000|170|true|||||It runs before the first period.
Leipzig plant|large|electric|1450000|55000|60|300000|40||9000000|2500000|15|2028|\
upgrade_cost is for a change from another option.
Lyon plant|small|electric|650000|30000|62|250000|50||4000000||20||\
The life that is left at the end is credited back.
Frankfurt hub|||300000|55000|5|60000|2|true|||||The two levels are your own labels.
Turin hub|||220000|35000|5|40000|2||600000||15||fixed_cost is paid in each year.""",
    "customers": """\
customer|lat|lon|note
Cologne|50.94|6.96|lat and lon are in degrees, north and east.
Paris|48.86|2.35|With one product, a column demand will do here.
Milan|45.46|9.19|""",
    "demand": """\
customer|product|period|scenario|demand|note
Cologne|tiles|||12000|A row with no scenario is the forecast.
Cologne|foam|||3000|A row with no period is multiplied by each period's demand_factor.
Paris|tiles|||11000|
Paris|foam|||2500|
Milan|tiles|||10000|
Milan|foam|||2000|
Milan|foam|2029||3000|A row with a period stands as it is.
Paris|tiles||boom|15000|A row with a scenario replaces the forecast there.""",
    "products": """\
product|size|penalty_per_unit|note
tiles|1||A blank penalty is that of the settings.
foam|2|700|size is the standard units that one unit takes.""",
    "site_products": """\
site|product|unit_cost|unit_kg|capacity|note
Lyon plant|tiles|2|5|28000|A site with rows here handles only those products.""",
    "modes": """\
mode|cost_per_unit_km|kg_per_unit_km|unit_cost|detour|use|min_km|max_km|note
road|0.09|0.07||1.25||||detour is the route's length over the straight line.
rail|0.04|0.025|12|1.35|trunk|250||use, min_km and max_km count only without a table of lanes.""",
    "lanes": """\
from|to|mode|product|unit_cost|unit_kg|km|capacity|note
Leipzig plant|Frankfurt hub|road||||||Blank figures come from the mode and the distance.
Leipzig plant|Frankfurt hub|rail||||380|20000|km replaces the distance.
Leipzig plant|Turin hub|rail||||||
Leipzig plant|Cologne|road|foam|85||||A lane with a product carries that product alone.
Lyon plant|Turin hub|road||||||
Lyon plant|Paris|road||||||A producer may deliver directly.
Frankfurt hub|Turin hub|rail||||||A center may supply another.
Frankfurt hub|Cologne|road||||||
Frankfurt hub|Paris|road||||||
Frankfurt hub|Milan|road||||||
Turin hub|Milan|road||||||""",
    "groups": """\
group|min_sites|max_sites|note
center|1|2|A site belongs to its kind, and to the name in its column group.
south||1|""",
    "periods": """\
period|demand_factor|quota_factor|note
2027|1|1|The factors multiply demand and quota_t.
2028|1.02|0.9|A column price_per_t gives a price that all scenarios share.
2029|1.04|0.8|""",
    "quotas": """\
site|period|quota_t|purchase_limit_t|note
Leipzig plant|2029|4000||A blank limit is that of the site.""",
    "scenarios": """\
scenario|probability|demand_factor|note
slump|0.25|0.8|demand_factor multiplies the forecast.
as forecast|0.45||The probabilities must sum to 1.
boom|0.25|1.15|
breakdown|0.05||See the outages.""",
    "prices": """\
scenario|period|price_per_t|note
slump|2029|65|Without a row, the price is that of the settings.
as forecast|2028|90|
as forecast|2029|100|
boom|2028|110|
boom|2029|140|""",
    "outages": """\
scenario|site|period|available|note
breakdown|Leipzig plant|2028|0.5|The share of capacity that is left. A blank period is all.""",
}


def write_template(path: str | os.PathLike[str], *, full: bool = False) -> None:
    """Write a template as a new folder or, if the path ends in .xlsx, a workbook."""
    settings, tables, about = _SHORT_SETTINGS, _SHORT_TABLES, _SHORT_ABOUT
    if full:
        settings, tables, about = _FULL_SETTINGS, _FULL_TABLES, _FULL_ABOUT
    grids = {name: _grid(text) for name, text in tables.items()}
    if full:
        about += "".join(f"\n- {name}: {TABLES[name].meaning}" for name in tables_of())
        grids = {n: grids.get(n, ([c.name for c in t], [])) for n, t in tables_of().items()}
    write_tables(settings, grids, Path(path), f"{_INTRODUCTION}\n\n{about}\n\n{_NEXT}")


def copy_example(name: str, path: str | os.PathLike[str]) -> None:
    """Write a bundled case as a new folder or workbook, with its milestones and notes."""
    folder = example_path(name)
    texts = {file.name: file.read_text("utf-8") for file in folder.iterdir() if file.is_file()}
    settings = {"format": 1, **dict(flatten(tomllib.loads(texts["case.toml"])))}
    grids = {t: _grid(texts[f"{t}.csv"], ",") for t in TABLES if f"{t}.csv" in texts}
    write_tables(settings, grids, Path(path), texts["README.md"].rstrip())


def _grid(text: str, delimiter: str = "|") -> Grid:
    header, *rows = csv.reader(text.splitlines(), delimiter=delimiter)
    return header, [[float(c) if re.fullmatch(r"-?[\d.]+", c) else c for c in row] for row in rows]
