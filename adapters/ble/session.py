"""Reading and writing characteristics on an open connection."""

import asyncio
from collections.abc import Callable

from bleak import BleakClient
from bleak.backends.characteristic import BleakGATTCharacteristic

from adapters.contract import Refused


class Session:
    def __init__(self, client: BleakClient) -> None:
        self._client = client
        self._notifications: dict[str, asyncio.Queue[bytes]] = {}
        self.writes = 0
        """How many writes may have left, answered or not."""

    def has(self, uuid: str) -> bool:
        return any(c.uuid == uuid for c in self._client.services.characteristics.values())

    def _characteristic(self, uuid: str) -> BleakGATTCharacteristic:
        # A service may repeat a characteristic; the first is the one that manuals mean.
        for _, characteristic in sorted(self._client.services.characteristics.items()):
            if characteristic.uuid == uuid:
                return characteristic
        address = self._client.address
        raise Refused(f"{address} has no characteristic {uuid}; is the profile right?")

    async def pair(self) -> None:
        """Does nothing if BlueZ already has the keys."""
        await self._client.pair()

    async def read(self, uuid: str) -> bytes:
        return bytes(await self._client.read_gatt_char(self._characteristic(uuid)))

    async def write(self, uuid: str, data: bytes) -> None:
        characteristic = self._characteristic(uuid)
        acknowledged = "write" in characteristic.properties
        # BlueZ reports success for an unacknowledged write even where none is allowed.
        if not acknowledged and "write-without-response" not in characteristic.properties:
            raise Refused(f"{uuid} on {self._client.address} cannot be written")
        self.writes += 1
        await self._client.write_gatt_char(characteristic, data, response=acknowledged)

    async def ask(
        self, write: str, data: bytes, notify: str, is_answer: Callable[[bytes], bool] = bool
    ) -> bytes:
        """Write, and return the first answer that is notified afterwards."""
        if notify not in self._notifications:
            queue: asyncio.Queue[bytes] = asyncio.Queue()
            await self._client.start_notify(
                self._characteristic(notify), lambda _, value: queue.put_nowait(bytes(value))
            )
            self._notifications[notify] = queue
        answers = self._notifications[notify]
        while not answers.empty():
            answers.get_nowait()
        await self.write(write, data)
        while not is_answer(answer := await answers.get()):
            continue
        return answer
