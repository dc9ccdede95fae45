"""Shelly relays of the second generation and later: JSON-RPC, framed by its length."""

import asyncio
import json
import random
from typing import Any

from adapters.ble.appliance import Relay
from adapters.ble.session import Session
from adapters.contract import Refused, Silent

_DATA, _SENT_LENGTH, _REPLY_LENGTH = (
    f"5f6d4f53-5f52-5043-{tail}"
    for tail in ("5f64-6174615f5f5f", "5f74-785f63746c5f", "5f72-785f63746c5f")
)
_POLL_EVERY = 0.05
_LONGEST_REPLY = 8192


class Shelly(Relay):
    async def switch(self, session: Session, on: bool) -> None:
        await self._call(session, "Switch.Set", on=on)

    async def is_on(self, session: Session) -> bool | None:
        output = (await self._call(session, "Switch.GetStatus")).get("output")
        return output if isinstance(output, bool) else None

    async def _call(self, session: Session, method: str, **parameters: Any) -> dict[str, Any]:
        number = random.randrange(1, 2**31)  # a reply may be left from before a restart
        call = {"id": number, "method": method, "params": {"id": self.via.channel, **parameters}}
        request = json.dumps(call, separators=(",", ":")).encode()
        await session.write(_SENT_LENGTH, len(request).to_bytes(4, "big"))
        await session.write(_DATA, request)
        reply = await self._reply(session)
        while reply.get("id") != number:
            await asyncio.sleep(_POLL_EVERY)
            reply = await self._reply(session)
        if isinstance(result := reply.get("result"), dict):
            return result
        raise Refused(f"the Shelly refused {method}: {json.dumps(reply.get('error'))[:200]}")

    async def _reply(self, session: Session) -> dict[str, Any]:
        """Empty while there is none."""
        length, data = int.from_bytes(await session.read(_REPLY_LENGTH), "big"), b""
        while len(data) < length <= _LONGEST_REPLY and (part := await session.read(_DATA)):
            data += part
        try:
            return dict(json.loads(data)) if length else {}
        except (ValueError, TypeError):
            raise Silent(f"the reply of the Shelly at {self.via.mac} was garbled") from None
