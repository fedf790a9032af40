"""Guessing which heading holds a column. A guess is only ever offered, and never acted on."""

from collections.abc import Mapping, Sequence
from typing import Any

from quotaflow.tables.columns import Column, fold, looks_like
from quotaflow.tables.numerals import readings
from quotaflow.tables.sheet import as_text
from quotaflow.tables.units import disagreement, heading_words, word_set

_AMOUNTS = (
    "demand quantity qty units volume sold pieces pcs pallets tonnes sales orders ordered shipped "
    "forecast amount count weight value menge absatz bedarf anzahl quantité cantidad aantal "
    "需求 销量 数量"
)
_USUAL_WORDS = {
    "customer": "customer client market store shop outlet account buyer dealer branch region "
    "province state country city town destination location warehouse depot site name kunde "
    "filiale cliente klant magasin tienda 客户 门店 省份 地区 城市",
    "demand": _AMOUNTS,
    "period": "period date day week month quarter year time timestamp datum monat jahr fecha "
    "日期 时间 月份 年份",
    "product": "product sku item article material artikel produkt produit 产品 商品",
    "scenario": "scenario case szenario 情景",
    "probability": "probability likelihood chance prob 概率",
    "site": "site installation facility plant factory warehouse depot operator company location "
    "name standort werk anlage usine 工厂 企业 名称",
    "kind": "kind type role category typ art 类型",
    "quota_t": "quota allocation allocations allocated allowance allowances cap zuteilung 配额",
    "purchase_limit_t": "purchase limit",
    "emissions_t": "emissions emission emitted verified co2 co2e ghg emissionen 排放",
    "report_id": "report reference ref id number",
    "address": "wallet",
    "place": "place city town ort stadt ville 城市",
    "from": "from origin source start von 起点",
    "to": "to destination target dest end nach 终点",
    "mode": "mode carrier",
    "km": "km distance entfernung 距离",
    "capacity": "capacity throughput kapazität 产能",
    "fixed_cost": "fixed rent overhead fixkosten",
    "unit_cost": "variable rate freight tariff cost kosten",
    "unit_kg": "intensity co2 co2e emissions",
    "available": "available availability uptime",
}
_IDENTIFYING = word_set("id no nr num number code key ref nummer 编号")
_PLAIN = word_set("name of the per order ship to net")


def rank(heading: str, name: str) -> int | None:
    """Rate how usual a heading is for a column, from 0 for the most usual. None is not at all."""
    found = heading_words(heading)
    for position, word in enumerate(_USUAL_WORDS.get(name, "").split()):
        is_in_compound = (len(word) > 4 or not word.isascii()) and word in fold(heading)
        if word in found or is_in_compound:
            return position
    return None


def names_a_field(heading: str) -> bool:
    """Tell whether a heading is a word like "store" or "qty", and so is no customer's name."""
    found = set(heading_words(heading))
    usual = {w for name in ("customer", "demand", "product") for w in _USUAL_WORDS[name].split()}
    is_usual = found <= usual | _IDENTIFYING | _PLAIN or fold(heading) in usual
    return bool(found) and (is_usual or heading_words(heading)[-1] in ("id", "nr", "code"))


def likely_headings(
    columns: Sequence[Column], samples: Mapping[str, Sequence[Any]], *, by_elimination: bool = True
) -> dict[str, list[str]]:
    """List the headings that may hold each column, from the cells under each. The best is first.

    `by_elimination` gives a required column a heading that is left over, whatever it says.
    """
    is_figure = {heading: holds_figures(cells) for heading, cells in samples.items()}
    rated = []
    for order, column in enumerate(columns):
        for heading in samples:
            rating = rank(heading, column.name)
            if rating is None and looks_like(heading, column.name):
                rating = 0
            identifies = bool(_IDENTIFYING & set(heading_words(heading)))
            if rating is None:
                continue
            if column.kind == "text":
                if (
                    column.name == "period"
                    or identifies
                    or not is_figure[heading]
                    or column.required
                ):
                    rated.append((not column.required, rating, identifies, order, heading))
            elif is_figure[heading] and not identifies and not disagreement(heading, column.name):
                rated.append((not column.required, rating, False, order, heading))

    likely: dict[str, list[str]] = {}
    best: dict[str, tuple[int, bool]] = {}
    taken = set()
    for _, rating, identifies, order, heading in sorted(rated, key=lambda entry: entry[:4]):
        name = columns[order].name
        if heading not in taken and best.setdefault(name, (rating, identifies)) == (
            rating,
            identifies,
        ):
            if name not in likely:
                taken.add(heading)
            likely.setdefault(name, []).append(heading)
    for column in columns:
        if by_elimination and column.required and column.name not in likely:
            wants_figure = column.kind != "text"
            left = [h for h in samples if h not in taken and is_figure[h] == wants_figure]
            left = [h for h in left if not (wants_figure and disagreement(h, column.name))]
            if len(left) == 1 or (left and not wants_figure):
                likely[column.name] = left[:1]
                taken.add(left[0])
    return {column.name: likely[column.name] for column in columns if column.name in likely}


def holds_figures(cells: Sequence[Any]) -> bool:
    """Tell whether at least half of the cells that are filled hold numbers."""
    texts = [text for text in map(as_text, cells) if text]
    return 0 < len(texts) <= 2 * sum(bool(readings(text)) for text in texts)
