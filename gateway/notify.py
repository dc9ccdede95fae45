"""The sd_notify protocol."""

import os
import socket
import time
from contextlib import suppress


class Notifier:
    """Does nothing when the daemon was not started by systemd."""

    def __init__(self) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        self._watchdog_period = int(os.environ.get("WATCHDOG_USEC") or 0) / 1e6
        self._fed = 0.0

    def send(self, *lines: str) -> None:
        if self._address:
            with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
                channel.setblocking(False)
                channel.sendto("\n".join(lines).encode(), self._address)

    def feed_watchdog(self) -> None:
        now = time.monotonic()
        if self._watchdog_period and now - self._fed >= self._watchdog_period / 4:
            self._fed = now
            self.send("WATCHDOG=1")
