"""The TS-0023 modules of an appliance. They show what it reported, never what is wanted."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from adapters.contract import AdapterError
from adapters.points import BINARY, POINTS_OF, Kind, Value
from gateway.control.engine import Conflict, Engine
from gateway.onem2m.equipment.handlers import source_of
from gateway.onem2m.hosting.resource import Resource, View
from gateway.onem2m.model import sdt
from gateway.onem2m.model.schema import ResourceType
from gateway.onem2m.protocol.primitives import Caller, Failure, Json, Rsc, bad
from gateway.settings.appliances import Appliance

_CHANNELS = ("red", "green", "blue")


@dataclass(frozen=True, eq=False)
class Module(View):
    """One of the gateway's data points as one module class."""

    engine: Engine
    point: str
    type: ResourceType
    names: tuple[str, ...]
    show: Callable[[Any], Sequence[Any]]
    take: Callable[..., Value]

    def read(self, resource: Resource) -> Json:
        value = self.engine.appliance(resource.subject).reported.get(self.point)
        return {} if value is None else dict(zip(self.names, self.show(value), strict=True))

    async def write(self, resources: Sequence[Resource], points: Json, caller: Caller) -> None:
        for resource in resources:
            values = [(self.read(resource) | points).get(name) for name in self.names]
            if None in values or not points:
                raise bad(f"a write to {resource.name} needs {', '.join(self.names)}")
            state = {self.point: self.take(*values)}
            try:
                await self.engine.set_state(resource.subject, state, source_of(caller))
            except Conflict as conflict:
                raise Failure(Rsc.CONFLICT, str(conflict)) from None
            except AdapterError as error:
                cause = f"{resource.subject} did not get there: {error}"
                raise Failure(Rsc.TARGET_NOT_REACHABLE, cause) from None


@dataclass(frozen=True, eq=False)
class FaultDetection(View):
    """Says when the other modules may be out of date."""

    engine: Engine

    def read(self, resource: Resource) -> Json:
        fault = self.engine.appliance(resource.subject).fault
        return {"sus": True, "dc": fault} if fault else {"sus": False}

    async def write(self, resources: Sequence[Resource], points: Json, caller: Caller) -> None:
        raise Failure(Rsc.OPERATION_NOT_ALLOWED, "faultDetection can only be read")


def _valve_level(level: int) -> Value:
    if level not in (0, 100):
        raise bad("opeLl: this valve is either closed (0) or open (100)")
    return "open" if level else "closed"


class Modules:
    def __init__(self, engine: Engine) -> None:
        def two_state(point: str, kind: ResourceType, name: str) -> Module:
            on, off = BINARY[point]
            return Module(engine, point, kind, (name,), lambda v: [v == on], [off, on].__getitem__)

        def plain(point: str, kind: ResourceType, name: str) -> Module:
            return Module(engine, point, kind, (name,), lambda v: [v], lambda v: v)

        modules = (
            two_state("power", sdt.SWITCH, "state"),
            two_state("valve", sdt.SWITCH, "state"),
            two_state("lock", sdt.LOCK, "lock"),
            two_state("alarm", sdt.ALARM, "alaSs"),
            plain("position", sdt.OPEN_LEVEL, "opeLl"),
            plain("brightness", sdt.BRIGHTNESS, "brigs"),
            plain("volume", sdt.VOLUME, "volVe"),
            plain("text", sdt.TEXT, "texMe"),
            Module(
                engine,
                "colour",
                sdt.COLOUR,
                _CHANNELS,
                lambda colour: bytes.fromhex(colour[1:]),
                lambda *channels: f"#{bytes(channels).hex()}",
            ),
        )
        self._by_point = {module.point: module for module in modules}
        self._water = Module(
            engine,
            "valve",
            sdt.OPEN_LEVEL,
            ("opeLl",),
            lambda v: [100 * (v == "open")],
            _valve_level,
        )
        self._fault = FaultDetection(engine)

    def of(self, appliance: Appliance) -> Iterator[tuple[ResourceType, View]]:
        has = appliance.abilities.sets | appliance.abilities.reads
        for point in dict.fromkeys((*POINTS_OF[appliance.kind], *sorted(has))):
            if point in has:
                is_water = (appliance.kind, point) == (Kind.WATER_VALVE, "valve")
                module = self._water if is_water else self._by_point[point]
                yield module.type, module
        yield sdt.FAULT, self._fault
