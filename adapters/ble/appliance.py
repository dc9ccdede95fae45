"""What the profiles share: each call runs on a connection that the radio provides."""

from abc import abstractmethod
from collections.abc import Callable

from adapters.ble.radio import NotSent, Radio
from adapters.ble.session import Session
from adapters.ble.settings import BleVia
from adapters.contract import Device, Priority, Unavailable
from adapters.points import Kind, State, is_energised, main_point, switched


class Appliance(Device):
    def __init__(self, radio: Callable[[], Radio], via: BleVia, kind: Kind) -> None:
        self._radio = radio
        self.via = via
        self.kind = kind
        self.abilities = via.abilities(kind)

    @abstractmethod
    async def send(self, session: Session, state: State) -> None: ...

    async def ask(self, session: Session) -> State:
        """For an appliance that cannot tell its state, connecting shows that it is there."""
        return {}

    async def write(self, state: State, priority: Priority) -> None:
        try:
            await self._radio().call(
                self.via.mac,
                priority,
                lambda session: self.send(session, state),
                pair=self.via.pairs,
            )
        except NotSent as error:
            if self.abilities.repeatable:
                raise
            raise Unavailable(str(error)) from error  # so that the one press is not used up

    async def read(self, priority: Priority) -> State:
        state = await self._radio().call(
            self.via.mac, priority, self.ask, pair=self.via.pairs, harmless=True
        )
        return {point: value for point, value in state.items() if point in self.abilities.reads}


class Relay(Appliance):
    """One output that is on or off, whatever kind of appliance hangs on it."""

    @abstractmethod
    async def switch(self, session: Session, on: bool) -> None: ...

    @abstractmethod
    async def is_on(self, session: Session) -> bool | None:
        """None when it does not say."""

    async def send(self, session: Session, state: State) -> None:
        point = main_point(self.kind)
        await self.switch(session, is_energised(point, state[point]) != self.via.invert)

    async def ask(self, session: Session) -> State:
        point, on = main_point(self.kind), await self.is_on(session)
        return {} if on is None else {point: switched(point, on != self.via.invert)}
