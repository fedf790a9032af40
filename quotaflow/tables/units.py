"""The unit that a heading states, and whether it is the unit of the column that it heads."""

import re
import unicodedata
from dataclasses import dataclass
from itertools import pairwise


def word_set(text: str) -> frozenset[str]:
    """Gather the words of a text, which is a short way to write many."""
    return frozenset(text.split())


def _meanings(**spellings: str) -> dict[str, str]:
    return {word: meaning for meaning, text in spellings.items() for word in text.split()}


_MASSES = _meanings(
    grams="g gram grams",
    kilograms="kg kgs kilo kilos kilogram kilograms kilogramm 千克 公斤",
    tonnes="t tonne tonnes ton tons tonnen eua euas 吨",
    kilotonnes="kt kilotonne kilotonnes kiloton kilotons kton ktons ktonnes gg 千吨",
    megatonnes="megatonne megatonnes megaton megatons mmt mton mtons mtonnes tg 百万吨",
    gigatonnes="gt gigatonne gigatonnes",
    pounds="lb lbs",
) | {
    "万吨": "tens of thousands of tonnes",
    "亿吨": "hundreds of millions of tonnes",
    "mt": "metric tons or megatonnes",
    "mg": "megagrams (tonnes) or milligrams",
}
_TONNES_OR_NOT = (_MASSES["mt"], _MASSES["mg"])
_GAS = re.compile(r"(?<=[a-z])co2(?:e|eq)?$")
_LENGTHS = _meanings(
    kilometres="km kms kilometre kilometres kilometer kilometers tkm 公里",
    miles="mi mile miles nm nmi",
    metres="metres meters",
)
_CURRENCIES = _meanings(
    EUR="eur euro euros €", USD="usd", GBP="gbp £", CNY="cny rmb yuan 元", JPY="jpy yen"
) | {code.lower(): code for code in word_set("CHF SEK NOK DKK PLN CZK INR CAD AUD BRL KRW MXN ZAR")}
_SPANS = _meanings(
    year="year yr annum a annual yearly jahr 年",
    quarter="quarter",
    month="month mo monthly 月",
    week="week wk weekly",
    day="day d daily",
)
_COUNTS = _meanings(
    units="unit units pc pcs piece pieces each ea item items stk stück 件 台 辆",
    pallets="pallet pallets",
    cases="case cases box boxes carton cartons",
    containers="container containers teu",
    litres="l litre litres liter liters",
    hectolitres="hl",
    m3="m3",
)
_SCALES = word_set(
    "thousand thousands tsd tausend milliers million millions millionen mio mil mln mm mn billion "
    "billions bn bln mrd lakh lakhs crore crores hundreds cent cents ct pence 000 000s 100s 1000 "
    "1000s x1000 1e3 1e6 1e9 万 千 亿 百万 万元 千元 亿元 百万元"
)
_SCALES |= {
    scaled
    for letters in ("k", "m", "mm", "mn", "bn")
    for unit in (*_CURRENCIES, *_COUNTS)
    for scaled in (letters + unit, *([unit + letters] if unit in _CURRENCIES else []))
    if len(unit) > 2
}
_SCALES |= {f"t{code}" for code in _CURRENCIES if len(code) == 3}
_SCALES |= {size + unit for size in "万千亿" for unit in "件台辆箱个"}
_OTHER_SCALES = re.compile(r"10\s*(?:\^|\*\*)\s*\d|10[³⁶⁹]|[万千亿][元件台辆箱个]")
_FILLERS = word_set("per in of co2 co2e co2eq eq e metric period degrees deg % $ ¥ °")
_KNOWN = {*_MASSES, *_LENGTHS, *_CURRENCIES, *_SPANS, *_COUNTS, *_SCALES, *_FILLERS}
_LETTER_SCALES = frozenset({"k", "m"})
_BRACKETS = re.compile(r"[(\[{].*")


@dataclass(frozen=True)
class Unit:
    """What a heading says about its figures. A part that it does not state is empty."""

    mass: str = ""
    per_mass: str = ""
    length: str = ""
    currency: str = ""
    span: str = ""
    count: str = ""
    scale: str = ""


def heading_words(heading: str) -> list[str]:
    """Split a heading into small-letter words and signs, also where it is in camel case."""
    text = unicodedata.normalize("NFKC", heading)
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])|(?<=[a-z]{3})(?=[A-Z])", " ", text)
    text = re.sub(r"(?<![A-Za-z])Mt(?![a-z])", " megatonnes ", text)
    text = re.sub(r"(?:百万|[万千亿])吨", r" \g<0> ", text)
    found = re.findall(r"[^\W_]+|[€£$¥%°]", text.casefold().replace("/", " per "))
    return [stem if (stem := _GAS.sub("", word)) in _MASSES else word for word in found]


def stems_before_a_unit(heading: str) -> list[str]:
    """List what remains of a heading without its last words, as far as those state a unit."""
    found = heading_words(heading)
    stems = []
    while len(found) > 1 and (found[-1] in _KNOWN or found[-1] in _LETTER_SCALES):
        found.pop()
        stems.append(" ".join(found))
    return stems


def unit_of(heading: str) -> Unit:
    """Read the unit in a heading, such as "Price (EUR/t)", or in a name, such as "price_per_t"."""
    found = heading_words(heading)
    above = found[: found.index("per")] if "per" in found else found
    below = found[len(above) :]
    bracket = _BRACKETS.search(unicodedata.normalize("NFKC", heading))
    bracketed = heading_words(bracket[0]) if bracket else []
    scales = [word for word in found if word in _SCALES]
    scales += [word for word in [*bracketed, *found[1:][-2:]] if word in _LETTER_SCALES]
    money = {*_CURRENCIES, "$", "¥"}
    scales += [
        w for pair in pairwise(found) if money & {*pair} for w in pair if w in ("k", "m", "b")
    ]
    scales += _OTHER_SCALES.findall(heading)
    mass = _last(bracketed[: bracketed.index("per")] if "per" in bracketed else bracketed, _MASSES)
    mass = mass or _last(above, _MASSES)
    if mass == "tonnes" and {"short", "long", "us"} & set(found):
        mass = "tons that are not metric"
    per_mass = _last(below, _MASSES)
    return Unit(
        mass=mass,
        per_mass="tonnes" if per_mass in _TONNES_OR_NOT else per_mass,
        length=_last(found, _LENGTHS),
        currency=_last(found, _CURRENCIES),
        span=_last(below, _SPANS),
        count=_last(above[1:], _COUNTS),
        scale=scales[0] if scales else "",
    )


def disagreement(heading: str, column: str) -> str | None:
    """Say how a heading's unit differs from that in a column's name, if it does."""
    given, needed = unit_of(heading), unit_of(column)
    for word, stated, wanted in (
        ("in", given.mass, needed.mass),
        ("per", given.per_mass.removesuffix("s"), needed.per_mass.removesuffix("s")),
        ("in", given.length, needed.length),
    ):
        if stated and wanted and stated != wanted:
            return f"is {word} {stated}, but {column} is {word} {wanted}"
    if given.scale and not needed.scale:
        return f"is scaled by {given.scale!r}, but {column} takes plain figures"
    return None


def may_be_tonnes(heading: str, column: str) -> bool:
    """Tell whether a column of tonnes has a heading such as "MT", which need not mean them."""
    given = unit_of(heading)
    return given.mass in _TONNES_OR_NOT and not given.scale and unit_of(column).mass == "tonnes"


def _last(found: list[str], meanings: dict[str, str]) -> str:
    return next((meanings[word] for word in reversed(found) if word in meanings), "")
