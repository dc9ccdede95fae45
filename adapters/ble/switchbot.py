"""SwitchBot Plug Mini, Bot and Curtain: a command on one characteristic, its reply on another."""

import zlib

from adapters.ble.appliance import Appliance, Relay
from adapters.ble.session import Session
from adapters.contract import Refused
from adapters.points import State

_WRITE, _NOTIFY = (f"cba2000{n}-224d-11e6-9fb8-0002a5d5c51b" for n in (2, 3))
_OK, _UNSUPPORTED = 0x01, 0x05
_ERRORS = {
    0x03: "it is busy",
    _UNSUPPORTED: "it does not know the command; is the profile right?",
    0x06: "its battery is low",
    0x07: "it needs a password",
    0x08: "it has no password; remove ours",
    0x09: "the password is wrong",
}


async def _ask(session: Session, command: bytes, accepted: tuple[int, ...] = (_OK,)) -> bytes:
    reply = await session.ask(_WRITE, command, _NOTIFY)
    if reply[0] not in accepted:
        raise Refused(f"the SwitchBot refused: {_ERRORS.get(reply[0], f'status {reply[0]}')}")
    return reply


class Plug(Relay):
    async def switch(self, session: Session, on: bool) -> None:
        await _ask(session, bytes.fromhex("570f500101") + (b"\x80" if on else b"\0"))

    async def is_on(self, session: Session) -> bool | None:
        reply = await _ask(session, bytes.fromhex("570f5101"))
        return {b"\x80": True, b"\0": False}.get(reply[1:2])


class Bot(Relay):
    """It knows where it last put its arm, but not what the switch beneath did."""

    def _command(self, number: int, argument: bytes = b"") -> bytes:
        if self.via.password is None:
            return bytes([0x57, number]) + argument
        checksum = zlib.crc32(self.via.password.get_secret_value().encode())
        return bytes([0x57, 0x10 | number]) + checksum.to_bytes(4, "big") + argument

    async def switch(self, session: Session, on: bool) -> None:
        action = 0 if self.via.mode == "press" else 1 if on else 2
        # Public drivers count "unsupported" from a Bot as done; a retry could press it twice.
        await _ask(session, self._command(1, bytes([action])), (_OK, _UNSUPPORTED))

    async def is_on(self, session: Session) -> None:
        await _ask(session, self._command(2))  # finds a wrong password before it matters


class Curtain(Appliance):
    def _flipped(self, percent: int) -> int:
        return percent if self.via.invert else 100 - percent

    async def send(self, session: Session, state: State) -> None:
        closed = bytes([self._flipped(int(state["position"]))])
        reply = await _ask(session, bytes.fromhex("570f450105ff") + closed, (_OK, _UNSUPPORTED))
        if reply[0] == _UNSUPPORTED:  # early firmware
            await _ask(session, bytes.fromhex("570f45010101") + closed)

    async def ask(self, session: Session) -> State:
        reply = await _ask(session, bytes.fromhex("5702"))
        return {"position": self._flipped(reply[6])} if len(reply) > 6 and reply[6] <= 100 else {}
