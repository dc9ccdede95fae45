"""Finds hazards in a short text, minding compounds, false friends and denials.

The text is reduced to lower-case words without accents. At each position the longest phrase in the
tables wins, which is how "wind chill" and "Feuerwerk" keep "wind" and "Feuer" from matching.
Phrases are looked up by their first letters, so no pattern has to be compiled at start-up.
`tables/words/en.toml` explains the notation.
"""

import re
import unicodedata
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from enum import StrEnum

from gateway.alerts.model import Hazard

_LONGEST_TEXT = 600
_ACCENTS = re.compile("[\u0300-\u036f\u00ad\u200b-\u200d\ufeff]")
_CLAUSE_END = re.compile(r"[.,:;!?()\[\]|。、–—]+|\s-+\s")
_NOT_LETTERS = re.compile(r"[^\w.*\u0900-\u0e7f]+|_")
_CAMEL = re.compile(r"(?<=[a-z]{2})(?=[A-Z][a-z])")
# Chinese, Japanese and Thai have no spaces between words, and Korean joins its particles on.
_UNSPACED = "\u0e00-\u0e7f\u3040-\u30ff\u3400-\u9fff\uac00-\ud7a3"
_SCRIPT_CHANGE = re.compile(f"(?<=[a-z0-9])(?=[{_UNSPACED}])|(?<=[{_UNSPACED}])(?=[a-z0-9])")
_IN_UNSPACED = re.compile(f"[{_UNSPACED}]")
_OPENING = 4
"""Letters by which a phrase is looked up."""
_REACH = 8
"""Phrases that a denial can reach across."""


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
    LIFTED = "lifted"


@dataclass(slots=True)
class _Phrase:
    """There are thousands, so their collections are tuples, which are small."""

    pieces: tuple[str, ...]
    """Literal text, with the rest of a word allowed after each piece but the last."""
    hazards: tuple[Hazard, ...] = ()
    languages: tuple[str, ...] = ()
    """Those in which it names a hazard."""
    roles: tuple[tuple[Role, str], ...] = ()
    """With the language in which it has each."""
    everywhere: bool = False
    """It counts whatever language the block claims to be in."""


@dataclass(frozen=True, slots=True)
class _Found:
    phrase: _Phrase
    start: int
    end: int
    joined: bool
    """No unknown word and no punctuation lies between it and the phrase before."""

    def has(self, role: Role, languages: Collection[str] | None = None) -> bool:
        for own, language in self.phrase.roles:
            if own is role and (languages is None or language in languages):
                return True
        return False


@dataclass(frozen=True, slots=True)
class Reading:
    hazards: frozenset[Hazard] = frozenset()
    """`other` alone when the text is about something else; empty when it gives no clue."""
    denied: frozenset[Hazard] = frozenset()
    calm: bool = False
    """It opens by saying that there are no warnings."""
    all_clear: bool = False
    """It opens with an all-clear."""
    lifted: bool = False
    """It says that a warning is over, and nothing else."""


def plain(text: str) -> str:
    """Lower-case words between single spaces, with `.` for the end of a clause."""
    text = text.casefold()
    if text.isascii() and text.strip("*").isalpha():
        return text
    if not text.isascii():
        text = unicodedata.normalize("NFC", _ACCENTS.sub("", unicodedata.normalize("NFKD", text)))
        text = _SCRIPT_CHANGE.sub(" ", text).replace("ı", "i")  # its capital is I
    return " ".join(_NOT_LETTERS.sub(" ", _CLAUSE_END.sub(" . ", text)).split())


class Phrasebook:
    def __init__(self) -> None:
        self._by_opening: dict[str, list[_Phrase]] = {}
        self._opening_lengths: dict[str, tuple[int, ...]] = {}

    def add(self, written: str, meaning: Iterable[Hazard] | Role, language: str = "") -> None:
        """A phrase without a language is the user's, and replaces ours."""
        phrase = self._entry(_pieces(written))
        if not language:
            phrase.hazards = phrase.roles = ()
        phrase.everywhere |= not language or not written.startswith("?")
        if isinstance(meaning, Role):
            phrase.roles += ((meaning, language),)
        else:
            phrase.hazards = tuple({*phrase.hazards, *meaning})
            phrase.languages += (language,)

    def read(self, text: str, language: str) -> Reading:
        words = plain(_CAMEL.sub(" ", text[:_LONGEST_TEXT]).replace("*", " ")).strip(". ")
        words = f" {words} . "
        found = list(self._scan(words, language))
        if not found:
            return Reading()
        named: list[Hazard] = []
        denied: set[Hazard] = set()
        for index, item in enumerate(found):
            if not item.phrase.hazards:
                continue
            if _in_drill(found, index):
                named.append(Hazard.OTHER)
            elif _denied(found, index, language):
                denied.update(item.phrase.hazards)
            else:
                named += item.phrase.hazards
        hazards = frozenset(named)
        # "Road closed by flooding" is about a road, and "Flooding closes roads" about a flood.
        aside = named[:1] == [Hazard.OTHER] and not hazards & {Hazard.EVACUATION, Hazard.SHELTER}
        first, last = found[0], found[-1]
        opens = first.start <= 1
        return Reading(
            frozenset({Hazard.OTHER}) if aside else hazards - {Hazard.OTHER},
            frozenset(denied - hazards),
            calm=opens and first.has(Role.CALM) and not hazards,
            # "All clear: gas leak", but not "All clear signal will follow".
            all_clear=opens and first.has(Role.ALL_CLEAR) and words.startswith(" .", first.end),
            lifted=opens and bool(hazards) and words[last.end :] == " . " and _lifted(found),
        )

    def _entry(self, pieces: tuple[str, ...]) -> _Phrase:
        opening = pieces[0][:_OPENING]
        lengths = self._opening_lengths.get(opening[0], ())
        if len(opening) not in lengths:
            self._opening_lengths[opening[0]] = (*lengths, len(opening))
        alike = self._by_opening.setdefault(opening, [])
        for phrase in alike:
            if phrase.pieces == pieces:
                return phrase
        alike.append(_Phrase(pieces))
        return alike[-1]

    def _scan(self, text: str, language: str) -> Iterator[_Found]:
        position = reached = 0
        body = len(text) - 2
        while position < body:
            best, end = None, position
            for length in self._opening_lengths.get(text[position], ()):
                for phrase in self._by_opening.get(text[position : position + length], ()):
                    if text.startswith(phrase.pieces[0], position):
                        stop = _match_end(phrase, text, position)
                        whole_text = position <= 1 and stop >= body - 1
                        if stop > end and _applies(phrase, language, whole_text):
                            best, end = phrase, stop
            if best is None:
                position += 1
                continue
            # A closing space also opens the next word, and a clause's end belongs to no phrase.
            end = len(text[:end].rstrip(". "))
            yield _Found(best, position, end, _joined(text, reached, position))
            position = reached = end


def _pieces(written: str) -> tuple[str, ...]:
    text = plain(written).strip(". ")
    letters = text.strip("* ")
    unspaced = not text.isascii() and bool(_IN_UNSPACED.search(text))
    if len(letters) < (2 if "*" in text else 1):
        raise ValueError(f"{written!r} is not a phrase; give a word, or two letters and a '*'")
    start = "" if unspaced or text[0] == "*" else " "
    end = " . " if written.endswith("$") else "" if unspaced or text[-1] == "*" else " "
    return tuple((start + letters + end).split("*"))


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


def _lifted(found: list[_Found]) -> bool:
    *subject, last = found
    return (
        last.has(Role.LIFTED)
        and all(item.joined for item in found[1:])
        and all(item.phrase.hazards or item.has(Role.LINK) for item in subject)
    )


def _neighbours(found: list[_Found], index: int, step: int) -> Iterator[_Found]:
    """The phrases to one side, for as long as nothing else comes between."""
    for near in range(index + step, index + step * _REACH, step):
        if not (0 <= near < len(found) and found[max(near, near - step)].joined):
            return
        yield found[near]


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
