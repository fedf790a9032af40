"""Corrections: finding the entry that is meant, and working out all that it should have said."""

import itertools
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace

from quotaflow.chain.errors import LedgerInputError
from quotaflow.chain.events import EMITTING
from quotaflow.chain.generations import Feature
from quotaflow.chain.session import Session
from quotaflow.chain.units import MAX_TEXT_BYTES, SCOPES, SIGNED_TONNES, TONNES, checked_id
from quotaflow.chain.values import Event, Role

_ESCAPE = re.compile(rb"\\x([89a-f][0-9a-f])")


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


@dataclass
class _Line:
    """An entry as it was first made, and then each correction of it."""

    entries: list[Event]
    output: Event | None = None

    def figures(self, place: int = -1) -> _Figures:
        entry = self.entries[place]
        is_first = entry is self.entries[0] and self.output is not None
        data = self.output.data if is_first and self.output else entry.data
        outside = [data.get("scopes_t", {}).get(str(scope), 0.0) for scope in SCOPES]
        emitted = tuple(round(t * 1e6) for t in (entry.data["emissions_t"], *outside))
        return _Figures(emitted, round(data.get("claim_t", 0.0) * 1e6))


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
        emissions unless it is given. The same correction again gives no events.
        """
        session = self._session
        if emissions_t < 0 and not session.generation.has(Feature.VALUE_CHAINS):
            TONNES.to_chain(emissions_t)
        grams = SIGNED_TONNES.to_chain(emissions_t)
        if earned_t is not None or outside_t:
            session.require(Feature.RESTATEMENT, "correcting earned quota or outside emissions")
        if unknown := set(outside_t or ()) - set(SCOPES):
            raise LedgerInputError(f"the scopes are 1, 2 and 3, not {unknown.pop()}")
        with session.atomic():
            old, done = self._target(report_id, site)
            lines = self._lines(old)
            line = next(own for own in lines if any(_id(e) == _id(old) for e in own.entries))
            if grams < 0 and line.output is None:
                raise LedgerInputError("only a report of output can be a removal, below 0 t")
            fixed, scope = self._fixed_in(line, lines)
            right = _right(line, grams, fixed if scope == 0 else 0, earned_t, outside_t or {})
            if done is not None:
                now = line.figures(line.entries.index(done))
                stated = (now.claim, now.emitted) if earned_t is not None or outside_t else None
                if (
                    now.emitted[0] == grams
                    and stated in (None, (right.claim, right.emitted))
                    and reason in ("", done.data["reason"])
                    and correction_id in (None, done.data["report_id"])
                ):
                    return []
                raise LedgerInputError(
                    f'report "{report_id}" has been replaced by '
                    f'"{line.entries[-1].data["report_id"]}": correct that instead'
                )
            calls = [self._call(old, right, reason, correction_id)]
            events = self._rebook(fixed, scope, line, lines, calls) if fixed and not right else []
            key = session.key(Role.VERIFIER)
            return events + session.send(session.bundle(key, "registry", calls))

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

    def _fixed_in(self, line: _Line, lines: list[_Line]) -> tuple[int, int]:
        """Return the period's fixed grams and their scope, if this line is the one that has them.

        That is the first report of output that has not been withdrawn.
        """
        outputs = [own for own in lines if own.output is not None]
        holder = next((own for own in outputs if own is line or own.figures()), None)
        booked = [own.output.data for own in outputs if own.output]
        tonnes = next((data["fixed_t"] for data in booked[::-1] if data.get("fixed_t")), 0.0)
        if holder is not line or not tonnes:
            return 0, 0
        factors = self._session.index.find(["FactorsSet"], line.entries[0].site)
        return TONNES.to_chain(tonnes), factors[-1].data["scope"]

    def _rebook(
        self, fixed: int, scope: int, line: _Line, lines: list[_Line], calls: list[bytes]
    ) -> list[Event]:
        """Move fixed emissions from a withdrawn report to the next, now or when it comes."""
        session, old = self._session, line.entries[-1]
        if not line.figures():
            return []
        heir = next(
            (own for own in lines if own is not line and own.output and own.figures()), None
        )
        if heir is not None:
            reason = "The period's fixed emissions, from a report that was withdrawn"
            calls.append(self._call(heir.entries[-1], heir.figures().plus(fixed, scope), reason))
        elif old.period == session.directory().period:
            number = session.directory().number(str(old.site))
            return session.send_as(Role.VERIFIER, "shipping", "resetFixed", number)
        return []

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
