"""Turning a file's bytes into text.

A file does not say which legacy code page it is in, and statistical detectors are unreliable
on a few place names. So each supported code page must give text that looks like its own
languages, and the choice is always reported.
"""

import codecs
import re
import unicodedata
from collections.abc import Iterable

from quotaflow.errors import InputError
from quotaflow.tables.findings import Warn, quoted

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_FIX = 'save it as UTF-8 ("CSV UTF-8" in Excel) or as a workbook'
_SAMPLE = 200_000
_FOREIGN = re.compile(r"[^\x00-\x7f]+")
_WESTERN_SIGNS = "€£¥°²³µ·×–—‘’‚“”„…«»®©™§ºª´\xa0"


def decode(data: bytes, source: str, warn: Warn) -> str:
    text = _decode(data, source, warn)[0]
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"{source}, row {line}: damaged or not text; {_FIX}")
    return text


def encoding_of(blocks: Iterable[bytes], source: str, warn: Warn) -> str:
    """Name the encoding of a file that is given in blocks of whole lines."""
    line = 0
    for block in blocks:
        if not line and (marked := _marked(block)):
            return marked
        if (found := _decode(block, source, warn, line)[1]) != "utf-8":
            return found
        line += block.count(b"\n")
    return "utf-8"


def _marked(data: bytes) -> str | None:
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if not marked and data[:1000].count(0) > len(data[:1000]) / 10:
        little = data[1:1000:2].count(0) > data[0:1000:2].count(0)
        marked = "utf-16-le" if little else "utf-16-be"
    return marked


def _decode(data: bytes, source: str, warn: Warn, lines_before: int = 0) -> tuple[str, str]:
    """Give the text, and the name of its encoding."""
    marked = _marked(data)
    try:
        return data.decode(marked or "utf-8"), marked or "utf-8"
    except UnicodeDecodeError as error:
        line = lines_before + data.count(b"\n", 0, error.start) + 1
        if marked:
            raise InputError(f"{source}, row {line}: damaged or not text; {_FIX}") from error

    readings = {}
    for name, looks_right in (("GB18030", _looks_chinese), ("Windows-1252", _looks_western)):
        try:
            text = data.decode(name)
        except UnicodeDecodeError:
            continue
        start = _first_foreign(text).start()
        if looks_right(text[max(0, start - 1) : start + _SAMPLE]):
            readings[name] = text
    if len(readings) == 1:
        ((name, text),) = readings.items()
        warn(f"{source}: read as {name}, giving {_example(text)}; if that is wrong, {_FIX}")
        return text, name
    cause = " or ".join(f"{name} ({_example(text)})" for name, text in readings.items())
    cause = f"could be {cause}" if cause else "is not UTF-8, UTF-16, GB18030 or Windows-1252"
    raise InputError(f"{source}, row {line}: the text's encoding {cause}; {_FIX}")


def _first_foreign(text: str) -> re.Match[str]:
    found = _FOREIGN.search(text)
    assert found is not None, "bytes that are not UTF-8 are not ASCII either"
    return found


def _example(text: str) -> str:
    start = _first_foreign(text).start()
    before = re.split(r'[,;\t"\r\n]', text[max(0, start - 30) : start])[-1]
    return quoted(before + re.split(r'[,;\t"\r\n]', text[start : start + 30])[0])


def _looks_chinese(text: str) -> bool:
    """Other code pages, read as GB18030, give rare characters or lone ones inside Latin words."""
    usual = total = 0
    for run in _FOREIGN.finditer(text):
        inside_word = len(run[0]) == 1 and "a" <= text[run.end() : run.end() + 1] <= "z"
        for character in run[0]:
            total += 1
            if character < "\u0250" or character in _WESTERN_SIGNS:
                usual += 1
            elif code := character.encode("gb2312", "ignore"):
                everyday = code[0] in (0xA1, 0xA2, 0xA3) or 0xB0 <= code[0] <= 0xD7
                usual += everyday and not inside_word
    return usual >= 0.5 * total


def _looks_western(text: str) -> bool:
    """Western accents come one or two at a time, next to plain letters."""
    for run in _FOREIGN.finditer(text):
        letters = [character for character in run[0] if character not in _WESTERN_SIGNS]
        around = text[max(0, run.start() - 1) : run.start()] + text[run.end() : run.end() + 1]
        if len(letters) > 3 or any(unicodedata.category(c)[0] != "L" for c in letters):
            return False
        if len(run[0]) > 1 and letters and not any(map(str.isalpha, around)):
            return False
        if re.search("Ã[^A-Z]|Â.|[£¥³].*[^\\W\\d]", run[0]):  # UTF-8 or Polish, misread.
            return False
    return True
