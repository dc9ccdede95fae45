"""Relays, lamps, locks, covers and thermostats: data points to standard clusters and back."""

import colorsys
import struct
from abc import abstractmethod
from contextlib import suppress
from typing import ClassVar

from adapters import chromaticity
from adapters.contract import AdapterError, Device, Priority, Refused, Reporter
from adapters.points import Kind, State, Value, is_energised, main_point, switched
from adapters.zigbee import zcl
from adapters.zigbee.network import Network
from adapters.zigbee.node import Node
from adapters.zigbee.settings import ZigbeeVia


class Appliance(Device):
    """By default, one whose whole state is one attribute of one cluster."""

    cluster: ClassVar[int]

    def __init__(self, network: Network, via: ZigbeeVia, kind: Kind, report: Reporter) -> None:
        self.via = via
        self.kind = kind
        self.node = Node(network, via.ieee, via.endpoint, self.cluster)
        self.closed = False
        self._report = report
        self._stop_listening = network.listen(via.ieee, self._hear)

    @abstractmethod
    def meaning(self, cluster: int, value: int) -> State:
        """What a cluster's state attribute says. Empty when it says "unknown" or "between"."""

    async def read(self, priority: Priority) -> State:
        return await self.read_cluster(self.cluster, priority)

    async def read_cluster(self, cluster: int, priority: Priority) -> State:
        attribute, _ = zcl.STATE_ATTRIBUTE[cluster]
        values = await self.node.read(cluster, priority, attribute)
        if attribute not in values:
            raise Refused(f"{self.via.ieee} does not tell its {zcl.NAMES[cluster]} state")
        return self.meaning(cluster, values[attribute])

    def reported(self, frame: zcl.Frame) -> State:
        if not frame.is_general(zcl.REPORT) or frame.cluster not in zcl.STATE_ATTRIBUTE:
            return {}
        value = frame.attributes().get(zcl.STATE_ATTRIBUTE[frame.cluster][0])
        return (
            {}
            if value is None or not self.uses(frame.cluster)
            else self.meaning(frame.cluster, value)
        )

    def uses(self, cluster: int) -> bool:
        return cluster == self.cluster

    def _hear(self, frame: zcl.Frame) -> None:
        with suppress(AdapterError):
            ours = frame.endpoint == self.node.endpoint().endpoint_id
            if ours and (state := self.reported(frame)):
                self.on_report(state)

    def on_report(self, state: State) -> None:
        self._report(state)

    async def refresh(self) -> None:
        """Report the state of one that has just joined, so that there is something to restore."""
        sent = self.node.network.commands_sent
        before = sent[self.via.ieee]
        with suppress(AdapterError):
            state = await self.probe()
            if state and not self.closed and sent[self.via.ieee] == before:
                self.on_report(state)

    def close(self) -> None:
        self.closed = True
        self._stop_listening()


class Relay(Appliance):
    cluster = zcl.ON_OFF

    async def write(self, state: State, priority: Priority) -> None:
        point = main_point(self.kind)
        if point in state:
            on = is_energised(point, state[point]) != self.via.invert
            await self.node.command(zcl.ON_OFF, "on" if on else "off", priority)

    def meaning(self, cluster: int, value: int) -> State:
        point = main_point(self.kind)
        return {point: switched(point, bool(value) != self.via.invert)} if value in (0, 1) else {}


class Lamp(Relay):
    _HUE, _SATURATION, _X, _Y, _MIREDS, _MODE = 0, 1, 3, 4, 7, 8
    _EVEN_IF_OFF = (1, 1)  # the options mask and override; older lamps ignore both
    _asked: str | None = None

    async def write(self, state: State, priority: Priority) -> None:
        # Older lamps take a level or a colour only while lit, so on goes first and off last.
        dark = state.get("power") == "off"
        if not dark:
            await super().write(state, priority)
        refusal = None
        for point, adjust in (("brightness", self._dim), ("colour", self._tint)):
            try:
                if point in state:
                    await adjust(state[point], dark, priority)
            except Refused as error:
                refusal = error  # a lamp without colour must still be switched
        if dark:
            await super().write(state, priority)
        if refusal:
            raise refusal

    async def _dim(self, percent: Value, dark: bool, priority: Priority) -> None:
        level = chromaticity.to_level(int(percent))
        if dark or level == 1:  # the other command switches a lamp off at its lowest level
            await self.node.command(
                zcl.LEVEL, "move_to_level", priority, level, 0, *self._EVEN_IF_OFF
            )
        else:
            await self.node.command(zcl.LEVEL, "move_to_level_with_on_off", priority, level, 0)

    async def _tint(self, colour: Value, dark: bool, priority: Priority) -> None:
        self._asked = str(colour)
        x, y = (round(part * 65536) for part in chromaticity.to_xy(self._asked))
        await self.node.command(zcl.COLOUR, "move_to_color", priority, x, y, 0, *self._EVEN_IF_OFF)

    async def read(self, priority: Priority) -> State:
        state = dict(await super().read(priority))
        with suppress(Refused):
            state |= await self.read_cluster(zcl.LEVEL, priority)
        if self.kind is Kind.LIGHT:
            with suppress(Refused):
                state |= await self._read_colour(priority)
        return state

    async def _read_colour(self, priority: Priority) -> State:
        wanted = (self._HUE, self._SATURATION, self._X, self._Y, self._MIREDS, self._MODE)
        values = await self.node.read(zcl.COLOUR, priority, *wanted)
        # Only the attributes of the present mode are kept up to date.
        mode = values.get(self._MODE, 1)
        try:
            if mode == 0:
                hue, saturation = (min(values[a] / 254, 1) for a in (self._HUE, self._SATURATION))
                return {"colour": chromaticity.to_hex(colorsys.hsv_to_rgb(hue, saturation, 1))}
            if mode == 1:
                xy = (values[self._X] / 65536, values[self._Y] / 65536)
            else:
                xy = chromaticity.white_of(values[self._MIREDS])
        except KeyError:
            return {}
        return {"colour": chromaticity.from_xy(xy, self._asked)}

    def uses(self, cluster: int) -> bool:
        return cluster in (zcl.ON_OFF, zcl.LEVEL)

    def meaning(self, cluster: int, value: int) -> State:
        if cluster == zcl.ON_OFF:
            return super().meaning(cluster, value)
        known = value <= 254 and self.kind in (Kind.LIGHT, Kind.DISPLAY)
        return {"brightness": chromaticity.from_level(value)} if known else {}


class Lock(Appliance):
    cluster = zcl.DOOR_LOCK

    async def write(self, state: State, priority: Priority) -> None:
        name = "lock_door" if state["lock"] == "locked" else "unlock_door"
        pin = self.via.pin.get_secret_value() if self.via.pin else ""
        await self.node.command(zcl.DOOR_LOCK, name, priority, pin)

    async def probe(self) -> State:
        if state := await super().probe():
            return state
        raise Refused(f"{self.via.ieee} is neither locked nor unlocked; its bolt may be jammed")

    def meaning(self, cluster: int, value: int) -> State:
        # 0 is "not fully locked": a jammed bolt neither keeps anyone out nor lets anyone out.
        return {"lock": "locked" if value == 1 else "unlocked"} if value in (1, 2, 3) else {}


class Cover(Appliance):
    cluster = zcl.COVER

    def _flipped(self, percent: int) -> int:
        """Zigbee counts how far it is closed, and we how far it is open."""
        return percent if self.via.invert else 100 - percent

    async def write(self, state: State, priority: Priority) -> None:
        position = int(state["position"])
        if position in (0, 100):
            await self.node.command(zcl.COVER, "up_open" if position else "down_close", priority)
        else:
            lift = self._flipped(position)
            await self.node.command(zcl.COVER, "go_to_lift_percentage", priority, lift)

    def meaning(self, cluster: int, value: int) -> State:
        return {"position": self._flipped(value)} if value <= 100 else {}


class Thermostat(Appliance):
    cluster = zcl.THERMOSTAT
    _MODES: ClassVar = {"auto": 1, "cool": 3, "heat": 4, "fan_only": 7}
    _last_mode = 0

    async def write(self, state: State, priority: Priority) -> None:
        mode = 0
        if state["power"] == "on":
            usual = self._MODES["cool" if self.kind is Kind.AIR_CONDITIONER else "heat"]
            mode = self._MODES[self.via.mode] if self.via.mode else self._last_mode or usual
        body = struct.pack("<HBB", *zcl.STATE_ATTRIBUTE[zcl.THERMOSTAT], mode)
        await self.node.exchange(zcl.THERMOSTAT, zcl.WRITE, body, priority, general=True)

    def meaning(self, cluster: int, value: int) -> State:
        if value > 9:
            return {}
        self._last_mode = value or self._last_mode
        return {"power": "on" if value else "off"}
