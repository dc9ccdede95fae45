"""Modbus on the wire: RTU frames with their CRC, and TCP frames with their header."""

import itertools
import struct
from collections.abc import Callable
from enum import IntEnum

from adapters.contract import Refused, Silent

Exchange = tuple[bytes, Callable[[bytes], bytes | None]]
"""A frame to send, and what finds the reply's data among the bytes that come back."""

_EXCEPTION = 0x80
_CAUSES = {
    1: "it does not support this function",
    2: "it has no such address",
    3: "it does not accept this value",
    4: "it has failed",
    6: "it is busy",
}
_NO_ANSWER_BEHIND_GATEWAY = (10, 11)
_transactions = itertools.count(1)


class Function(IntEnum):
    READ_COILS = 1
    READ_DISCRETE_INPUTS = 2
    READ_HOLDING_REGISTERS = 3
    READ_INPUT_REGISTERS = 4
    WRITE_COIL = 5
    WRITE_REGISTER = 6
    WRITE_COILS = 15
    WRITE_REGISTERS = 16


def crc(data: bytes) -> bytes:
    value = 0xFFFF
    for byte in data:
        value ^= byte
        for _ in range(8):
            value = value >> 1 ^ 0xA001 if value & 1 else value >> 1
    return value.to_bytes(2, "little")


def read_one(function: Function, address: int) -> bytes:
    return struct.pack(">BHH", function, address, 1)


def write_coil(address: int, on: bool, *, multiple: bool) -> bytes:
    if multiple:
        return struct.pack(">BHHBB", Function.WRITE_COILS, address, 1, 1, on)
    return struct.pack(">BHH", Function.WRITE_COIL, address, 0xFF00 if on else 0)


def write_register(address: int, value: int, *, multiple: bool) -> bytes:
    if multiple:
        return struct.pack(">BHHBH", Function.WRITE_REGISTERS, address, 1, 2, value)
    return struct.pack(">BHH", Function.WRITE_REGISTER, address, value)


def _replies(unit: int, pdu: bytes) -> list[tuple[bytes, int]]:
    """How each possible reply starts, from the unit on, and how many bytes of data follow."""
    function = pdu[0]
    if function > Function.READ_INPUT_REGISTERS:
        start, size = pdu[:5], 0
    else:
        size = 1 if function <= Function.READ_DISCRETE_INPUTS else 2
        start = bytes([function, size])
    return [(bytes([unit]) + start, size), (bytes([unit, function | _EXCEPTION]), 1)]


def _data(start: bytes, data: bytes) -> bytes:
    if not start[1] & _EXCEPTION:
        return data
    if data[0] in _NO_ANSWER_BEHIND_GATEWAY:
        raise Silent(f"unit {start[0]} does not answer its Modbus gateway")
    cause = _CAUSES.get(data[0], "it gave no known reason")
    raise Refused(f"unit {start[0]} refused with Modbus exception {data[0]}: {cause}")


def rtu(unit: int, pdu: bytes) -> Exchange:
    def find(received: bytes) -> bytes | None:
        # Noise, or another unit's late reply, may come first.
        for start, size in _replies(unit, pdu):
            at = -1
            while (at := received.find(start, at + 1)) >= 0:
                end = at + len(start) + size
                if received[end : end + 2] == crc(received[at:end]):
                    return _data(start, received[end - size : end])
        return None

    body = bytes([unit]) + pdu
    return body + crc(body), find


def tcp(unit: int, pdu: bytes) -> Exchange:
    transaction = next(_transactions) & 0xFFFF

    def header(length: int) -> bytes:
        return struct.pack(">HHH", transaction, 0, length)

    def find(received: bytes) -> bytes | None:
        for start, size in _replies(unit, pdu):
            _, found, data = received.partition(header(len(start) + size) + start)
            if found and len(data) >= size:
                return _data(start, data[:size])
        return None

    return header(1 + len(pdu)) + bytes([unit]) + pdu, find
