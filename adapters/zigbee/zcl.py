"""The numbers of the Zigbee Cluster Library that we use, and the frames that arrive."""

from dataclasses import dataclass
from typing import Any

from zigpy.zcl import foundation

BASIC = 0x0000
ON_OFF = 0x0006
LEVEL = 0x0008
DOOR_LOCK = 0x0101
COVER = 0x0102
THERMOSTAT = 0x0201
COLOUR = 0x0300
IAS_WD = 0x0502
TUYA = 0xEF00

NAMES = {
    BASIC: "Basic",
    ON_OFF: "OnOff",
    LEVEL: "Level",
    DOOR_LOCK: "DoorLock",
    COVER: "WindowCovering",
    THERMOSTAT: "Thermostat",
    COLOUR: "Color",
    IAS_WD: "IAS WD",
    TUYA: "Tuya",
}

# The attribute that holds each cluster's state, with its data type.
STATE_ATTRIBUTE = {
    ON_OFF: (0x0000, 0x10),
    LEVEL: (0x0000, 0x20),
    DOOR_LOCK: (0x0000, 0x30),
    COVER: (0x0008, 0x20),
    THERMOSTAT: (0x001C, 0x30),
}

READ, READ_RESPONSE = 0x00, 0x01
WRITE, WRITE_RESPONSE = 0x02, 0x04
CONFIGURE_REPORTING, CONFIGURE_REPORTING_RESPONSE = 0x06, 0x07
REPORT, DEFAULT_RESPONSE = 0x0A, 0x0B


@dataclass(frozen=True)
class Frame:
    endpoint: int
    cluster: int
    general: bool
    """A command that every cluster has, rather than one of the cluster's own."""
    tsn: int
    command: int
    body: bytes

    def is_general(self, command: int) -> bool:
        return self.general and self.command == command

    def answers(self, tsn: int, general: bool, command: int) -> bool:
        """Reports count their own sequence numbers, so the number alone proves nothing."""
        if self.tsn != tsn:
            return False
        if self.is_general(DEFAULT_RESPONSE):
            return self.body[:1] == bytes([command])
        if general:
            return self.is_general(WRITE_RESPONSE if command == WRITE else command + 1)
        return not self.general and self.command == command

    def refusal(self) -> str | None:
        """The name of the error status in an answer, if it has one."""
        if self.is_general(DEFAULT_RESPONSE):
            status = self.body[1:2]
        elif self.is_general(READ_RESPONSE) or self.cluster == TUYA:
            return None
        else:
            status = self.body[:1]
        return str(foundation.Status(status[0]).name) if any(status) else None

    def attributes(self) -> dict[int, int]:
        """The numeric values in a report or a read response. A garbled one has none."""
        if not (self.is_general(REPORT) or self.is_general(READ_RESPONSE)):
            return {}
        try:
            (records,), _ = foundation.GENERAL_COMMANDS[self.command].schema.deserialize(self.body)
        except (ValueError, KeyError):
            return {}
        return {
            int(record.attrid): int(record.value.value)
            for record in records
            if record.value is not None and isinstance(record.value.value, int)
        }


def parse(endpoint: int, cluster: int, data: bytes) -> Frame | None:
    """None for what cannot be an appliance's state: noise, or a maker's private attributes."""
    try:
        header, body = foundation.ZCLHeader.deserialize(data)
    except ValueError:
        return None
    control: Any = header.frame_control
    if control.is_manufacturer_specific and cluster != TUYA:
        return None
    return Frame(endpoint, cluster, control.is_general, header.tsn, header.command_id, bytes(body))
