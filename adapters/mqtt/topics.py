"""Topic names and filters, as MQTT 3.1.1 section 4.7 defines them."""

from functools import lru_cache
from typing import Annotated

from pydantic import AfterValidator

_LONGEST = 65535


def has_wildcard(topic_filter: str) -> bool:
    return "+" in topic_filter or "#" in topic_filter


def matches(topic_filter: str, topic: str) -> bool:
    if topic.startswith("$") and topic_filter.startswith(("+", "#")):
        return False
    wanted, levels = topic_filter.split("/"), topic.split("/")
    if wanted[-1] == "#":
        wanted.pop()
        levels = levels[: len(wanted)]
    return len(wanted) == len(levels) and all(
        part in ("+", level) for part, level in zip(wanted, levels, strict=True)
    )


def check_filter(topic_filter: str) -> str:
    """A broker drops the whole connection over one bad topic, so none may reach it."""
    if not topic_filter or len(topic_filter.encode(errors="replace")) > _LONGEST:
        raise ValueError(f"a topic has 1 to {_LONGEST} bytes")
    if not topic_filter.isprintable() and any(map(_is_forbidden, topic_filter)):
        raise ValueError("a topic cannot hold a line break or another control character")
    if has_wildcard(topic_filter):
        levels = topic_filter.split("/")
        if "#" in levels[:-1] or any(has_wildcard(part) and len(part) > 1 for part in levels):
            raise ValueError("+ and # each stand for a whole level, and # only for the last")
    return topic_filter


@lru_cache(maxsize=4096)
def check_topic(topic: str) -> str:
    if has_wildcard(topic):
        raise ValueError("name one topic, without the wildcards + and #")
    return check_filter(topic)


def _is_forbidden(character: str) -> bool:
    code = ord(character)
    control = code < 0x20 or 0x7F <= code <= 0x9F
    return (
        control or 0xD800 <= code <= 0xDFFF or 0xFDD0 <= code <= 0xFDEF or code & 0xFFFE == 0xFFFE
    )


Topic = Annotated[str, AfterValidator(check_topic)]
TopicFilter = Annotated[str, AfterValidator(check_filter)]
