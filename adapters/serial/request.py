"""What a protocol hands to the bus, and what the bus looks like to a protocol."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, Generic, Protocol, TypeVar

from adapters.contract import Abilities, Priority
from adapters.points import Kind, State
from adapters.serial.keys import SerialKeys

T = TypeVar("T")


@dataclass(frozen=True)
class Request(Generic[T]):
    unit: str
    """Who answers, as a person would name it. Outputs of one board share it."""
    frame: bytes
    parse: Callable[[bytes], T | None] | None
    """Given all that has arrived: None to wait for more. May raise Refused. Absent: no reply."""
    timeout: float
    is_query: bool = False
    repeatable: bool = True
    pause: float = 0.0
    """The silence that ends a reply, or that must follow a request that gets none."""


class Line(Protocol):
    async def ask(self, request: Request[T], priority: Priority) -> T | None: ...


class Driver(ABC):
    """One appliance's protocol. Making one checks the settings, and raises ValueError."""

    KEYS: ClassVar[frozenset[str]]
    TIMEOUT = 0.5
    TRAVEL_TIME = 1.0

    sets: frozenset[str]
    reads: frozenset[str] = frozenset()

    def __init__(self, via: SerialKeys, kind: Kind) -> None:
        via.refuse_keys({"protocol", "timeout", *self.KEYS}, f"with protocol: {via.protocol}")
        self.via = via
        self.timeout = via.timeout or self.TIMEOUT

    def abilities(self) -> Abilities:
        return Abilities(
            self.sets,
            self.reads,
            askable=bool(self.reads),
            repeatable=self.via.repeatable,
            renew_every=self.via.renew_every,
            travel_time=self.via.travel(self.sets, otherwise=self.TRAVEL_TIME),
            deadline=max(6.0, 4 * self.timeout),
        )

    def command(
        self, unit: str, frame: bytes, parse: Callable[[bytes], T | None] | None, pause: float = 0.0
    ) -> Request[T]:
        return Request(unit, frame, parse, self.timeout, False, self.via.repeatable, pause)

    def query(
        self, unit: str, frame: bytes, parse: Callable[[bytes], T | None], pause: float = 0.0
    ) -> Request[T]:
        return Request(unit, frame, parse, self.timeout, is_query=True, pause=pause)

    @abstractmethod
    async def write(self, line: Line, state: State, priority: Priority) -> None: ...

    async def read(self, line: Line, priority: Priority) -> State:
        return {}
