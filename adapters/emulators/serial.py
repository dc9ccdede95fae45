"""A serial bus on a pseudo-terminal, behind a symlink that stays the same across a replug."""

import asyncio
import os
import tty
from contextlib import suppress
from pathlib import Path
from typing import Any

from adapters.emulators.rig import Behaviour, EmulatedAppliance, Rig
from adapters.emulators.serial_units import UNITS, Unit
from adapters.points import Kind, State

_FRAME_GAP = 0.2  # seconds of silence after which half a frame is forgotten


class SerialRig(Rig):
    def __init__(self, folder: Path) -> None:
        super().__init__(folder)
        self.port = folder / "serial-port"
        self.heard: list[bytes] = []
        """Every frame that arrived, whether or not anything answered it."""
        self._units: list[Unit] = []
        self._ends: tuple[int, int] | None = None
        self._pending = b""
        self._last_byte = 0.0

    @property
    def settings(self) -> dict[str, Any]:
        return {"type": "serial", "port": str(self.port), "baud": 9600}

    def add(self, kind: Kind, state: State, profile: str | None = None) -> EmulatedAppliance:
        profile = profile or ("alpha" if "text" in state else "modbus")
        if profile not in UNITS:
            raise ValueError(
                f"no emulated serial profile {profile!r}; there are {', '.join(UNITS)}"
            )
        appliance = EmulatedAppliance(kind, dict(state), {"protocol": profile})
        number = 1 + sum(isinstance(unit, UNITS[profile]) for unit in self._units)
        self._units.append(UNITS[profile](appliance, number))
        return appliance

    async def plug(self) -> None:
        if self._ends:
            return
        # The near end stays open here too: the far end would otherwise report an error until used.
        far, near = self._ends = os.openpty()
        tty.setraw(near)
        os.set_blocking(far, False)
        self.folder.mkdir(parents=True, exist_ok=True)
        self.port.unlink(missing_ok=True)
        self.port.symlink_to(os.ttyname(near))
        asyncio.get_running_loop().add_reader(far, self._on_readable, far)

    async def unplug(self) -> None:
        if ends := self._ends:
            self._ends, self._pending = None, b""
            self.port.unlink(missing_ok=True)
            asyncio.get_running_loop().remove_reader(ends[0])
            for end in ends:
                os.close(end)

    def _on_readable(self, far: int) -> None:
        now = asyncio.get_running_loop().time()
        if now - self._last_byte > _FRAME_GAP:
            self._pending = b""
        self._last_byte = now
        with suppress(BlockingIOError):
            self._pending += os.read(far, 4096)
        while found := self._next_frame():
            protocol, frame = found
            self._pending = self._pending[len(frame) :]
            self.heard.append(frame)
            for unit in self._units:
                if isinstance(unit, protocol) and unit.is_addressed(frame):
                    self._deliver(unit, frame)

    def _next_frame(self) -> tuple[type[Unit], bytes] | None:
        for protocol in UNITS.values():
            if frame := protocol.frame(self._pending):
                return protocol, frame
        return None

    def _deliver(self, unit: Unit, frame: bytes) -> None:
        ends = self._ends

        def answer() -> None:
            if ends and ends is self._ends and (reply := unit.answer(frame)):
                with suppress(BlockingIOError):
                    os.write(ends[0], reply)

        if unit.appliance.behaviour is Behaviour.SLOW:
            asyncio.get_running_loop().call_later(unit.appliance.delay, answer)
        elif unit.appliance.behaviour is not Behaviour.MUTE:
            answer()
