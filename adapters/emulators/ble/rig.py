"""A private dbus-daemon with the emulated BlueZ on it. It needs no privileges."""

import asyncio
import shutil
import tempfile
from contextlib import AsyncExitStack, suppress
from pathlib import Path
from secrets import token_hex
from typing import Any

from adapters.emulators.ble import products
from adapters.emulators.ble.bluez import BlueZ
from adapters.emulators.rig import EmulatedAppliance, Rig
from adapters.points import Kind, State, main_point, switched

# Each product, and the keys that its `via:` block needs if they are more than its name.
PRODUCTS: dict[str, tuple[type[products.Peripheral], dict[str, Any]]] = {
    "switchbot_plug": (products.Plug, {}),
    "switchbot_bot": (products.Bot, {}),
    "switchbot_bot_press": (products.PressingBot, {"profile": "switchbot_bot", "mode": "press"}),
    "switchbot_curtain": (products.Curtain, {}),
    "philips_hue": (products.Hue, {}),
    "shelly": (products.Shelly, {}),
    "immediate_alert": (products.ImmediateAlert, {}),
    "automation_io": (products.AutomationIo, {}),
    "gatt": (products.HomeMade, {}),
}
_USUAL = {Kind.LIGHT: "philips_hue", Kind.SHADE: "switchbot_curtain"}
_BUS = """<busconfig><listen>{address}</listen><auth>EXTERNAL</auth><policy context="default">
<allow own="*"/><allow send_destination="*"/><allow receive_sender="*"/></policy></busconfig>"""


class BleRig(Rig):
    def __init__(self, folder: Path) -> None:
        super().__init__(folder)
        self.peripherals: dict[EmulatedAppliance, products.Peripheral] = {}
        self._in_range: list[products.Peripheral] = []
        self.bluez = BlueZ(self._in_range)
        # Not inside `folder`: a socket's path may have only about a hundred bytes.
        self._home = Path(tempfile.gettempdir()) / f"pws-bus-{token_hex(8)}"
        self._address = f"unix:path={self._home}/bus"
        self._plugged: AsyncExitStack | None = None

    @property
    def settings(self) -> dict[str, Any]:
        return {"type": "ble"}

    @property
    def environment(self) -> dict[str, str]:
        return {"DBUS_SYSTEM_BUS_ADDRESS": self._address}

    def add(self, kind: Kind, state: State, profile: str | None = None) -> EmulatedAppliance:
        profile = profile or _USUAL.get(kind, "switchbot_plug")
        product, keys = PRODUCTS[profile]
        address = (0xF00000000001 + len(self.peripherals)).to_bytes(6, "big").hex(":").upper()
        via = {"address": address, "profile": profile, **keys}
        if profile == "gatt":
            point = main_point(kind)
            on, off = switched(point, True), switched(point, False)
            recipe = {"write": "ffe1", "send": {on: "a0 01", off: "a0 00"}, "read": "ffe2"}
            via["points"] = {point: recipe | {"expect": {on: "b1 ?? 01", off: "b1 ?? 00"}}}
        appliance = EmulatedAppliance(kind, dict(state), via)
        self.peripherals[appliance] = product(address, appliance)
        self._in_range.append(self.peripherals[appliance])
        return appliance

    async def plug(self) -> None:
        if self._plugged is not None:
            return
        program = shutil.which("dbus-daemon")
        if program is None:
            raise FileNotFoundError("the BLE emulator needs dbus-daemon; install the package dbus")
        async with AsyncExitStack() as stack:
            self._home.mkdir(mode=0o700)
            stack.callback(shutil.rmtree, self._home, ignore_errors=True)
            configuration = self._home / "bus.conf"
            configuration.write_text(_BUS.format(address=self._address))
            daemon = await asyncio.create_subprocess_exec(
                *(program, "--nofork", "--print-address", f"--config-file={configuration}"),
                stdout=asyncio.subprocess.PIPE,
                stderr=asyncio.subprocess.DEVNULL,
            )
            stack.push_async_callback(_end, daemon)
            async with asyncio.timeout(30):
                if not (daemon.stdout and await daemon.stdout.readline()):
                    raise OSError("dbus-daemon did not start")
                await self.start_bluez()
            stack.push_async_callback(lambda: self.bluez.stop())  # noqa: PLW0108 - it is replaced
            self._plugged = stack.pop_all()

    async def start_bluez(self) -> None:
        """Start bluetoothd afresh on the running bus, after `bluez.stop()`."""
        self.bluez = BlueZ(self._in_range)
        await self.bluez.start(self._address)

    async def unplug(self) -> None:
        plugged, self._plugged = self._plugged, None
        if plugged is not None:
            await plugged.aclose()


async def _end(daemon: asyncio.subprocess.Process) -> None:
    with suppress(ProcessLookupError):
        daemon.kill()
    await daemon.communicate()
