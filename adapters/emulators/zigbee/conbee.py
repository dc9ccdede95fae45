"""The deCONZ serial protocol, as a ConBee II speaks it.

A frame is a command, a sequence number, a status, the total length, a body and the negated sum of
those bytes, all little-endian, between SLIP delimiters.
"""

import asyncio
from collections import deque
from collections.abc import Callable
from functools import partial
from struct import pack, unpack_from

from adapters.emulators.rig import Behaviour, EmulatedAppliance
from adapters.emulators.zigbee.node import Node
from adapters.points import Kind

PAN_ID, NWK_ADDRESS, CHANNEL_MASK, EXTENDED_PAN_ID = 0x05, 0x07, 0x0A, 0x0B
ENDPOINT, NETWORK_KEY, CHANNEL, PERMIT_JOIN = 0x13, 0x18, 0x1C, 0x21
_BUSY, _UNSUPPORTED, _ERROR = 2, 4, 5
_NO_ACKNOWLEDGEMENT = 0xA7
_SLOTS = 12


class ConBee:
    def __init__(self, *, blank: bool) -> None:
        # Real sticks list two endpoints, and zigpy-deconz cannot restart with only one.
        coordinator, second = (Node(0, EmulatedAppliance(Kind.SWITCH, {})) for _ in range(2))
        second.endpoint = 2
        coordinator.others.append(second)
        self.nodes = [coordinator]
        self.write: Callable[[bytes], object] | None = None
        self.gives_up_after = 1.0
        """Seconds for which a frame to a dead appliance holds one of the stick's slots."""
        self.parameters = {
            0x01: coordinator.ieee,
            PAN_ID: b"\xff\xff" if blank else b"\x62\x1a",
            NWK_ADDRESS: b"\xff\xff" if blank else bytes(2),
            0x08: bytes(8),
            0x09: b"\1",
            CHANNEL_MASK: pack("<I", 0 if blank else 1 << 15),
            EXTENDED_PAN_ID: bytes(8) if blank else b"emulated",
            0x0E: coordinator.ieee,
            0x10: b"\3",
            NETWORK_KEY: bytes(17) if blank else b"\0an emulated key!",
            0x19: coordinator.ieee + b"ZigBeeAlliance09",
            CHANNEL: b"\0" if blank else b"\x0f",
            0x22: pack("<H", 0x010E),
            0x24: b"\0",
            0x27: bytes(4),
        }
        self._endpoints = {i: pack("<BBHHBBB", i, 0xF0 + i, 0x104, 5, 0, 0, 0) for i in range(3)}
        self._online = not blank
        self._outside: list[Node] = []
        self._open_until = 0.0
        self._buffer = b""
        self.in_flight = 0
        self._received: deque[bytes] = deque()
        self._confirms: deque[bytes] = deque()
        self._timers: set[asyncio.TimerHandle] = set()

    @property
    def is_open(self) -> bool:
        return self._open_until > 0 and asyncio.get_running_loop().time() < self._open_until

    def offer(self, node: Node) -> None:
        """Put a device into pairing mode. It joins as soon as the network is open."""
        self._outside.append(node)
        if self.is_open:
            self._later(0.02, self._admit)

    def power_off(self) -> None:
        for timer in self._timers:
            timer.cancel()
        self._timers.clear()
        self._received.clear()
        self._confirms.clear()
        self.write, self._buffer, self.in_flight, self._open_until = None, b"", 0, 0.0

    def _later(self, delay: float, action: Callable[[], None]) -> None:
        def fire() -> None:
            self._timers.discard(timer)
            action()

        timer = asyncio.get_running_loop().call_later(delay, fire)
        self._timers.add(timer)

    def _admit(self) -> None:
        while self._outside:
            node = self._outside.pop(0)
            self.nodes.append(node)
            for output in (node, *node.others):
                output.transmit = partial(self._indicate, node)
            node.transmit(0, 0x0013, node.announcement())

    def _state(self) -> bytes:
        flags = 2 * self._online | 4 * bool(self._confirms) | 8 * bool(self._received)
        return bytes([flags | 0x20 * (self.in_flight < _SLOTS)])

    def _send(self, command: int, sequence: int, body: bytes, status: int = 0) -> None:
        frame = pack("<BBBH", command, sequence, status, 5 + len(body)) + body
        frame += pack("<H", -sum(frame) & 0xFFFF)
        escaped = frame.replace(b"\xdb", b"\xdb\xdd").replace(b"\xc0", b"\xdb\xdc")
        if self.write:
            self.write(b"\xc0" + escaped + b"\xc0")

    def _send_sized(self, command: int, sequence: int, body: bytes, status: int = 0) -> None:
        self._send(command, sequence, pack("<H", len(body)) + body, status)

    def _announce_state(self) -> None:
        self._send(0x0E, 0, self._state() + b"\0")

    def feed(self, data: bytes) -> None:
        *frames, self._buffer = (self._buffer + data).split(b"\xc0")
        for escaped in frames:
            frame = escaped.replace(b"\xdb\xdc", b"\xc0").replace(b"\xdb\xdd", b"\xdb")
            if len(frame) > 6 and frame[-2:] == pack("<H", -sum(frame[:-2]) & 0xFFFF):
                self._command(frame[0], frame[1], frame[5:-2])

    def _command(self, command: int, sequence: int, body: bytes) -> None:
        match command:
            case 0x0D:  # firmware version
                self._send(command, sequence, pack("<I", 0x26780700))
            case 0x07:  # device state
                self._send(command, sequence, self._state() + b"\0\0")
            case 0x08:  # go online or offline
                self._online = body[0] == 2
                mask = int.from_bytes(self.parameters[CHANNEL_MASK], "little")
                self.parameters[CHANNEL] = bytes([max(0, mask.bit_length() - 1)])
                self._send(command, sequence, body[:1])
                self._announce_state()
            case 0x0A:  # read a parameter
                name = body[2]
                value = (
                    self._endpoints.get(body[3]) if name == ENDPOINT else self.parameters.get(name)
                )
                status = 0 if value else _UNSUPPORTED
                self._send_sized(command, sequence, body[2:3] + (value or b""), status)
            case 0x0B:
                self._write_parameter(body[2], body[3:])
                self._send_sized(command, sequence, body[2:3])
            case 0x12:
                self._request(sequence, body[2:])
            case 0x04 | 0x17:  # fetch a confirmation, or a received frame
                queue = self._confirms if command == 0x04 else self._received
                item = queue.popleft() if queue else b""
                self._send_sized(command, sequence, self._state() + item, 0 if item else _ERROR)
            case 0x1D:  # neighbour update
                self._send_sized(command, sequence, body[2:])
            case _:
                self._send(command, sequence, b"", _UNSUPPORTED)

    def _write_parameter(self, name: int, value: bytes) -> None:
        if name == ENDPOINT:
            self._endpoints[value[0]] = value
        elif name == PERMIT_JOIN:
            self._open_until = asyncio.get_running_loop().time() + value[0]
            if value[0]:
                self._later(0.02, self._admit)
        else:
            self.parameters[name] = value

    def _indicate(self, node: Node, endpoint: int, cluster: int, data: bytes) -> None:
        if self.write:
            ours, profile = (1, 0x0104) if endpoint else (0, 0)
            head = pack(
                "<BHBBHBHHH", 2, 0, ours, 2, node.nwk, endpoint, profile, cluster, len(data)
            )
            self._received.append(head + data + pack("<2xB4xb", 255, -40))
            self._announce_state()

    def _request(self, sequence: int, body: bytes) -> None:
        request, mode = body[:1], body[2]
        if self.in_flight >= _SLOTS:
            self._send_sized(0x12, sequence, self._state() + request, _BUSY)
            return
        self.in_flight += 1
        self._send_sized(0x12, sequence, self._state() + request)
        end = {1: 5, 2: 6, 3: 12}[mode]  # a group, a short address or a long one
        address, endpoint = unpack_from("<H", body, 3)[0], body[end - 1]
        _, cluster, source, length = unpack_from("<HHBH", body, end)
        data = body[end + 7 : end + 7 + length]
        alive = [node for node in self.nodes if node.appliance.behaviour is not Behaviour.MUTE]

        def confirm(status: int) -> None:
            self.in_flight -= 1
            self._confirms.append(request + body[2:end] + bytes([source, status]) + bytes(4))
            self._announce_state()

        def deliver(node: Node) -> None:
            confirm(0)
            if endpoint == 0:
                self._indicate(node, 0, cluster | 0x8000, node.manage(cluster, data))
            elif (output := node.output(endpoint)) and (answer := output.hear(cluster, data)):
                self._indicate(node, endpoint, cluster, answer)

        if mode == 1 or (mode == 2 and address >= 0xFFF8):
            sought = [n for n in alive if (endpoint, cluster, n.ieee) == (0, 0, data[1:9])]
            deliver(sought[0]) if sought else confirm(0)
        elif found := [
            n for n in alive if (n.nwk == address if mode == 2 else n.ieee == body[3:11])
        ]:
            slow = found[0].appliance.behaviour is Behaviour.SLOW
            self._later(found[0].appliance.delay if slow else 0, partial(deliver, found[0]))
        else:
            self._later(self.gives_up_after, partial(confirm, _NO_ACKNOWLEDGEMENT))
