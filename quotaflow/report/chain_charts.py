"""The drawings of a value chain, which add up the rows of its tables."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.cases.tables import RecipeLine, Supply
from quotaflow.report.charts import PeriodChart, Series, period_chart
from quotaflow.report.formats import listing
from quotaflow.report.rows import Row, Tables, over_years
from quotaflow.report.sankey import Sankey, Stage, sankey

_DWARFS = 5
"""How many times all other purchases a product may be, and still be drawn beside them."""
_TONES = (0, 2, 6, 1, 4, 3, 5, 7)
_SCOPES = {
    1: ("scope-1", "Scope 1"),
    2: ("scope-2", "Scope 2"),
    3: ("scope-3", "Scope 3"),
}
_REST = {1: "Sites and their lanes", 2: "Other energy", 3: "Suppliers and freight"}
_UNCREDITED = "Removals not credited to a product"

Link = tuple[Stage, Stage, float]


def materials(case: Case, tables: Tables) -> Sankey | None:
    """Draw what each recipe takes and gives over the horizon, and where the products end.

    Energy, which is what scope 2 buys, is left out. So is a purchase whose units dwarf all others.
    """
    sizes = {product.name: product.size for product in case.products}
    bought = over_years(case, tables.get("purchases", []), ["product"], ["units_per_year"])
    amounts = {row["product"]: row["units_per_year"] * sizes[row["product"]] for row in bought}
    energy = {row.product for row in case.rows(Supply) if row.scope == 2}
    left_out = [
        name
        for name, amount in amounts.items()
        if name in energy or 0 < _DWARFS * (sum(amounts.values()) - amount) < amount
    ]
    sizes |= dict.fromkeys(left_out, 0.0)
    links: list[Link] = []
    columns = ["input_per_year", "output_per_year"]
    for row in over_years(case, tables.get("conversions", []), ["recipe", "product"], columns):
        product, recipe = ("product", row["product"]), ("recipe", row["recipe"])
        taken, given = (row[column] * sizes[row["product"]] for column in columns)
        links += [(product, recipe, taken), (recipe, product, given)]
    for row in tables["footprints"] if links else ():
        if row["units"]:
            fate = ("fate", row["fate"].capitalize())
            links.append((("product", row["product"]), fate, row["units"] * sizes[row["product"]]))
    title = f"Materials, without {listing(left_out)}" if left_out else "Materials"
    return sankey(title, "standard units", links)


def carbon(case: Case, tables: Tables) -> Sankey | None:
    """Draw where emissions arise over the horizon, their scope, and the products that bear them."""
    scopes = {row["key"]: row["value"] for row in tables["summary"]}
    links = [*_arising(case, tables), *_borne(tables["footprints"])]
    for number, scope in _SCOPES.items():
        total_t = scopes[f"scope_{number}_t"]
        rest_t = total_t - sum(tonnes for _, target, tonnes in links if target == scope)
        unborne_t = total_t - sum(tonnes for source, _, tonnes in links if source == scope)
        links += [
            (("source", _REST[number]), scope, rest_t),
            (scope, ("fate", "In no product" if unborne_t > 0 else _UNCREDITED), unborne_t),
        ]
    return sankey("Carbon", "t", links)


def _arising(case: Case, tables: Tables) -> Iterator[Link]:
    columns = ["scope_2_t_per_year", "scope_3_t_per_year"]
    for row in over_years(case, tables.get("purchases", []), ["product"], columns):
        for number, column in enumerate(columns, 2):
            yield ("source", f"Buying {row['product']}"), _SCOPES[number], row[column]
    for row in over_years(case, tables.get("runs", []), ["recipe"], ["emissions_t_per_year"]):
        tonnes = row["emissions_t_per_year"]
        stage = ("recipe", row["recipe"]) if tonnes > 0 else ("loop", f"Removed: {row['recipe']}")
        yield stage, _SCOPES[1], tonnes


def _borne(footprints: Iterable[Row]) -> Iterator[Link]:
    for row in footprints:
        name = row["product"] or "Goods"
        stage = ("product", name if row["fate"] == "delivered" else f"{name}, {row['fate']}")
        for number, scope in _SCOPES.items() if row["units"] else ():
            yield scope, stage, row[f"scope_{number}_kg"] * row["units"] / 1000


def route_charts(case: Case, tables: Tables) -> list[PeriodChart]:
    """Draw, for each product that can be made in several ways, how much each way makes."""
    ways: dict[str, set[str]] = defaultdict(set)
    wastes = {product.name for product in case.products if product.disposal_cost is not None}
    for line in case.rows(RecipeLine):
        if line.output and line.product not in wastes:
            ways[line.product].add(line.recipe)
    charts = []
    for product, recipes in ways.items():
        made = [
            (row.get("period", ""), row["recipe"], row["output_per_year"])
            for row in tables.get("conversions", [])
            if row["product"] == product and row["output_per_year"]
        ]
        if made and len(recipes) > 1:
            charts.append(_stacked(case, f"Routes to {product}", "Made", "units a year", made))
    return list(filter(None, charts))


def stock_chart(case: Case, tables: Tables) -> PeriodChart | None:
    held = [(r.get("period", ""), r["product"], r["closing"]) for r in tables.get("stock", [])]
    return _stacked(case, "Stock at the end of each period", "Stock", "units", held)


def border_chart(case: Case, tables: Tables) -> PeriodChart | None:
    paid = [
        (row.get("period", ""), name, row[column])
        for row in tables.get("borders", [])
        for name, column in (("Duty", "duty_per_year"), ("Carbon charge", "carbon_charge_per_year"))
    ]
    unit = f"{case.settings.currency or 'money'} a year"
    return _stacked(case, "Border charges, not discounted", "Paid", unit, paid)


def _stacked(
    case: Case, title: str, quantity: str, unit: str, amounts: Iterable[tuple[str, str, float]]
) -> PeriodChart | None:
    """Stack amounts, each with its period and name. Names beyond the colours are drawn as one."""
    periods = {period.name: at for at, period in enumerate(case.periods)}
    by_name: dict[str, list[float]] = defaultdict(lambda: [0.0] * len(periods))
    for period, name, amount in amounts:
        by_name[name or "Goods"][periods[period]] += amount
    if not by_name or len(periods) < 2:
        return None
    ranked = sorted(by_name.items(), key=lambda item: -sum(item[1]))
    if len(ranked) > len(_TONES):
        others = [values for _, values in ranked[len(_TONES) - 1 :]]
        rest = (f"{len(others)} others", [sum(each) for each in zip(*others, strict=True)])
        ranked = [*ranked[: len(_TONES) - 1], rest]
    columns = [
        Series(name, f"tone-{tone}", values)
        for tone, (name, values) in zip(_TONES, ranked, strict=False)
    ]
    return period_chart(title, unit, list(periods), quantity=quantity, columns=columns)
