"""Names that are one name in two spellings."""

import re
import unicodedata
from collections.abc import Collection, Iterable

_ACCENTS = re.compile("(?<=[a-z])[\u0300-\u036f]+")
_SEPARATORS = re.compile(r"[\s._,'’\-–]+")
_LEADING_ZEROS = re.compile(r"^0+(?=\d+$)")


def name_key(name: str) -> str:
    """Strip a name of letter case, accents, spacing, punctuation and a number's leading zeros."""
    plain = _ACCENTS.sub("", unicodedata.normalize("NFKD", name.casefold()))
    return _LEADING_ZEROS.sub("", _SEPARATORS.sub(" ", plain).strip()) or name


def one_spelling(names: Iterable[str], known: Collection[str] = ()) -> dict[str, str]:
    """Map each name that is another spelling of a known or an earlier one to that one."""
    first = {name_key(name): name for name in known}
    exact = set(known)
    spelled = {name: first.setdefault(name_key(name), name) for name in names if name not in exact}
    return {name: usual for name, usual in spelled.items() if name != usual}
