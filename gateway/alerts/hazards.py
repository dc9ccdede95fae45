"""Which hazards a block is about: by event codes, then parameters, event text and headline."""

import re
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from functools import cache, lru_cache
from pathlib import Path
from types import MappingProxyType

from gateway.alerts.fields import word_key
from gateway.alerts.model import Hazard, Info, Pairs, Severity
from gateway.alerts.phrases import Phrasebook, Reading, Role
from gateway.alerts.schemes import scheme_key
from gateway.alerts.vtec import read_vtec

__all__ = ["Vocabulary", "code_of_notice", "code_of_test", "scheme_key"]

Hazards = frozenset[Hazard]

_TABLES = Path(__file__).parent / "tables"
_NONE: Mapping[str, Iterable[Hazard]] = MappingProxyType({})
_OTHER = frozenset({Hazard.OTHER})
_ACTIONS = frozenset({Hazard.EVACUATION, Hazard.SHELTER})
_LANGUAGE_ALIASES = {"nb": "no", "nn": "no"}
_LONGEST = 600


class _Table:
    """One scheme of `tables/codes.toml`."""

    def __init__(self, entries: dict[str, str]) -> None:
        self.names = re.compile(entries.pop("names"))
        self.exceptions = re.compile(entries.pop("except", "(?!)"))
        self.as_parameter = entries.pop("parameter", "") == "yes"
        self._code = re.compile(entries.pop("code", "(.*)"))
        self.tests = frozenset(map(word_key, entries.pop("test", "").split()))
        self.notices = frozenset(map(word_key, entries.pop("notice", "").split()))
        self._hazards: dict[str, Hazards] = dict.fromkeys(self.tests | self.notices, _OTHER)
        for name, codes in entries.items():
            hazards = frozenset() if name == "unspecific" else frozenset({Hazard(name)})
            for code in map(word_key, codes.split()):
                self._hazards[code] = self._hazards.get(code, hazards) | hazards

    def code(self, value: str) -> str:
        found = self._code.match(word_key(value))
        return found[1] if found else ""

    def hazards(self, value: str) -> Hazards | None:
        """None for a code that the table lacks."""
        return self._hazards.get(self.code(value))


@cache
def _tables() -> dict[str, _Table]:
    schemes = tomllib.loads((_TABLES / "codes.toml").read_text("utf-8"))
    return {name: _Table(entries) for name, entries in schemes.items()}


def _table(name: str) -> _Table | None:
    return _table_named(name[:_LONGEST])


@lru_cache(maxsize=512)
def _table_named(name: str) -> _Table | None:
    key, whole = scheme_key(name), name.strip().lower()
    for table in _tables().values():
        if table.names.fullmatch(key) and not table.exceptions.fullmatch(whole):
            return table
    return None


def _new_phrasebook() -> Phrasebook:
    book = Phrasebook()
    for path in sorted((_TABLES / "words").glob("*.toml")):
        sections = tomllib.loads(path.read_text("utf-8"))
        for section, entries in sections.items():
            for name, phrases in entries.items():
                meaning = Role(name) if section == "grammar" else [Hazard(name)]
                for phrase in phrases.split(","):
                    book.add(phrase.strip(), meaning, path.stem)
    return book


_shared_phrasebook = cache(_new_phrasebook)


class Vocabulary:
    """Our tables with the user's additions, which outrank them.

    `codes` are keyed `SCHEME:value`, and apply to event codes and parameters. `words` are phrases
    in the notation of the tables. Making one loads the tables, so that no warning waits for that.
    """

    def __init__(
        self,
        codes: Mapping[str, Iterable[Hazard]] = _NONE,
        words: Mapping[str, Iterable[Hazard]] = _NONE,
    ) -> None:
        _tables()
        self._codes: dict[tuple[str, str], Hazards] = {}
        for written, hazards in codes.items():
            scheme, colon, value = written.rpartition(":")
            if not (colon and value.strip()):
                raise ValueError(f"{written!r} is not a code; write SCHEME:value, as in SAME:EQW")
            self._codes[scheme_key(scheme), word_key(value)] = frozenset(map(Hazard, hazards))
        self._book = _new_phrasebook() if words else _shared_phrasebook()
        for phrase, hazards in words.items():
            self._book.add(phrase, [Hazard(hazard) for hazard in hazards])
        self._read = lru_cache(maxsize=128)(self._book.read)

    def hazards(self, info: Info) -> Hazards:
        """Never empty: what is not recognised is `other`."""
        return self.recognised(info) or _OTHER

    def recognised(self, info: Info) -> Hazards:
        """Empty when nothing in the block says what it is about."""
        found: Hazards = frozenset()
        for evidence in self._evidence(info):
            found |= evidence
            # An order to leave or to shelter does not say from what, so look on.
            if found - _ACTIONS:
                break
        if Hazard.TSUNAMI in found and self._denies_tsunami(info, found):
            return (found | self.read(info.headline, info).hazards) - {Hazard.TSUNAMI} or _OTHER
        return found - _OTHER or found

    def read(self, text: str, info: Info) -> Reading:
        """What a text of that block says."""
        language = info.language[:2].lower() or "en"
        return self._read(text[:_LONGEST], _LANGUAGE_ALIASES.get(language, language))

    def _evidence(self, info: Info) -> Iterator[Hazards]:
        yield self._coded(info.event_codes, parameters=False)
        yield self._coded(info.parameters, parameters=True) | _vtec_hazards(info)
        yield self.read(info.event, info).hazards
        yield self.read(info.headline, info).hazards
        for name, value in info.event_codes[:20]:
            table = _table(name)
            if table is None:
                # A home-made scheme: its values may be words, or borrowed from SAME.
                borrowed = _tables()["SAME"].hazards(value) if value.isupper() else None
                named = _tables()["OWN"].hazards(value) or self.read(value, info).hazards
                yield named or (borrowed or _OTHER) - _OTHER
            elif table.hazards(value) is None:
                yield self.read(value, info).hazards

    def _coded(self, pairs: Pairs, *, parameters: bool) -> Hazards:
        found: Hazards = frozenset()
        for name, value in pairs:
            own = self._codes.get((scheme_key(name), word_key(value))) if self._codes else None
            if own is not None:
                found |= own
            elif (table := _table(name)) and (table.as_parameter or not parameters):
                found |= table.hazards(value) or frozenset()
        return found

    def _denies_tsunami(self, info: Info, found: Hazards) -> bool:
        """Tsunami centres use their one event name for "no tsunami threat" too."""
        grave = found == {Hazard.TSUNAMI} and info.severity >= Severity.SEVERE
        if grave or Hazard.TSUNAMI in _vtec_hazards(info):
            return False  # the denial must be for some other coast
        return any(Hazard.TSUNAMI in self.read(t, info).denied for t in (info.event, info.headline))


def code_of_test(info: Info) -> str | None:
    """The event code that marks the block as a test. oneM2M senders may leave the scheme out."""
    for name, value in info.event_codes:
        if (table := _table(name or "SAME")) and table.code(value) in table.tests:
            return value
    return None


def code_of_notice(info: Info) -> str | None:
    """The event code that marks the block as an administrative message."""
    return next(
        (v for n, v in info.event_codes if (t := _table(n)) and t.code(v) in t.notices), None
    )


def _vtec_hazards(info: Info) -> Hazards:
    events = read_vtec(info)
    current = [event for event in events if not event.ended] or events
    table = _tables()["NWS"]
    return frozenset(h for e in current for h in table.hazards(e.phenomenon + e.significance) or ())
