"""One port and the appliances on it."""

from collections.abc import AsyncIterator, Callable

from adapters.contract import Adapter, Device, Found, Priority, Refused, Reporter
from adapters.points import Kind, State
from adapters.serial.bus import Bus
from adapters.serial.modbus import Modbus
from adapters.serial.modbus_frames import rtu, tcp
from adapters.serial.request import Driver
from adapters.serial.scan import scan
from adapters.serial.settings import SerialSettings
from adapters.serial.via import SerialVia


class _SerialDevice(Device):
    def __init__(self, bus: Bus, driver: Driver, drivers: set[Driver], misfit: str | None) -> None:
        self._bus = bus
        self._driver = driver
        self._drivers = drivers
        self._misfit = misfit
        drivers.add(driver)

    def _require_usable(self) -> None:
        if self._misfit:
            raise Refused(self._misfit)
        self._bus.require_open()

    async def write(self, state: State, priority: Priority) -> None:
        self._require_usable()
        if unknown := state.keys() - self._driver.sets:
            raise Refused(f"it cannot set {', '.join(sorted(unknown))}")
        if state:
            await self._driver.write(self._bus, state, priority)

    async def read(self, priority: Priority) -> State:
        self._require_usable()
        return await self._driver.read(self._bus, priority)

    def close(self) -> None:
        self._drivers.discard(self._driver)


class SerialAdapter(Adapter):
    def __init__(self, settings: SerialSettings) -> None:
        self._bus = Bus(settings)
        self._framing = tcp if settings.is_modbus_tcp else rtu
        self._drivers: set[Driver] = set()

    async def run(self, ready: Callable[[], None]) -> None:
        await self._bus.run(ready)

    def device(self, via: SerialVia, kind: Kind, report: Reporter) -> Device:
        driver, misfit = via.driver(kind), None
        if isinstance(driver, Modbus):
            driver.framing = self._framing
            if via.unit == 0 and self._framing is rtu:
                misfit = "unit 0 would command every unit on the bus; give the unit's own address"
        elif self._framing is tcp:
            misfit = f"a tcp:// port speaks only Modbus; for {via.protocol}, write socket://"
        return _SerialDevice(self._bus, driver, self._drivers, misfit)

    def discover(self, seconds: float, *, pair: bool) -> AsyncIterator[Found]:
        if not all(isinstance(driver, Modbus) for driver in self._drivers):
            raise Refused(
                "only Modbus can be scanned; other appliances could take it for a command"
            )
        timeouts = {driver.via.unit: driver.timeout for driver in self._drivers}
        return scan(self._bus, self._framing, seconds, timeouts)
