"""A byte pipe on the event loop: a serial port or a TCP connection."""

import asyncio
import errno
import os
import socket
import termios
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress
from typing import cast

import serial

from adapters.contract import Unavailable
from adapters.serial.settings import SerialSettings

_OPEN_TIMEOUT = 5.0
_DEAD_AFTER = 5  # seconds for which TCP may go unacknowledged; then it must not deliver late
_ADVICE = {
    errno.ENOENT: "it does not exist; is it plugged in?",
    errno.EACCES: "permission denied; add the service's user to the dialout group",
    errno.EAGAIN: "another program is using it",
    errno.EBUSY: "another program is using it",
}


class Link(ABC):
    def __init__(self, name: str, receive: Callable[[bytes], None]) -> None:
        self._name = name
        self._receive = receive
        self.lost: str | None = None
        """Why it no longer works. `receive` is called with no bytes when this is set."""

    def _lose(self, cause: str) -> None:
        if self.lost is None:
            self.lost = f"{self._name} was lost: {cause}"
            self.close()
            self._receive(b"")

    @abstractmethod
    def send(self, data: bytes) -> None: ...

    @abstractmethod
    def close(self) -> None:
        """Release it, and discard whatever has not yet left."""


class _Port(Link):
    def __init__(self, port: serial.Serial, receive: Callable[[bytes], None]) -> None:
        super().__init__(str(port.port), receive)
        self._port = port
        self._loop = asyncio.get_running_loop()
        self._loop.add_reader(port.fileno(), self._on_readable)

    def _on_readable(self) -> None:
        try:
            data = self._port.read(4096)
        except (OSError, termios.error):
            self._lose("it was unplugged")
        else:
            if data:
                self._receive(data)

    def send(self, data: bytes) -> None:
        # pyserial's own write spins for as long as the kernel's buffer is full.
        try:
            if os.write(self._port.fileno(), data) < len(data):
                self._lose("it takes no more data")
        except OSError as error:
            self._lose(_cause(error))

    def close(self) -> None:
        if self._port.is_open:
            self._loop.remove_reader(self._port.fileno())
            with suppress(OSError, termios.error):
                if self._port.out_waiting:  # closing would block until it had drained
                    self._port.reset_output_buffer()
            with suppress(OSError):
                self._port.close()


class _Connection(Link, asyncio.Protocol):
    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        raw = transport.get_extra_info("socket")
        raw.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        raw.setsockopt(socket.IPPROTO_TCP, socket.TCP_KEEPIDLE, 20)
        raw.setsockopt(socket.IPPROTO_TCP, socket.TCP_KEEPINTVL, _DEAD_AFTER)
        raw.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, _DEAD_AFTER * 1000)

    def data_received(self, data: bytes) -> None:
        self._receive(data)

    def connection_lost(self, error: Exception | None) -> None:
        self._lose(_cause(error) if error else "the other end hung up")

    def send(self, data: bytes) -> None:
        self._transport.write(data)

    def close(self) -> None:
        self._transport.abort()


async def open_link(settings: SerialSettings, receive: Callable[[bytes], None]) -> Link:
    loop = asyncio.get_running_loop()
    try:
        async with asyncio.timeout(_OPEN_TIMEOUT):
            if address := settings.network_address:
                connection = _Connection(settings.port, receive)
                await loop.create_connection(lambda: connection, *address)
                return connection
            return _Port(await _open_port(settings), receive)
    except (OSError, ValueError, termios.error) as error:
        raise Unavailable(f"cannot open {settings.port}: {_cause(error)}") from error


async def _open_port(settings: SerialSettings) -> serial.Serial:
    def open_blocking() -> serial.Serial:  # a USB converter can take its time
        framing = (settings.data_bits, settings.parity[0].upper(), settings.stop_bits)
        return serial.Serial(settings.port, settings.baud, *framing, timeout=0, exclusive=True)

    def abandon(late: asyncio.Future[serial.Serial]) -> None:
        if not late.exception():
            late.result().close()

    opening = asyncio.get_running_loop().run_in_executor(None, open_blocking)
    try:
        return await asyncio.shield(opening)
    except asyncio.CancelledError:
        opening.add_done_callback(abandon)
        raise


def _cause(error: BaseException) -> str:
    number = getattr(error, "errno", None)
    if isinstance(number, int) and number > 0:
        return _ADVICE.get(number) or os.strerror(number).lower()
    return str(error) or "no answer"
