"""Finds hazards in a short text, minding compounds, false friends and denials.

The text is reduced to lower-case words without accents. At each position the longest phrase in the
tables wins, which is how "wind chill" and "Feuerwerk" keep "wind" and "Feuer" from matching.
Phrases are looked up by their first letters, so no pattern has to be compiled at start-up.
`tables/words/en.toml` explains the notation.
"""

import re
import unicodedata
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from enum import StrEnum

from gateway.alerts.model import Hazard

_LONGEST_TEXT = 600
_ACCENTS = re.compile("[\u0300-\u036f\u00ad\u200b-\u200d\ufeff]")
_CLAUSE_END = re.compile(r"[.,:;!?()\[\]|。、–—]+|\s-+\s")
_NOT_LETTERS = re.compile(r"[^\w.*\u0900-\u0e7f]+|_")
_CAMEL = re.compile(r"(?<=[a-z]{2})(?=[A-Z][a-z])")
# Chinese, Japanese and Thai have no spaces between words, and Korean puts them as it likes.
_UNSPACED = "\u0e00-\u0e7f\u3040-\u30ff\u3400-\u9fff\uac00-\ud7a3"
_SCRIPT_CHANGE = re.compile(f"(?<=[a-z0-9])(?=[{_UNSPACED}])|(?<=[{_UNSPACED}])(?=[a-z0-9])")
_IN_UNSPACED = re.compile(f"[{_UNSPACED}]")
_KOREAN_SPACE = re.compile("(?<=[\uac00-\ud7a3]) (?=[\uac00-\ud7a3])")


class Role(StrEnum):
    """What a phrase that names no hazard does."""

    UNRELATED = "unrelated"
    DENIES_NEXT = "denies_next"
    DENIES_LAST = "denies_last"
    DRILL = "drill"
    LINK = "link"
    OR = "or"
    CALM = "calm"
    ALL_CLEAR = "all_clear"


@dataclass(slots=True)
class _Phrase:
    pieces: list[str]
    """Literal text, with the rest of a word allowed after each piece but the last."""
    hazards: set[Hazard] = field(default_factory=set)
    roles: set[tuple[Role, str]] = field(default_factory=set)
    """With the language in which it has each."""
    languages: set[str] = field(default_factory=set)
    everywhere: bool = False
    """It counts whatever language the block claims to be in."""


@dataclass(frozen=True, slots=True)
class _Found:
    phrase: _Phrase
    start: int
    joined: bool
    """No unknown word and no punctuation lies between it and the phrase before."""

    def has(self, role: Role, languages: Iterable[str] | None = None) -> bool:
        if languages is None:
            return any(role is own for own, _ in self.phrase.roles)
        return any((role, language) in self.phrase.roles for language in languages)


@dataclass(frozen=True, slots=True)
class Reading:
    hazards: frozenset[Hazard] = frozenset()
    """`other` alone when the text is about something else; empty when it gives no clue."""
    denied: frozenset[Hazard] = frozenset()
    calm: bool = False
    """It opens by saying that there are no warnings."""
    all_clear: bool = False
    """It opens with an all-clear."""


def plain(text: str) -> str:
    """Lower-case words between single spaces, with `.` for the end of a clause."""
    text = text.casefold()
    if not text.isascii():
        text = unicodedata.normalize("NFC", _ACCENTS.sub("", unicodedata.normalize("NFKD", text)))
        text = _KOREAN_SPACE.sub("", _SCRIPT_CHANGE.sub(" ", text))
    return " ".join(_NOT_LETTERS.sub(" ", _CLAUSE_END.sub(" . ", text)).split())


class Phrasebook:
    def __init__(self) -> None:
        self._phrases: dict[str, _Phrase] = {}
        self._by_opening: dict[str, list[_Phrase]] = {}

    def add(self, written: str, meaning: Iterable[Hazard] | Role, language: str = "") -> None:
        """A phrase without a language is the user's, and replaces ours."""
        text = plain(written)
        if len(text.replace("*", "").replace(".", "").strip()) < 2:
            raise ValueError(f"{written!r} is too short to be a phrase; give two letters or more")
        text = text.strip(". ")
        unspaced = bool(_IN_UNSPACED.search(text))
        start = "" if unspaced or text[0] == "*" else " "
        end = "" if unspaced or text[-1] == "*" else " "
        key = start + text.strip("*") + end
        if not (phrase := self._phrases.get(key)):
            phrase = self._phrases[key] = _Phrase(key.split("*"))
            self._by_opening.setdefault(phrase.pieces[0][:3], []).append(phrase)
        if not language:
            phrase.hazards.clear()
            phrase.roles.clear()
        phrase.everywhere |= not language or not written.startswith("?")
        if isinstance(meaning, Role):
            phrase.roles.add((meaning, language))
        else:
            phrase.hazards.update(meaning)
            phrase.languages.add(language)

    def read(self, text: str, language: str) -> Reading:
        words = plain(_CAMEL.sub(" ", text[:_LONGEST_TEXT]).replace("*", " ")).strip(". ")
        found = list(self._scan(f" {words} ", language))
        if not found:
            return Reading()
        named: list[set[Hazard]] = []
        denied: set[Hazard] = set()
        for index, item in enumerate(found):
            if not item.phrase.hazards:
                continue
            if _in_drill(found, index):
                named.append({Hazard.OTHER})
            elif _denied(found, index, language):
                denied |= item.phrase.hazards
            else:
                named.append(item.phrase.hazards)
        hazards = set[Hazard]().union(*named)
        # "Road closed by flooding" is about a road, and "Flooding closes roads" about a flood.
        aside = named[:1] == [{Hazard.OTHER}] and not hazards & {Hazard.EVACUATION, Hazard.SHELTER}
        opening = found[0] if found[0].start == 0 else None
        return Reading(
            frozenset({Hazard.OTHER} if aside else hazards - {Hazard.OTHER}),
            frozenset(denied - hazards),
            calm=bool(opening and opening.has(Role.CALM) and not hazards),
            all_clear=bool(
                opening and opening.has(Role.ALL_CLEAR) and _stands_alone(opening, words)
            ),
        )

    def _scan(self, text: str, language: str) -> Iterator[_Found]:
        position = reached = 0
        openings = self._by_opening
        while position < len(text) - 1:
            best, end = None, position
            for opening in (text[position : position + 3], text[position : position + 2]):
                for phrase in openings.get(opening, ()):
                    if text.startswith(phrase.pieces[0], position):
                        stop = _match_end(phrase, text, position)
                        if stop > end and _applies(phrase, language, stop - position >= len(text)):
                            best, end = phrase, stop
            if best is None:
                position += 1
                continue
            yield _Found(best, position, _joined(text, reached, position))
            # A closing space also opens the next word.
            position = reached = end - (text[end - 1] == " ")


def _match_end(phrase: _Phrase, text: str, start: int) -> int:
    end = start + len(phrase.pieces[0])
    for piece in phrase.pieces[1:]:
        found = text.find(piece, end)
        if found < 0 or " " in text[end:found]:
            return 0
        end = found + len(piece)
    return end


def _applies(phrase: _Phrase, language: str, whole_text: bool) -> bool:
    return phrase.everywhere or whole_text or language in phrase.languages


def _joined(text: str, end: int, start: int) -> bool:
    """Only the ends of the two phrases' own words lie between them."""
    between = text[end : start + 1]
    return between.count(" ") <= 1 and not _IN_UNSPACED.search(text, end, start)


def _stands_alone(opening: _Found, words: str) -> bool:
    """ "All clear: gas leak", but not "All clear signal will follow"."""
    return words[len(opening.phrase.pieces[0].strip()) :][:2] in ("", " .")


def _neighbours(found: list[_Found], index: int, step: int) -> Iterator[_Found]:
    """The phrases to one side, for as long as nothing else comes between."""
    while 0 <= index + step < len(found) and found[max(index, index + step)].joined:
        index += step
        yield found[index]


def _denied(found: list[_Found], index: int, language: str) -> bool:
    own = found[index].phrase.languages
    languages = None if "" in own else own
    for step, denial in ((-1, Role.DENIES_NEXT), (1, Role.DENIES_LAST)):
        listing = False
        for item in _neighbours(found, index, step):
            # Portuguese "no" means "in the".
            if item.has(denial, languages) and not item.has(Role.LINK, [language]):
                return True
            if item.has(Role.OR):
                listing = True
            elif item.phrase.hazards and listing:
                listing = False
            elif not item.has(Role.LINK):
                break
    return False


def _in_drill(found: list[_Found], index: int) -> bool:
    for step in (-1, 1):
        for item in _neighbours(found, index, step):
            if item.has(Role.DRILL):
                return True
            if not (item.phrase.hazards or item.has(Role.LINK) or item.has(Role.OR)):
                break
    return False
