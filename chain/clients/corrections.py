"""Corrections: finding the entry that is meant, and working out all that it should have said."""

import itertools
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace

from quotaflow.chain.errors import LedgerInputError
from quotaflow.chain.events import EMITTING
from quotaflow.chain.generations import Feature
from quotaflow.chain.session import Session
from quotaflow.chain.units import (
    MAX_TEXT_BYTES,
    SCOPES,
    SIGNED_TONNES,
    TONNES,
    checked_id,
    checked_name,
    to_grams,
)
from quotaflow.chain.values import Event, Role

_ESCAPE = re.compile(rb"\\x([89a-f][0-9a-f])")
_MOVED = "The period's fixed emissions, from a report that was withdrawn"
"""The reason by which the ledger shows that an entry has received them."""


@dataclass(frozen=True)
class _Figures:
    """An entry's grams: inside the quota and then in each scope outside it, and its claim."""

    emitted: tuple[int, ...]
    claim: int = 0

    def __bool__(self) -> bool:
        return any(self.emitted) or bool(self.claim)

    def plus(self, grams: int, scope: int) -> "_Figures":
        emitted = tuple(own + grams * (at == scope) for at, own in enumerate(self.emitted))
        return replace(self, emitted=emitted)


@dataclass(eq=False)
class _Line:
    """An entry as it was first made, and then each correction of it."""

    entries: list[Event]
    output: Event | None = None

    def figures(self, place: int = -1) -> _Figures:
        entry = self.entries[place]
        is_first = entry is self.entries[0] and self.output is not None
        data = self.output.data if is_first and self.output else entry.data
        outside = [data.get("scopes_t", {}).get(str(scope), 0.0) for scope in SCOPES]
        emitted = tuple(to_grams(t) for t in (entry.data["emissions_t"], *outside))
        return _Figures(emitted, to_grams(data.get("claim_t", 0.0)))


@dataclass
class _Fixed:
    """A site's fixed emissions in a period, and the lines that hold them."""

    grams: int = 0
    scope: int = 0
    holders: set[_Line] = field(default_factory=set)
    is_awaited: bool = True
    """Whether the site's next report of output will book them."""

    def inside(self, line: _Line) -> int:
        """Return those inside the quota that are in the figures which a correction scales."""
        if line.figures():
            return self.grams if line in self.holders and not self.scope else 0
        booked_t = line.output.data.get("fixed_t", 0.0) if line.output else 0.0
        return 0 if self.scope else to_grams(booked_t)

    def follow(self, line: _Line, place: int) -> None:
        """Take in one of a line's corrections.

        A withdrawn report that is restored holds them again if no other does, or if it is restored
        to the very figures with which it booked them.
        """
        figures = line.figures(place)
        if not figures:
            self.holders.discard(line)
        elif line.entries[place].data["reason"] == _MOVED:
            self.holders.add(line)
        elif line.output and not line.figures(place - 1):
            as_booked = line.output.data.get("fixed_t") and figures == line.figures(0)
            if as_booked or not self.holders:
                self.holders.add(line)


class Corrections:
    """The verifier's client for putting an entry right."""

    def __init__(self, session: Session) -> None:
        self._session = session

    def correct(
        self,
        report_id: str,
        emissions_t: float,
        *,
        reason: str = "",
        correction_id: str | None = None,
        site: str | None = None,
        earned_t: float | None = None,
        outside_t: Mapping[int, float] | None = None,
    ) -> list[Event]:
        """Replace an entry by a new one, which can be corrected in turn.

        What a report of output earns, and emits outside the quota, falls in proportion with its
        emissions unless it is given. The same correction again only finishes what was cut short.
        """
        session = self._session
        if emissions_t < 0 and not session.generation.has(Feature.VALUE_CHAINS):
            TONNES.to_chain(emissions_t)
        grams = SIGNED_TONNES.to_chain(emissions_t)
        if earned_t is not None or outside_t:
            session.require(Feature.RESTATEMENT, "correcting earned quota or outside emissions")
        if unknown := set(outside_t or ()) - set(SCOPES):
            raise LedgerInputError(f"the scopes are 1, 2 and 3, not {unknown.pop()}")
        if reason:
            checked_name(reason, "the reason for a correction")
        with session.atomic():
            old, done = self._target(report_id, site)
            lines = self._lines(old)
            line = next(own for own in lines if any(_id(e) == _id(old) for e in own.entries))
            if grams < 0 and line.output is None:
                raise LedgerInputError("only a report of output can be a removal, below 0 t")
            fixed = self._fixed(old, lines)
            right = _right(line, grams, fixed.inside(line), earned_t, outside_t or {})
            if done is not None:
                now = line.figures(line.entries.index(done))
                stated = (now.claim, now.emitted) if earned_t is not None or outside_t else None
                if (
                    now.emitted[0] == grams
                    and stated in (None, (right.claim, right.emitted))
                    and reason in ("", done.data["reason"])
                    and correction_id in (None, done.data["report_id"])
                ):
                    return [] if line.figures() else self._withdraw(line, lines, fixed, [])
                raise LedgerInputError(
                    f'report "{report_id}" has been replaced by '
                    f'"{line.entries[-1].data["report_id"]}": correct that instead'
                )
            calls = [self._call(old, right, reason, correction_id)]
            return self._send(calls) if right else self._withdraw(line, lines, fixed, calls)

    def is_known(self, report_id: str, site: str | None = None) -> bool:
        """Tell whether a site, or any, has an entry under exactly this id."""
        entries = self._session.events().entries([_storable(report_id)]).values()
        return any(site in (None, entry.site) for own in entries for entry in own)

    def _target(self, report_id: str, site: str | None) -> tuple[Event, Event | None]:
        """Return the entry that is meant, and the correction that has replaced it, if one has.

        Several entries look alike only where their ids are not text, and are then taken in turn.
        """
        index = self._session.index
        if site is not None:
            self._session.directory().number(site)
        report_id = _storable(report_id)
        spellings = list(dict.fromkeys([report_id, report_id.replace("\\x00", "\0")]))
        found = index.entries(spellings)
        entries = [e for own in spellings for e in found.get(own, []) if site in (None, e.site)]
        if len({entry.site for entry in entries}) > 1:
            raise LedgerInputError(f'several sites have a report "{report_id}": name the site')
        if not entries:
            hint = ": `quotaflow estimate` enters a figure for a site that reported none"
            raise LedgerInputError(f'there is no report "{report_id}"{hint if site else ""}')
        later = {_id(e, "corrects"): e for e in index.find(["EmissionsCorrected"], entries[0].site)}
        live = [e for e in entries if _id(e) not in later and not e.data.get("corrected")]
        entry = (live or entries)[0]
        return entry, later.get(_id(entry))

    def _lines(self, entry: Event) -> list[_Line]:
        """List an entry's line, and those of the site's reports of output in the same period."""
        index, place = self._session.index, (entry.site, entry.period)
        outputs = {_id(e): e for e in index.find(["ShipmentsReported"], *place)}
        corrections = index.find(["EmissionsCorrected"], *place)
        replaced = {_id(e): e for e in corrections}
        first = entry
        while _id(first) in replaced and first.name in EMITTING:
            named = replaced[_id(first)]
            found = index.entries([named.data["corrects"]])[named.data["corrects"]]
            first = next(
                e for e in found if (e.site, _id(e)) == (entry.site, _id(named, "corrects"))
            )
        reports = index.find(["EmissionsReported"], *place) if outputs else []
        firsts = {_id(e): e for e in [*(e for e in reports if _id(e) in outputs), first]}
        lines = {name: _Line([event], outputs.get(name)) for name, event in firsts.items()}
        latest = dict(lines)
        for correction in corrections:
            if line := latest.pop(_id(correction, "corrects"), None):
                line.entries.append(correction)
                latest[_id(correction)] = line
        return list(lines.values())

    def _fixed(self, entry: Event, lines: list[_Line]) -> _Fixed:
        """Follow the fixed emissions of an entry's period from the report that booked them."""
        index, fixed = self._session.index, _Fixed()
        places = {
            _id(event): (line, place)
            for line in lines
            if line.output
            for place, event in enumerate(line.entries)
        }
        if not places:
            return fixed
        names = ["ShipmentsReported", "EmissionsCorrected", "FixedEmissionsReset"]
        for event in index.find(names, entry.site, entry.period):
            if event.name == "FixedEmissionsReset":
                fixed.is_awaited = True
            elif _id(event) not in places:
                continue
            elif event.name == "EmissionsCorrected":
                fixed.follow(*places[_id(event)])
            elif fixed.is_awaited:
                fixed.grams, fixed.is_awaited = to_grams(event.data.get("fixed_t", 0.0)), False
                fixed.holders.add(places[_id(event)][0])
        if fixed.grams:
            fixed.scope = index.find(["FactorsSet"], entry.site)[-1].data["scope"]
        return fixed

    def _withdraw(
        self, line: _Line, lines: list[_Line], fixed: _Fixed, calls: list[bytes]
    ) -> list[Event]:
        """Send a withdrawal, and pass on fixed emissions that it leaves with no report.

        They go to the next report, now or when it comes. That is sent last, since on a node a
        withdrawal that then failed would leave them booked twice.
        """
        session, old = self._session, line.entries[-1]
        if not (line.output and fixed.grams) or fixed.is_awaited or fixed.holders - {line}:
            return self._send(calls)
        for heir in lines:
            if heir is not line and heir.output and heir.figures():
                more = heir.figures().plus(fixed.grams, fixed.scope)
                return self._send([*calls, self._call(heir.entries[-1], more, _MOVED)])
        events = self._send(calls)
        if old.period == session.directory().period:
            number = session.directory().number(str(old.site))
            events += session.send_as(Role.VERIFIER, "shipping", "resetFixed", number)
        return events

    def _send(self, calls: list[bytes]) -> list[Event]:
        session = self._session
        if not calls:
            return []
        return session.send(session.bundle(session.key(Role.VERIFIER), "registry", calls))

    def _call(self, old: Event, right: _Figures, reason: str, new_id: str | None = None) -> bytes:
        session, site = self._session, str(old.site)
        stem = f"{old.data['report_id']}/correction-"
        if len(stem.encode()) > MAX_TEXT_BYTES - 16 or not stem.isprintable():
            stem = f"correction-{old.id}-"
        new_id = new_id or unused_id(session, site, None, stem)
        if is_used(session, site, checked_id(new_id)):
            raise LedgerInputError(f'the id "{new_id}" is taken: give the correction another')
        number, old_id = session.directory().number(site), _id(old)
        if not session.generation.has(Feature.RESTATEMENT) and b"\\x" in old_id:
            # These generations' events keep only the escapes of bytes that are not text.
            raw = _ESCAPE.sub(lambda found: bytes.fromhex(found[1].decode()), old_id)
            old_id = raw if session.view("registry", "entryOf", number, raw)[1] else old_id
        figures = (right.emitted[0], right.claim, right.emitted[1:])
        return session.encode("registry", "correct", number, new_id, old_id, figures, reason)


def is_used(session: Session, site: str, report_id: str) -> bool:
    """Tell whether a site has an entry under an id."""
    entries = session.index.entries([report_id]).get(report_id, [])
    return any(entry.site == site for entry in entries)


def unused_id(session: Session, site: str, first: str | None, stem: str) -> str:
    """Return `first`, or else the stem with the lowest number, that the site has not used."""
    numbered = (f"{stem}{number}" for number in itertools.count(1))
    candidates = itertools.chain([first] if first else [], numbered)
    return next(candidate for candidate in candidates if not is_used(session, site, candidate))


def _storable(report_id: str) -> str:
    """Spell as the index does any bytes of a command line that are not text."""
    with suppress(UnicodeError):
        return report_id.encode(errors="surrogateescape").decode(errors="backslashreplace")
    return report_id.encode(errors="backslashreplace").decode()


def _id(event: Event, key: str = "report_id") -> bytes:
    """Return an id as the chain holds it."""
    spelled = event.data.get(f"{key}_hex")
    return bytes.fromhex(spelled) if spelled else str(event.data[key]).encode()


def _right(
    line: _Line, grams: int, fixed: int, earned_t: float | None, outside_t: Mapping[int, float]
) -> _Figures:
    """Work out all of a correction's figures from those that the verifier gives."""
    old = line.figures() or line.figures(0)
    if grams == 0 and earned_t is None and not outside_t:
        share = 0.0
    elif old.emitted[0] == fixed:
        share = 1.0
    else:
        share = min(max((grams - fixed) / (old.emitted[0] - fixed), 0.0), 1.0)
    outside = [
        SIGNED_TONNES.to_chain(outside_t[scope]) if scope in outside_t else round(own * share)
        for scope, own in zip(SCOPES, old.emitted[1:], strict=True)
    ]
    claim = round(old.claim * share) if earned_t is None else TONNES.to_chain(earned_t)
    return _Figures((grams, *outside), claim)
