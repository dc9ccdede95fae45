"""The `references` of a message: `sender,identifier,sent` triples, as they are really written."""

import re
from collections.abc import Iterator

from gateway.alerts.model import Reference, Unreadable, quoted
from gateway.alerts.times import read_time

MAX_REFERENCES = 10_000

# The time is the only part with a known form, so it marks where a triple ends even when names
# have spaces in them, or triples have commas between them.
_SENT = re.compile(
    r",\s{0,80}(\d{4}-\d\d-\d\d[T ][\d:.]{4,20}(?:Z|[-+][\d:]{2,5})?)(?:[\s,;]+|$)", re.IGNORECASE
)
_CAP_1_0 = "1.0"


def read_references(
    text: str, sender: str, version: str, defects: list[str]
) -> tuple[Reference, ...]:
    if len(text.split(None, MAX_REFERENCES)) > MAX_REFERENCES or (
        text.count(",") > 3 * MAX_REFERENCES
    ):
        raise Unreadable(f"too many references: the limit is {MAX_REFERENCES}")
    found: list[Reference] = []
    *triples, rest = _SENT.split(text)
    for names, sent in zip(triples[0::2], triples[1::2], strict=True):
        *partial, (issuer, identifier) = _names(names, sender, version, timed=True) or [
            (sender, "")
        ]
        found += [Reference(*pair) for pair in partial]
        try:
            found.append(Reference(issuer, identifier, read_time(sent, defects)))
        except Unreadable:  # targets are found by sender and identifier, so the time can go
            found.append(Reference(issuer, identifier))
    found += [Reference(*pair) for pair in _names(rest, sender, version, timed=False)]
    if version != _CAP_1_0 and any(reference.sent is None for reference in found):
        defects.append(f"<references> {quoted(text)} is not all 'sender,identifier,sent'")
    return tuple(reference for reference in found if reference.identifier)


def _names(text: str, sender: str, version: str, *, timed: bool) -> list[tuple[str, str]]:
    """Senders and identifiers, from the text before a time or after the last."""
    text = " ".join(text.split())
    identifier = text.removeprefix(sender + ",").strip()
    # The sender's own name may have spaces or commas in it, and so may its identifiers.
    if timed and identifier != text and not (" " in identifier and "," in identifier):
        return [(sender, identifier)]
    return list(_word_by_word(",".join(map(str.strip, text.split(","))), sender, version))


def _word_by_word(text: str, sender: str, version: str) -> Iterator[tuple[str, str]]:
    for word in text.split():
        if "," in word:
            issuer, identifier, *_ = word.split(",")
            yield issuer or sender, identifier
        elif version == _CAP_1_0:  # it joins the two names with a slash
            yield sender, word.removeprefix(sender + "/").removesuffix("/" + sender)
        else:
            yield sender, word
