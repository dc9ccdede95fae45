"""The `people:`, `instructions:`, `approval:` and `messages:` blocks."""

from collections.abc import Iterator, Mapping
from typing import Any

from adapters.schema import Section
from gateway.settings.problems import KeyPath


class Person(Section):
    pass


class Instruction(Section):
    pass


class ApprovalRule(Section):
    pass


class Messages(Section):
    pass


def cross_check(sections: Mapping[str, Any]) -> Iterator[tuple[KeyPath, str]]:
    """Problems between blocks. `sections` holds the top-level blocks that are valid."""
    yield from ()
