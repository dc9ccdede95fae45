"""The children of one CAP element, whatever their order, prefix or letter case."""

from collections.abc import Collection, Mapping
from datetime import datetime
from functools import lru_cache
from typing import TypeVar

from gateway.alerts.model import Pairs, Unreadable, quoted
from gateway.alerts.times import read_time
from gateway.alerts.xml import Element, local_name, text_of

T = TypeVar("T")

_LONGEST_TAG = 300


def word_key(word: str) -> str:
    """`All Clear`, `all_clear` and `AllClear` are one word."""
    return word.lower().replace(" ", "").replace("_", "").replace("-", "")


class Layout:
    """The children that CAP gives an element, in the order of its schema."""

    def __init__(self, name: str, children: str) -> None:
        self.name = name
        self._children = {
            word_key(child): (position, child) for position, child in enumerate(children.split())
        }
        self.find = lru_cache(maxsize=256)(self._find)

    def _find(self, tag: str, parent: str) -> tuple[int, str, str]:
        """Position (-1 if unknown), CAP's spelling and the sender's."""
        namespace, _, written = tag.rpartition("}")
        ours = not namespace or parent.startswith(namespace + "}") or ":cap:" in namespace
        if not ours and written != "Signature":  # an extension's <status> is not CAP's
            return -1, "", written
        return *self._children.get(word_key(written), (-1, "")), written


class Fields:
    def __init__(self, element: Element, layout: Layout, defects: list[str]) -> None:
        self._element = element
        self._defects = defects
        self._children: dict[str, list[Element]] = {}
        self._name = layout.name
        reached, parent = 0, str(element.tag)[:_LONGEST_TAG]
        for child in element:
            tag = child.tag
            if not isinstance(tag, str):
                continue
            position, name, written = layout.find(tag[:_LONGEST_TAG], parent)
            if position < 0:
                defects.append(f"unknown element {quoted(written)} in <{layout.name}>")
                continue
            if written != name:
                defects.append(f"<{name}> is spelt {quoted(written)}")
            if position < reached:
                defects.append(f"<{name}> is out of order")
            reached = position
            self._children.setdefault(name, []).append(child)

    def elements(self, name: str) -> list[Element]:
        return self._children.get(name, [])

    def texts(self, name: str) -> list[str]:
        """The values that are not empty."""
        found = []
        for child in self._children.get(name, ()):
            if len(child) and any(map(local_name, child)):
                self._defects.append(f"<{name}> has elements inside; only their text was kept")
            if text := text_of(child):
                found.append(text)
            else:
                self._defects.append(f"<{name}> is empty")
        return found

    def text(self, name: str, separator: str = "\n") -> str:
        """Prose. If the element is repeated, all of it is kept."""
        if name not in self._children:
            return ""
        found = self.texts(name)
        if len(found) > 1:
            self._defects.append(f"<{name}> is repeated")
        return separator.join(dict.fromkeys(found))

    def value(self, name: str, *, required: bool = False) -> str:
        """Something that decides, so two different ones cannot be reconciled."""
        found = self.texts(name)
        if len(found) > 1:
            if other := next((text for text in found if text.lower() != found[0].lower()), None):
                raise self.refusal(name, f"is given twice: {quoted(found[0])} and {quoted(other)}")
            self._defects.append(f"<{name}> is repeated")
        if required and not found:
            raise self.refusal(name, f"is missing or empty in <{self._name}>")
        return found[0] if found else ""

    def choice(self, name: str, words: Mapping[str, T], default: T | None = None) -> T:
        """One of CAP's words. Without a default, anything else is refused."""
        text = self.value(name, required=default is None)
        if text in words:
            return words[text]
        if spelling := self._spelling(name, text, words):
            return words[spelling]
        problem = f"is {quoted(text)}, not one of {', '.join(words)}" if text else "is missing"
        if default is None:
            raise self.refusal(name, problem)
        self._defects.append(f"<{name}> {problem}")
        return default

    def words(self, name: str, known: Collection[str]) -> tuple[str, ...]:
        """A repeatable word, in CAP's spelling where CAP has it."""
        found = []
        for text in self.texts(name):
            spelling = text if text in known else self._spelling(name, text, known)
            if not spelling:
                self._defects.append(f"<{name}> is {quoted(text)}, which CAP does not have")
            found.append(spelling or text)
        return tuple(found)

    def time(self, name: str) -> datetime | None:
        text = self.value(name) if name in self._children else ""
        if text.startswith(("0001-01-01", "0000-00-00")):  # how some programs write "none"
            self._defects.append(f"<{name}> is a zero date")
            return None
        try:
            return read_time(text, self._defects) if text else None
        except Unreadable as error:
            raise self.refusal(name, str(error)) from None

    def pairs(self, name: str) -> Pairs:
        """`valueName` and `value` children, or CAP 1.0's `name=value`."""
        found: list[tuple[str, str]] = []
        for child in self._children.get(name, ()):
            names, values = [], []
            for part in child:
                kind = local_name(part).lower()
                if kind == "valuename":
                    names.append(text_of(part))
                elif kind == "value":
                    values.append(text_of(part))
            if len(names) > 1 and len(names) == len(values):
                self._defects.append(f"one <{name}> holds several pairs")
                found += zip(names, values, strict=True)
            elif names or values:
                found += [(names[0] if names else "", value) for value in values or [""]]
            elif text := text_of(child):
                scheme, equals, value = text.partition("=")
                found.append((scheme.strip(), value.strip()) if equals else ("", text))
            else:
                self._defects.append(f"<{name}> is empty")
        return tuple(found)

    def refusal(self, name: str, problem: str) -> Unreadable:
        line = self._children.get(name, [self._element])[-1].sourceline
        return Unreadable(f"line {line}: <{name}> {problem}" if line else f"<{name}> {problem}")

    def _spelling(self, name: str, text: str, words: Collection[str]) -> str | None:
        key = word_key(text)
        spelling = next((word for word in words if word_key(word) == key), None)
        if spelling:
            self._defects.append(f"<{name}> {spelling} is spelt {quoted(text)}")
        return spelling
