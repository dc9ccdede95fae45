"""Telling the viewer what the demo is doing."""

from collections.abc import Iterable, Sequence
from typing import Any

from rich.console import Console
from rich.padding import Padding
from rich.table import Table
from rich.text import Text

from gateway.alerts.text import printable

_STYLES = {"confirmed": "green", "restored": "green", "failed": "bold red", "held": "yellow"}


class Narrator:
    def __init__(self, *, quiet: bool = False) -> None:
        self.quiet = quiet
        self.steps: list[dict[str, Any]] = []
        """All that was said, for `--json`."""
        self._console = Console(quiet=quiet, highlight=False)
        if not self._console.is_terminal:
            self._console.width = 120

    def heading(self, title: str) -> None:
        self.steps.append({"title": title, "lines": [], "rows": []})
        self._console.print()
        self._console.print(Text(f"{len(self.steps)}. {printable(title)}", "bold"))

    def say(self, line: str) -> None:
        self.steps[-1]["lines"].append(line)
        self._console.print(Text(f"   {printable(line)}"), soft_wrap=True)

    def table(self, columns: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
        table = Table(*columns, box=None, header_style="dim", pad_edge=False)
        for row in rows:
            self.steps[-1]["rows"].append(dict(zip(columns, row, strict=True)))
            styles = (_STYLES.get(cell.partition(" ")[0].rstrip(":"), "") for cell in row)
            table.add_row(
                *(Text(printable(c), style) for c, style in zip(row, styles, strict=True))
            )
        self._console.print(Padding(table, (0, 0, 0, 3), expand=False))
