"""The two clocks, of which the steady one carries on across restarts and reboots."""

import time
from pathlib import Path
from typing import Any

from gateway.emergency.record import Instant


def _boot_id() -> str:
    try:
        return Path("/proc/sys/kernel/random/boot_id").read_text().strip()
    except OSError:
        return f"unknown {time.time()}"


class Clock:
    def __init__(self, checkpoint: dict[str, Any] | None = None) -> None:
        """After a reboot the steady clock resumes from `checkpoint`; the time off is unknown."""
        self._boot = _boot_id()
        self._offset = 0.0
        if checkpoint and checkpoint["boot"] == self._boot:
            self._offset = checkpoint["offset"]
        elif checkpoint:
            self._offset = checkpoint["run"] - time.monotonic()

    def now(self) -> Instant:
        return Instant(time.time(), time.monotonic() + self._offset)

    def checkpoint(self) -> dict[str, Any]:
        return {"boot": self._boot, "offset": self._offset, "run": self.now().run}
