"""Synthetic networks of real size, in which freight and carbon weigh as much as the sites do.

Many sites then run, and many designs cost nearly the same, which is what makes such cases hard.
Every figure is invented. Quantities are in tonnes of goods, and money is in RMB.

A plant has two sizes and three fuels, and a hub two sizes. Goods go to hubs by road or rail, and on
by van. Scenarios vary demand by economy, region, product and customer, and the carbon price; 15%
have an outage at a plant. With several periods, about half of the sites exist already, changes cost
money, quotas fall by 6% a year, and credits can be banked.
"""

from typing import Any

import numpy as np

from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.cases.cities import draw_places
from quotaflow.optimizer.cases.read import case_from_tables
from quotaflow.optimizer.cases.vectors import Floats

Row = dict[str, Any]

_MODES = [
    {"mode": "road", "use": "trunk", "cost_per_unit_km": 0.42, "kg_per_unit_km": 0.09},
    {
        "mode": "rail",
        "use": "trunk",
        "cost_per_unit_km": 0.2,
        "kg_per_unit_km": 0.02,
        "unit_cost": 110,
        "min_km": 400,
    },
    {"mode": "van", "use": "delivery", "cost_per_unit_km": 1.1, "kg_per_unit_km": 0.14},
]
_FUELS = {"coal": (1.0, 0, 900), "gas": (1.08, 70, 520), "electric": (1.3, 160, 110)}
"""Each fuel's factor on the fixed cost, its extra cost for a tonne, and its kg for a tonne."""
_PRICE_PER_T = 200.0
_FIRST_YEAR = 2030
_OUTAGE_CHANCE = 0.15


def freight_case(
    name: str,
    random: np.random.Generator,
    *,
    producers: int,
    centers: int,
    customers: int,
    scenarios: int,
    products: int,
    periods: int,
) -> Case:
    """Generate a feasible network. More or fewer scenarios leave its places and costs alone."""
    random, future = random.spawn(2)
    plants, hubs = _places(producers, " plant", random), _places(centers, " hub", random)
    markets = _places(customers, "", random)
    goods = [{"product": f"grade {p + 1}", "size": 1 + p / 4} for p in range(products)]
    sizes = np.array([product["size"] for product in goods])
    forecast = np.ceil(
        random.lognormal(9.5, 0.8, (customers, 1))
        * random.dirichlet(np.full(products, 4.0), customers)
    )
    volume = float(forecast.sum(axis=0) @ sizes)
    years = [str(_FIRST_YEAR + period) for period in range(periods)]
    growth = 1.02 ** (periods - 1)
    options = _plant_options(plants, volume * growth, random) + _hub_options(
        hubs, volume * growth, random
    )
    sites = [plant | _allowance("producer", 0.75 * volume / producers) for plant in plants]
    sites += [hub | _allowance("center", 0.1 * volume / centers) for hub in hubs]
    tables: dict[str, list[Row]] = {"modes": _MODES, "sites": sites, "options": options}
    settings = {
        "format": 2,
        "name": name,
        "currency": "RMB",
        "carbon.price_per_t": _PRICE_PER_T,
        "carbon.spread_per_t": 5,
        "demand.penalty_per_unit": 4000,
        "transport.detour": 1.3,
    }
    if periods > 1:
        settings |= {"carbon.bank_share": 0.25, "horizon.discount_rate": 0.05}
        tables["periods"] = [
            {"period": year, "demand_factor": round(1.02**t, 4), "quota_factor": round(0.94**t, 4)}
            for t, year in enumerate(years)
        ]
        _add_investments(options, random)

    names = [f"s{number + 1}" for number in range(scenarios)]
    demand = np.round(forecast * _swings(markets, scenarios, products, future))
    prices = _PRICE_PER_T * np.exp(future.normal(0.04, 0.2, (scenarios, periods)).cumsum(axis=1))
    tables["scenarios"] = [{"scenario": scenario} for scenario in names]
    plant_names = [plant["site"] for plant in plants]
    tables["outages"] = [
        {"scenario": scenario, "site": str(future.choice(plant_names)), "available": share}
        for scenario, share in zip(
            names, future.choice([0.0, 0.4], scenarios).tolist(), strict=True
        )
        if future.uniform() < _OUTAGE_CHANCE
    ]
    tables["customers"] = [
        {"customer": market["site"], "lat": market["lat"], "lon": market["lon"]}
        for market in markets
    ]
    labels = [{"product": product["product"]} if products > 1 else {} for product in goods]
    if products > 1:
        tables["products"] = goods
    tables["demand"] = [
        {"customer": market["site"], **label, "scenario": scenario, "demand": units}
        for scenario, table in zip(["", *names], [forecast, *demand], strict=True)
        for market, row in zip(markets, table.tolist(), strict=True)
        for label, units in zip(labels, row, strict=True)
    ]
    if periods > 1:
        tables["prices"] = [
            {"scenario": scenario, "period": year, "price_per_t": price}
            for scenario, path in zip(names, prices.round(2).tolist(), strict=True)
            for year, price in zip(years, path, strict=True)
        ]
    else:
        for row, price in zip(tables["scenarios"], prices[:, 0].round(2).tolist(), strict=True):
            row["price_per_t"] = price
    filled = {table: _with_every_column(rows) for table, rows in tables.items() if rows}
    return case_from_tables(settings, warn=lambda _: None, **filled)


def _places(count: int, label: str, random: np.random.Generator) -> list[Row]:
    """Draw places within a degree of cities, which repeat only once all are used."""
    places = draw_places(count, label, 1, random)
    return [{"site": name, "lat": lat, "lon": lon} for name, lat, lon in places]


def _allowance(kind: str, quota_t: float) -> Row:
    limit_t = round(2 * quota_t) if kind == "producer" else None
    return {"kind": kind, "quota_t": round(quota_t), "purchase_limit_t": limit_t}


def _plant_options(plants: list[Row], volume: float, random: np.random.Generator) -> list[Row]:
    """Two sizes and three fuels. Under half of the plants, at their largest, meet the forecast."""
    options = []
    for plant in plants:
        capacity = volume / len(plants) * random.uniform(1.0, 1.6)
        rent, unit_cost = random.uniform(260, 340), random.uniform(600, 760)
        options += [
            {
                "site": plant["site"],
                "capacity_level": level,
                "control_level": fuel,
                "fixed_cost": round(rent * capacity * lines**0.75 * factor),
                "capacity": round(capacity * lines),
                "unit_cost": round(unit_cost + extra, 2),
                "unit_kg": unit_kg,
            }
            for level, lines in (("one line", 1), ("two lines", 2))
            for fuel, (factor, extra, unit_kg) in _FUELS.items()
        ]
    return options


def _hub_options(hubs: list[Row], volume: float, random: np.random.Generator) -> list[Row]:
    options = []
    for hub in hubs:
        capacity = volume / len(hubs) * random.uniform(1.2, 2.2)
        rent, unit_cost = random.uniform(50, 80), random.uniform(25, 45)
        options += [
            {
                "site": hub["site"],
                "capacity_level": level,
                "fixed_cost": round(rent * capacity * factor**0.7),
                "capacity": round(capacity * factor),
                "unit_cost": round(unit_cost, 2),
                "unit_kg": 4,
            }
            for level, factor in (("depot", 1), ("park", 2.5))
        ]
    return options


def _add_investments(options: list[Row], random: np.random.Generator) -> None:
    """Turn half of each yearly cost into a cost of building, and let some sites exist already."""
    seen = set()
    for option in options:
        yearly = option["fixed_cost"]
        is_first = option["site"] not in seen
        seen.add(option["site"])
        option |= {
            "fixed_cost": yearly // 2,
            "build_cost": 6 * yearly,
            "upgrade_cost": 4 * yearly,
            "life": 15,
            "existing": bool(is_first and random.uniform() < 0.5),
        }


def _swings(
    markets: list[Row], scenarios: int, products: int, random: np.random.Generator
) -> Floats:
    """Return factors on the forecast: of the economy, the region, the product and the customer."""
    place = np.array([[market["lat"], market["lon"]] for market in markets])
    region = random.normal(0, 0.012, (scenarios, 2)) @ (place - place.mean(axis=0)).T
    own = random.normal(0, 0.15, (scenarios, len(markets)))
    economy = random.normal(-0.02, 0.1, (scenarios, 1))
    return np.exp(
        (economy + region + own)[..., None] + random.normal(0, 0.05, (scenarios, 1, products))
    )


def _with_every_column(rows: list[Row]) -> list[Row]:
    blank = dict.fromkeys(column for row in rows for column in row)
    return [blank | row for row in rows]
