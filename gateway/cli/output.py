"""How commands end, and how they print."""

import json
from collections.abc import Iterable, Sequence
from enum import IntEnum
from typing import Any

from gateway.alerts.text import printable


class Exit(IntEnum):
    OK = 0
    FAILED = 1  # it ran, and something is wrong: a rejected message, an appliance that did not move
    USAGE = 2  # the configuration or the arguments
    UNREACHABLE = 3  # the daemon does not answer, or does not let us in
    INTERRUPTED = 130


class Failure(Exception):
    """Ends a command with a message on stderr, or as JSON with `--json`."""

    def __init__(self, message: str, exit: Exit = Exit.FAILED, **detail: Any) -> None:  # noqa: A002
        super().__init__(message)
        self.exit, self.detail = exit, detail


def print_json(document: object) -> None:
    print(json.dumps(document, indent=2))


def print_table(rows: Iterable[Sequence[object]], indent: str = "") -> None:
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        print(indent + "  ".join(c.ljust(w) for c, w in zip(row, widths, strict=True)).rstrip())
