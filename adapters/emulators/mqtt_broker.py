"""Just enough of an MQTT 3.1.1 broker for a demo on loopback: no sessions, no passwords."""

import asyncio
import socket
import struct
import weakref
from dataclasses import dataclass, field

from adapters.mqtt.topics import has_wildcard, matches

_CONNECT, _PUBLISH, _PUBREL, _SUBSCRIBE, _UNSUBSCRIBE, _PING, _DISCONNECT = 1, 3, 6, 8, 10, 12, 14


def _packet(first: int, body: bytes = b"") -> bytes:
    header, length = bytearray([first]), len(body)
    while length > 0x7F:
        header.append(length & 0x7F | 0x80)
        length >>= 7
    return bytes([*header, length]) + body


def _split(data: bytes) -> tuple[bytes, bytes]:
    """A length-prefixed field, and what follows it."""
    end = 2 + int.from_bytes(data[:2])
    return data[2:end], data[end:]


def _publication(topic: str, payload: bytes, *, retained: bool) -> bytes:
    name = topic.encode()
    return _packet(0x30 | retained, struct.pack("!H", len(name)) + name + payload)


@dataclass(eq=False)
class _Session:
    writer: asyncio.StreamWriter
    exact: set[str] = field(default_factory=set)
    wild: set[str] = field(default_factory=set)
    will: tuple[str, bytes, bool] | None = None


class LoopbackBroker:
    def __init__(self) -> None:
        # Bound but not listening: it refuses connections, and keeps the port across a restart.
        placeholder = socket.socket()
        weakref.finalize(self, placeholder.close)
        placeholder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        placeholder.bind(("127.0.0.1", 0))
        self._port = placeholder.getsockname()[1]
        self.url = f"mqtt://127.0.0.1:{self._port}"
        self._server: asyncio.Server | None = None
        self._sessions: dict[_Session, asyncio.Task[None]] = {}
        self._retained: dict[str, bytes] = {}

    async def start(self) -> None:
        self._server = await asyncio.start_server(self._accept, "127.0.0.1", self._port)

    async def stop(self) -> None:
        if self._server:
            self._server.close()
            self._server = None
        for session in self._sessions:
            session.writer.transport.abort()
        await asyncio.gather(*self._sessions.values())
        self._retained.clear()

    def _accept(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        if self._server is None:
            writer.transport.abort()
            return
        session = _Session(writer)
        self._sessions[session] = asyncio.create_task(self._serve(session, reader), name="broker")

    async def _serve(self, session: _Session, reader: asyncio.StreamReader) -> None:
        try:
            while (first := (await reader.readexactly(1))[0]) >> 4 != _DISCONNECT:
                length = 0
                for shift in (0, 7, 14, 21):
                    (byte,) = await reader.readexactly(1)
                    length |= (byte & 0x7F) << shift
                    if byte < 0x80:
                        break
                body = await reader.readexactly(length)
                if not session.writer.is_closing():
                    self._handle(session, first, body)
        except (OSError, EOFError, ValueError, IndexError):
            if session.will:
                self._publish(*session.will)
        finally:
            del self._sessions[session]
            session.writer.close()

    def _handle(self, session: _Session, first: int, body: bytes) -> None:
        send, kind = session.writer.write, first >> 4
        if kind == _CONNECT:
            _, rest = _split(body)
            flags, (_, rest) = rest[1], _split(rest[4:])
            if flags & 0x04:
                topic, rest = _split(rest)
                session.will = (topic.decode(), _split(rest)[0], bool(flags & 0x20))
            send(_packet(0x20, b"\0\0"))
        elif kind == _PUBLISH:
            topic, payload = _split(body)
            if qos := first >> 1 & 3:
                send(_packet(0x40 if qos == 1 else 0x50, payload[:2]))
            self._publish(topic.decode(), payload[2 if qos else 0 :], bool(first & 1))
        elif kind == _PUBREL:
            send(_packet(0x70, body))
        elif kind == _SUBSCRIBE:
            self._subscribe(session, body[:2], body[2:])
        elif kind == _UNSUBSCRIBE:
            rest = body[2:]
            while rest:
                topic, rest = _split(rest)
                session.exact.discard(topic.decode())
                session.wild.discard(topic.decode())
            send(_packet(0xB0, body[:2]))
        elif kind == _PING:
            send(_packet(0xD0))

    def _subscribe(self, session: _Session, packet_id: bytes, rest: bytes) -> None:
        filters = []
        while rest:
            name, rest = _split(rest)
            filters.append(name.decode())
            rest = rest[1:]  # the QoS asked for; everything is delivered at 0
        session.writer.write(_packet(0x90, packet_id + bytes(len(filters))))
        for each in filters:
            wild = has_wildcard(each)
            (session.wild if wild else session.exact).add(each)
            for topic in self._retained if wild else self._retained.keys() & {each}:
                if matches(each, topic):
                    session.writer.write(_publication(topic, self._retained[topic], retained=True))

    def _publish(self, topic: str, payload: bytes, retain: bool) -> None:
        if retain and payload:
            self._retained[topic] = payload
        elif retain:
            self._retained.pop(topic, None)
        packet = _publication(topic, payload, retained=False)
        for session in self._sessions:
            wanted = topic in session.exact or any(matches(each, topic) for each in session.wild)
            if wanted and not session.writer.is_closing():
                session.writer.write(packet)
