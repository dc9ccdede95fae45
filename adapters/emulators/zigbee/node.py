"""What every emulated Zigbee device does: describe itself, and serve its attributes."""

import struct
from collections.abc import Callable
from typing import ClassVar

from adapters.emulators.rig import Behaviour, EmulatedAppliance
from adapters.points import State

Attributes = dict[int, tuple[int, int | str]]
"""Each attribute's data type and value."""

BOOLEAN, UINT8, UINT16, ENUM8, TEXT = 0x10, 0x20, 0x21, 0x30, 0x42
SUCCESS, FAILURE, UNSUPPORTED = 0x00, 0x01, 0x81


class Node:
    """A device with one endpoint. Products fill in `clusters`, `attributes` and `obey`."""

    clusters: ClassVar[tuple[int, ...]] = ()
    maker, model = "Emulated", "Device"

    def __init__(self, nwk: int, appliance: EmulatedAppliance) -> None:
        self.nwk = nwk
        self.ieee = struct.pack("<Q", 0x00124B0000000000 + nwk)
        self.appliance = appliance
        self.endpoint = 1
        self.others: list[Node] = []
        """Further outputs of the same device, each with an endpoint of its own."""
        self.sleepy = False
        self.acknowledges = True
        """Whether it sends a default response to a command that it obeys."""
        self.frames: list[tuple[int, bytes]] = []
        """The cluster and the bytes of every application frame that reached it."""
        self.transmit: Callable[[int, int, bytes], None] = lambda endpoint, cluster, frame: None
        self._bound: set[int] = set()
        self._reported: dict[tuple[int, int], bytes] = {}
        self._tsn = 0
        appliance.on_change.append(self.changed)

    def attributes(self, cluster: int) -> Attributes:
        return {}

    def obey(self, cluster: int, command: int, body: bytes) -> int:
        """Carry out one of a cluster's own commands, and return the status."""
        return UNSUPPORTED

    def store(self, cluster: int, attribute: int, value: int) -> int:
        return 0x88  # read only

    def move(self, state: State) -> int:
        return SUCCESS if self.appliance.command(state) else FAILURE

    def _value(self, cluster: int, attribute: int) -> bytes | None:
        basic: Attributes = {4: (TEXT, self.maker), 5: (TEXT, self.model)}
        found = (self.attributes(cluster) if cluster else basic).get(attribute)
        if found is None:
            return None
        data_type, value = found
        if isinstance(value, str):
            return bytes([data_type, len(value.encode())]) + value.encode()
        return bytes([data_type]) + value.to_bytes(2 if data_type == UINT16 else 1, "little")

    def say(self, cluster: int, control: int, command: int, body: bytes) -> None:
        """Send a frame unasked."""
        self._tsn = (self._tsn + 1) % 256
        if self.appliance.behaviour is not Behaviour.MUTE:
            self.transmit(self.endpoint, cluster, bytes([control, self._tsn, command]) + body)

    def changed(self) -> None:
        for (cluster, attribute), before in self._reported.items():
            now = self._value(cluster, attribute)
            if now and now != before and cluster in self._bound:
                self._reported[cluster, attribute] = now
                self.say(cluster, 0x18, 0x0A, struct.pack("<H", attribute) + now)

    def output(self, endpoint: int) -> "Node | None":
        return next((node for node in (self, *self.others) if node.endpoint == endpoint), None)

    def announcement(self) -> bytes:
        self._tsn = (self._tsn + 1) % 256
        return struct.pack("<BH8sB", self._tsn, self.nwk, self.ieee, 0x80 if self.sleepy else 0x8E)

    def manage(self, request: int, data: bytes) -> bytes:
        """Answer a request of the Zigbee Device Object."""
        tsn, head = data[:1], data[:1] + struct.pack("<BH", SUCCESS, self.nwk)
        if request == 0x0000:
            return tsn + struct.pack("<B8sH", SUCCESS, self.ieee, self.nwk)
        if request == 0x0002:
            role, mac = (2, 0x80) if self.sleepy else (min(self.nwk, 1), 0x8E)
            return head + struct.pack("<BBBHBHHHB", role, 0x40, mac, 0x1234, 82, 82, 0x2C00, 82, 0)
        if request == 0x0005:
            endpoints = [node.endpoint for node in (self, *self.others)]
            return head + bytes([len(endpoints), *endpoints])
        if request == 0x0004 and (node := self.output(data[3])):
            ids = (0, *node.clusters)
            descriptor = struct.pack(f"<BHHBB{len(ids)}HB", data[3], 0x104, 2, 0, len(ids), *ids, 0)
            return head + bytes([len(descriptor)]) + descriptor
        if request == 0x0021 and (node := self.output(data[9])):
            node._bound.add(int.from_bytes(data[10:12], "little"))
            return tsn + b"\0"
        if request == 0x0038:  # an energy scan finds every channel quiet
            return tsn + struct.pack("<BIHHB16x", SUCCESS, 0x07FFF800, 0, 0, 16)
        return tsn + b"\x84"

    def hear(self, cluster: int, frame: bytes) -> bytes | None:
        """Take a frame of the cluster library, and return the answer."""
        self.frames.append((cluster, frame))
        control, (tsn, command), body = frame[0], frame[1:3], frame[3:]
        if cluster not in (0, *self.clusters):
            status = 0xC3
        elif control & 1:
            status = self.obey(cluster, command, body)
            if cluster == 0x0101:  # a lock has a response of its own
                return bytes([0x19, tsn, command, status])
            if status == SUCCESS and (control & 0x10 or not self.acknowledges):
                return None
        elif command == 0x00:
            records = b""
            for (attribute,) in struct.iter_unpack("<H", body):
                value = self._value(cluster, attribute)
                records += struct.pack("<H", attribute) + (b"\0" + value if value else b"\x86")
            return bytes([0x18, tsn, 0x01]) + records
        elif command == 0x02:
            status = self.store(cluster, int.from_bytes(body[:2], "little"), body[3])
            return bytes([0x18, tsn, 0x04, status]) + (body[:2] if status else b"")
        elif command == 0x06:
            attribute = int.from_bytes(body[1:3], "little")
            self._reported[cluster, attribute] = self._value(cluster, attribute) or b""
            return bytes([0x18, tsn, 0x07, SUCCESS])
        elif command == 0x0B:
            return None
        else:
            status = UNSUPPORTED
        return bytes([0x18, tsn, 0x0B, command, status])
