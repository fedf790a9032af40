"""Other ways to write a drawn case, each of which has a known effect on its cost."""

import copy
import random

from tests.optimizer.oracle.reading import Reading, first

_AMOUNTS = {
    "demand": ["demand"],
    "recipes": ["input", "output"],
    "stocks": ["capacity", "opening", "closing"],
    **{table: ["capacity"] for table in ("supplies", "site_products", "lanes")},
}
_RATES = {
    "products": ["size", "price", "penalty_per_unit", "disposal_cost"],
    "demand": ["price"],
    "stocks": ["holding_cost"],
    "borders": ["duty", "embedded_kg", "free_kg"],
    **{table: ["unit_cost", "unit_kg"] for table in ("supplies", "site_products", "lanes")},
}


def with_setting(drawn, key, value):
    drawn, (section, name) = copy.deepcopy(drawn), key.split(".")
    drawn.settings.setdefault(section, {})[name] = value
    return drawn


def in_another_unit(drawn, product, unit):
    """The same case, with a product counted in lots of `unit`."""
    drawn = copy.deepcopy(drawn)
    for table, rows in drawn.tables.items():
        for row in [row for row in rows if row.get("product") == product]:
            if table == "products":
                row.setdefault("penalty_per_unit", drawn.settings["demand"].get("penalty_per_unit"))
            for columns, factor in ((_AMOUNTS, 1 / unit), (_RATES, unit)):
                row |= {key: row[key] * factor for key in columns.get(table, []) if row.get(key)}
    return drawn


def with_figures_times(drawn, table, column, factor):
    drawn = copy.deepcopy(drawn)
    for row in drawn.tables[table]:
        row[column] = None if row.get(column) is None else row[column] * factor
    return drawn


def year_by_year(drawn):
    """The same case with a period for each year. Its periods must be named as years."""
    drawn, reading = copy.deepcopy(drawn), Reading(drawn)
    years = {
        name: [str(int(name) + year) for year in range(count)]
        for name, count in zip(reading.names, reading.years, strict=True)
    }
    for table, rows in drawn.tables.items():
        drawn.tables[table] = [
            row | {"period": year} if year else row
            for row in rows
            for year in years.get(row.get("period"), [None])
        ]
    for row in drawn.tables["periods"]:
        row["years"] = 1
    for row in drawn.tables["options"]:
        row["last_period"] = years.get(row.get("last_period"), [None])[-1]
    return drawn


def with_recipes_of_no_inputs(drawn):
    """The same case, in which each producer that had no processes has one for each product."""
    drawn, reading = copy.deepcopy(drawn), Reading(drawn)
    recipes, processes = (drawn.tables.setdefault(name, []) for name in ("recipes", "processes"))
    for name, product in reading.products.items():
        recipes.append({"recipe": f"make {name}", "product": name, "output": 1})
        for site, row in reading.sites.items():
            if row["kind"] == "producer" and not reading.rows("processes", site=site):
                processes.append({"site": site, "recipe": f"make {name}", "load": product["size"]})
    return drawn


def with_news(drawn, scenario, period):
    """The same case, in which a period sets one scenario apart from the rest of its branch."""
    drawn, cells = copy.deepcopy(drawn), {"scenario": scenario, "period": period}
    others = [row for row in drawn.tables["branches"] if not cells.items() <= row.items()]
    label = first(Reading(drawn).rows("branches", **cells), "branch", "")
    drawn.tables["branches"] = [*others, cells | {"branch": f"{label} and news"}]
    return drawn


def renamed_and_shuffled(drawn, seed):
    """The same case, with other names for scenarios and branches, and its rows in another order."""
    drawn, rng = copy.deepcopy(drawn), random.Random(seed)
    names = [row["scenario"] for row in drawn.tables["scenarios"]]
    renamed = dict(zip(names, [*names[1:], names[0]], strict=True)) | {"a": "z", "b": "a"}
    for table, rows in drawn.tables.items():
        if table != "periods":
            rng.shuffle(rows)
        for row in rows:
            row |= {key: renamed[row[key]] for key in ("scenario", "branch") if row.get(key)}
    return drawn


def with_more_quota(drawn, site, t, tonnes):
    drawn, reading = copy.deepcopy(drawn), Reading(drawn)
    cells = {"site": site, "period": reading.names[t]}
    others = [row for row in reading.tables["quotas"] if not cells.items() <= row.items()]
    quota, _ = reading.quota_and_limit(t, site)
    drawn.tables["quotas"] = [*others, cells | {"quota_t": quota + tonnes}]
    return drawn
