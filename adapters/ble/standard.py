"""The Bluetooth SIG's own services, and the profile that a user writes in YAML."""

from adapters.ble.appliance import Appliance, Relay
from adapters.ble.recipe import Recipe, full_uuid
from adapters.ble.session import Session
from adapters.contract import Refused
from adapters.points import State, Value

_ALERT_LEVEL, _DIGITAL = full_uuid("2a06"), full_uuid("2a56")


class ImmediateAlert(Appliance):
    _volume = 100

    async def send(self, session: Session, state: State) -> None:
        self._volume = int(state.get("volume", self._volume))  # the next renewal carries it
        if state.get("alarm") == "on":
            await session.write(_ALERT_LEVEL, b"\2" if self._volume >= 50 else b"\1")
        elif state.get("alarm") == "off":
            self._volume = 100
            await session.write(_ALERT_LEVEL, b"\0")


class AutomationIo(Relay):
    """Two bits for each output, the first in the lowest. Writing 3 leaves an output alone."""

    async def _outputs(self, session: Session) -> bytes:
        outputs = await session.read(_DIGITAL)
        if self.via.channel >= 4 * len(outputs):
            raise Refused(f"{self.via.mac} has no channel {self.via.channel}")
        return outputs

    async def switch(self, session: Session, on: bool) -> None:
        size = len(await self._outputs(session))
        bits = (256**size - 1) ^ (0b10 if on else 0b11) << 2 * self.via.channel
        await session.write(_DIGITAL, bits.to_bytes(size, "little"))

    async def is_on(self, session: Session) -> bool | None:
        bits = int.from_bytes(await self._outputs(session), "little")
        return {0: False, 1: True}.get(bits >> 2 * self.via.channel & 0b11)


class Gatt(Appliance):
    async def send(self, session: Session, state: State) -> None:
        # Power goes on first and off last, since many appliances take settings only while on.
        power = {"on": -1, "off": 1}.get(str(state.get("power")), 0)
        for point in sorted(state, key=lambda point: power if point == "power" else 0):
            recipe = self.via.points[point]
            await session.write(recipe.write, recipe.encode(point, state[point]))

    async def ask(self, session: Session) -> State:
        return {
            point: await self._read_point(session, point, recipe)
            for point, recipe in self.via.points.items()
            if recipe.expect
        }

    async def _read_point(self, session: Session, point: str, recipe: Recipe) -> Value:
        question = bytes.fromhex(recipe.ask or "")
        if recipe.notify:
            reply = await session.ask(
                recipe.write, question, recipe.notify, lambda r: recipe.decode(point, r) is not None
            )
        else:
            if question:
                await session.write(recipe.write, question)
            reply = await session.read(str(recipe.read))
        if (value := recipe.decode(point, reply)) is None:
            raise Refused(f"{self.via.mac} says {reply.hex(' ')!r}, which {point}.expect lacks")
        return value
