"""Cases and ledgers that are hard on a report."""

import quotaflow
from quotaflow.chain.values import Block, Event
from quotaflow.report.contents import Contents
from quotaflow.report.history import LedgerHistory
from tests.optimizer.mill import mill
from tests.optimizer.works import works

SCRIPT = "<script>alert(1)</script>"
FORMULA = "=1+1"
CHINESE = "内蒙古自治区呼和浩特市经济技术开发区第二物流配送中心"
LONG = "Zentrallager der Vereinigten Niederösterreichischen Verpackungswerke, Halle 7"
SETTINGS = {
    "name": f"</title>{SCRIPT}",
    "currency": "<b>€",
    "carbon.price_per_t": 50,
    "carbon.quota_for_closed_sites": False,
    "demand.penalty_per_unit": 400,
    "demand.penalty_on": "demand",
    "demand.baseline_cost": False,
    "transport.cost_per_unit_km": 0.05,
    "transport.kg_per_unit_km": 0.1,
}


def crowded_case(customers=50, *, coordinates=True):
    """Names that are markup, formulas, long or Chinese, at places that coincide."""
    kinds = {SCRIPT: "producer", LONG: "producer", FORMULA: "center", CHINESE: "center"}
    sites = [
        {"site": name, "kind": kind, "quota_t": 6 * customers * (place + 1) ** 2, "status": "open"}
        for place, (name, kind) in enumerate(kinds.items())
    ]
    option = {"capacity_level": "@big", "control_level": "<i>", "fixed_cost": 90_000}
    option |= {"capacity": 60 * customers, "unit_cost": 20, "fixed_kg": 1000, "unit_kg": 300}
    names = [f"客户 {number}" if number % 2 else f"Market {number}" for number in range(customers)]
    markets = [{"customer": name, "demand": 100} for name in names]
    settings, lanes = dict(SETTINGS), None
    if coordinates:
        for site in sites:
            site |= {"lat": 31.2, "lon": 121.4}
        for number, market in enumerate(markets):
            market |= {"lat": 31.2 + number % 5 * 2, "lon": 121.4 - number % 7 * 2}
    else:
        settings = {key: value for key, value in settings.items() if "transport" not in key}
        pairs = [(SCRIPT, FORMULA), (LONG, CHINESE)]
        pairs += [((FORMULA, CHINESE)[number % 2], name) for number, name in enumerate(names)]
        lanes = [{"from": a, "to": b, "unit_cost": 3, "unit_kg": 20} for a, b in pairs]
    return quotaflow.case_from_tables(
        settings,
        sites=sites,
        options=[{"site": name} | option for name in kinds],
        customers=markets,
        lanes=lanes,
        scenarios=[
            {"scenario": scenario} | dict.fromkeys(names, demand)
            for scenario, demand in (("low", 80), (f"{SCRIPT} high", 140))
        ],
    )


def city_and_continent():
    """Two depots that share 300 shops in one city in two products, and a customer far away."""
    places = {"Quay": (38.52, -8.89), "North depot": (38.82, -9.17), "South depot": (38.66, -9.1)}
    shops = {f"Shop {n}": (38.7 + n % 15 / 100, -9.3 + n // 15 / 100) for n in range(300)}
    shops["Łódź"] = (51.76, 19.46)
    return quotaflow.case_from_tables(
        {"format": 2, "demand.must_serve": True, "transport.cost_per_unit_km": 0.02},
        sites=[
            {"site": name, "kind": "center" if "depot" in name else "producer", "status": "open"}
            | {"lat": lat, "lon": lon}
            for name, (lat, lon) in places.items()
        ],
        options=[{"site": name, "capacity": 0.58 if name == "Quay" else None} for name in places],
        customers=[
            {"customer": name, "lat": lat, "lon": lon} for name, (lat, lon) in shops.items()
        ],
        products={"product": ["tiles", "glue"], "size": [1e-6, 1e-6]},
        site_products=[
            {"site": "North depot", "product": "tiles"},
            {"site": "South depot", "product": "glue"},
        ],
        demand=[
            {"customer": name, "product": product, "demand": 1080 if name == "Łódź" else 1 + at}
            for at, name in enumerate(shops)
            for product in ("tiles", "glue")
        ],
        lanes=[{"from": "Quay", "to": depot} for depot in places if depot != "Quay"]
        + [{"from": depot, "to": shop} for depot in places if depot != "Quay" for shop in shops],
        warn=lambda _: None,
    )


def bare_case():
    """One scenario, no carbon, no penalty and no coordinates."""
    kinds = {"Plant": "producer", "Depot": "center"}
    option = {"capacity_level": 1, "control_level": 1, "fixed_cost": 500, "capacity": 50}
    return quotaflow.case_from_tables(
        {"carbon.price_per_t": 0, "demand.penalty_per_unit": 0},
        sites=[{"site": name, "kind": kind, "quota_t": 0} for name, kind in kinds.items()],
        options=[{"site": name, "unit_cost": 0, "fixed_kg": 0} | option for name in kinds],
        customers={"customer": ["Town"], "demand": [40]},
        lanes={
            "from": ["Plant", "Depot"],
            "to": ["Depot", "Town"],
            "unit_cost": [1, 2],
            "unit_kg": [0, 0],
        },
    )


def long_history(count):
    """A ledger's contents with this many events, made up because mining them takes minutes."""
    events = []
    for number in range(count):
        if number < 10:
            name, data = "QuotaAllocated", {"quota_t": 1000.0, "purchase_limit_t": None}
        else:
            name, data = "EmissionsReported", {"report_id": f"meter-{number}-x"}
            data |= {"emissions_t": 0.25, "total_t": number // 10 * 0.25}
        block, log = divmod(number, 100)
        events.append(Event(name, block, log, f"0x{block:064x}", f"Site {number % 10}", 1, data))
    history = LedgerHistory(events, Block(events[-1].block, "0x" + "ab" * 32), True, "")
    return Contents("Long history", "", None, {}, None, history)


def awkward_years():
    """Every table, with hostile names, no coordinates, and a customer named as its producer."""
    periods = [f"{SCRIPT} 第{number}季度" for number in range(13)]
    sites = [
        {"site": SCRIPT, "kind": "producer", "quota_t": 40, "benchmark_kg": 20},
        {"site": LONG, "kind": "center", "status": "open"},
        {"site": FORMULA, "kind": "center", "status": "open"},
        {"site": CHINESE, "kind": "producer", "close_cost": 5},
    ]
    old = {"site": SCRIPT, "control_level": "<i>", "unit_kg": 900, "existing": True}
    options = [
        old,
        {"site": SCRIPT, "control_level": LONG, "build_cost": 50, "from_period": periods[6]},
        {"site": CHINESE, "fixed_cost": 1e6, "existing": True},
    ]
    lanes = [
        (SCRIPT, SCRIPT, FORMULA, None),
        (SCRIPT, LONG, FORMULA, 10),
        (SCRIPT, LONG, SCRIPT, None),
        (LONG, FORMULA, SCRIPT, None),
        (FORMULA, "Town", SCRIPT, None),
    ]
    settings = {key: SETTINGS[key] for key in ("name", "currency", "carbon.price_per_t")}
    settings |= {"format": 2, "demand.must_serve": True, "service.single_source": True}
    return quotaflow.case_from_tables(
        settings | {"carbon.bank_share": 1, "carbon.count_transport": False},
        sites=sites,
        options=options,
        customers={"customer": [SCRIPT, "Town"]},
        products={"product": [SCRIPT, CHINESE], "size": [1, 3]},
        modes={"mode": [FORMULA, SCRIPT], "cost_per_unit_km": [1, 2], "kg_per_unit_km": [1, 3]},
        lanes=[{"from": a, "to": b, "mode": m, "capacity": c, "km": 9} for a, b, m, c in lanes],
        demand=[
            {"customer": customer, "product": product, "demand": 10}
            for customer in (SCRIPT, "Town")
            for product in (SCRIPT, CHINESE)
        ],
        periods=[{"period": name, "price_per_t": 50 + at} for at, name in enumerate(periods)],
        warn=lambda _: None,
    )


def chain_case():
    """A mill with two routes to steel, one of which recycles its own scrap, and a mine abroad."""
    recipes = [("melt", "ore", 2, 0), ("melt", "power", 1, 0), ("melt", "steel", 0, 1)]
    recipes += [("melt", "slag", 0, 0.5), (SCRIPT, "slag", 1, 0), (SCRIPT, "steel", 0, 0.5)]
    recipes += [(SCRIPT, "power", 1, 0), ("grind", "steel", 1, 0), ("grind", "slag", 0, 1)]
    return mill(
        "currency=EUR",
        recipes=[
            dict(zip(("recipe", "product", "input", "output"), r, strict=True)) for r in recipes
        ],
        processes=[
            {"site": "Mill", "recipe": "melt", "unit_cost": 9, "unit_kg": 1000},
            {"site": "Mill", "recipe": SCRIPT, "unit_kg": -50, "capacity": 20},
        ],
        stocks=[{"site": "Mill", "product": "steel", "holding_cost": 2, "closing": 30}],
    )


def tree_case():
    """A works that converts in 2034 only if 2032 brings a high price."""
    high = f"{SCRIPT} high"
    options = {
        "coal": {"existing": True, "unit_cost": 10, "unit_kg": 1000},
        "gas": {"unit_cost": 30, "unit_kg": 200, "upgrade_cost": 6000, "life": 10},
    }
    return works(
        "carbon.price_per_t=10",
        options=options,
        scenarios=[{"scenario": "cheap", "Town": 100}, {"scenario": "dear", "Town": 120}],
        prices=[{"scenario": "dear", "period": p, "price_per_t": 90} for p in (2034, 2036)],
        branches=[
            {"scenario": scenario, "period": 2032, "branch": branch}
            for scenario, branch in (("cheap", "low"), ("dear", high))
        ],
    )
