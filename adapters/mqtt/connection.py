"""One connection to a broker: asyncio owns the socket, and paho speaks the protocol.

paho is given an in-memory stand-in for a socket, so it never resolves, connects or shakes hands
on the event loop. Each connection has a paho client of its own, which is thrown away with it:
paho would otherwise resend unacknowledged messages, and a stale OPEN must not reach a valve.
"""

import asyncio
import io
import socket
import struct
from collections.abc import Callable
from contextlib import suppress
from typing import Any, cast

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode

from adapters.contract import Unavailable

KEEPALIVE = 20
_PUBLISH_QOS_1 = 0x32
# In one turn of the loop the first packet leaves at once, and the rest in ever larger groups.
_SMALLEST_GROUP, _LARGEST_GROUP = 12, 48


class _Wire:
    """What paho takes for its socket."""

    def __init__(self, transport: asyncio.Transport) -> None:
        self._transport = transport
        self._loop = asyncio.get_running_loop()
        self._incoming = io.BytesIO()
        self._size = 0
        self._outgoing: list[bytes] = []
        self._burst = 0

    def feed(self, data: bytes) -> None:
        self._incoming, self._size = io.BytesIO(data), len(data)

    @property
    def unread(self) -> bool:
        return self._incoming.tell() < self._size

    def recv(self, size: int) -> bytes:
        if data := self._incoming.read(size):
            return data
        raise BlockingIOError

    def send(self, packet: bytes) -> int:
        if not self._burst:
            self._loop.call_soon(self._end_burst)
        self._burst += 1
        self._outgoing.append(packet)
        group = min(max(self._burst // 2, _SMALLEST_GROUP), _LARGEST_GROUP)
        if self._burst == 1 or len(self._outgoing) >= group:
            self.flush()
        return len(packet)

    def _end_burst(self) -> None:
        self._burst = 0
        self.flush()

    def flush(self) -> None:
        if self._outgoing and not self._transport.is_closing():
            self._transport.write(b"".join(self._outgoing))
        self._outgoing.clear()

    def setblocking(self, blocking: bool) -> None:
        """It never blocks."""

    def close(self) -> None:
        """The connection closes the transport, once it knows why."""


class _Paho(Client):
    wire: _Wire
    acknowledged: Callable[[int], None]

    def _create_socket(self) -> Any:
        return self.wire

    def _handle_pubackcomp(self, cmd: object) -> MQTTErrorCode:
        """paho's own builds MQTT 5 objects for each one, at a third of a message's whole cost."""
        mid = int.from_bytes(self._in_packet["packet"][:2])
        self._out_messages.pop(mid, None)
        self.acknowledged(mid)
        return MQTTErrorCode.MQTT_ERR_SUCCESS


class Connection(asyncio.Protocol):
    def __init__(self, label: str, client_id: str, deliver: Callable[[MQTTMessage], None]) -> None:
        self._label = label
        self._loop = asyncio.get_running_loop()
        self._transport: asyncio.Transport | None = None
        self._waiting: dict[int, asyncio.Future[Any]] = {}
        self._stalled = False
        self.ended = asyncio.Event()
        self.reason = ""
        self.paho = paho = _Paho(CallbackAPIVersion.VERSION2, client_id, reconnect_on_failure=False)
        paho.max_inflight_messages = 0
        paho.on_connect = self._on_connect
        paho.on_message = lambda _client, _data, message: deliver(message)
        paho.acknowledged = lambda mid: self._answer(mid, None)
        paho.on_subscribe = lambda _client, _data, mid, codes, _more: self._answer(mid, codes)

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)  # asyncio has set TCP_NODELAY
        self.paho.wire = _Wire(self._transport)

    def greet(self, host: str, port: int) -> asyncio.Future[Any]:
        """Send CONNECT. The result is ready once the broker has accepted it."""
        self.paho.connect(host, port, KEEPALIVE)
        return self.expect(0)

    def publish(self, topic: str, payload: bytes, qos: int, retain: bool) -> int | None:
        """Returns the packet's identifier, or None if every one is in use."""
        if qos != 1 or self.paho.want_write():  # what paho holds back must not be overtaken
            sent = self.paho.publish(topic, payload, qos, retain)
            return None if sent.rc else sent.mid
        # Commands are QoS 1. paho's own way builds a lock and a copy to resend for each, which
        # is most of what a warning to hundreds of appliances would cost.
        mid, name = self.paho._mid_generate(), topic.encode()
        if mid in self._waiting:
            return None
        packet = bytearray([_PUBLISH_QOS_1 | retain])
        self.paho._pack_remaining_length(packet, len(name) + len(payload) + 4)
        packet += len(name).to_bytes(2) + name + mid.to_bytes(2) + payload
        self.paho.wire.send(bytes(packet))
        return mid

    def expect(self, mid: int) -> asyncio.Future[Any]:
        """The broker's acknowledgement of one packet."""
        if self.ended.is_set():
            raise Unavailable(self.reason)
        self._waiting[mid] = future = self._loop.create_future()
        return future

    def _answer(self, mid: int, result: object) -> None:
        future = self._waiting.pop(mid, None)
        if future and not future.done():
            future.set_result(result)

    def _on_connect(self, _client: Client, _data: Any, _flags: Any, code: Any, _more: Any) -> None:
        if code.is_failure:
            self.drop(f"refused the connection: {str(code).lower()}")
        else:
            self._answer(0, None)

    def data_received(self, data: bytes) -> None:
        self._stalled = False
        wire = self.paho.wire
        wire.feed(data)
        while wire.unread and not self.ended.is_set():
            try:
                sound = self.paho.loop_read() == MQTTErrorCode.MQTT_ERR_SUCCESS
            except (ValueError, LookupError, struct.error):
                sound = False
            if not sound:
                self.drop("does not answer in MQTT 3.1.1; check the port")
        if self.paho.want_write():  # paho holds back what is sent from inside its callbacks
            self.paho.loop_write()

    def tick(self) -> None:
        """Keep the connection alive, and give it up if an answer has been due for a whole tick."""
        if self._stalled or self.paho.loop_misc() or self.paho.socket() is None:
            self.drop("has stopped answering")
        self._stalled = bool(self._waiting)

    def connection_lost(self, error: Exception | None) -> None:
        self._transport = None
        self._end(f"closed the connection{f': {error}' if error else ''}")

    def drop(self, reason: str) -> None:
        """Reset the connection, so that the kernel too forgets what it has not yet delivered."""
        if self._transport and (raw := self._transport.get_extra_info("socket")):
            with suppress(OSError):
                raw.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        self._end(reason)

    def close(self, *, goodbye: bool) -> None:
        """Without a goodbye, the broker publishes the will."""
        if self._transport and not self.ended.is_set():
            if goodbye:
                self.paho.disconnect()
            self.paho.wire.flush()
        (self.drop if self._waiting else self._end)("is no longer connected")

    def _end(self, reason: str) -> None:
        if self.ended.is_set():
            return
        self.reason = f"the broker {self._label} {reason}"
        self.ended.set()
        if self._transport:
            self._transport.abort()
        for future in self._waiting.values():
            if not future.done():
                future.set_exception(Unavailable(self.reason))
                future.exception()  # nobody waits for a subscription that was made in passing
        self._waiting.clear()
