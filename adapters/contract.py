"""What every adapter provides. `docs/writing-an-adapter.md` walks through it.

An adapter makes one attempt at what it is asked and tells the truth about the result. Retrying,
confirming, restoring and reporting faults are the caller's job.
"""

from abc import ABC, abstractmethod
from collections.abc import AsyncIterator, Callable, Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from pathlib import Path
from typing import Any

from adapters.points import Kind, State
from adapters.schema import Section


class AdapterError(Exception):
    """An attempt failed. The message is shown to the user, so it names the cause."""


class Unavailable(AdapterError):
    """The stick, port, bus or broker is not there, so nothing was sent."""


class Silent(AdapterError):
    """The appliance did not answer. A command may or may not have reached it."""


class Refused(AdapterError):
    """The appliance answered, and said no."""


class Priority(IntEnum):
    """Who goes first on a shared radio or bus: the lowest number."""

    VALVE = 0
    ALARM = 1  # sirens and locks
    EMERGENCY = 2
    NORMAL = 3  # restoring, and a person's own commands
    BACKGROUND = 4  # polls and self-tests


@dataclass(frozen=True)
class Abilities:
    """What an appliance can do, known from its settings alone."""

    sets: frozenset[str]
    reads: frozenset[str]
    """Points that `read` returns. A command to any other is shown as sent, never as confirmed."""
    askable: bool = True
    """False when the appliance speaks only of its own accord, so polling it is pointless."""
    repeatable: bool = True
    """False for a press or a toggle: it is written once, whatever comes of it."""
    renew_every: float | None = None
    """Seconds after which a sounding alarm or a shown text must be written again."""
    text_limit: int | None = None
    """Characters of `text` that it holds at once. The caller shows a longer text in pages."""
    travel_time: float = 0.0
    """Seconds that a healthy appliance may need to arrive after it accepts a command."""
    deadline: float = 5.0
    """Seconds after which the caller cancels one `write` or `read`, queueing included."""


class AdapterSettings(Section):
    """An entry under `adapters:`."""

    type: str


class Via(Section, ABC):
    """An appliance's `via:` block: its address on an adapter."""

    adapter: str
    """The name of an entry under `adapters`."""

    @abstractmethod
    def abilities(self, kind: Kind) -> Abilities:
        """Raises ValueError, naming the fix, when these settings cannot drive this kind."""

    def address(self) -> str | None:
        """Text that is equal for two appliances only if they are the same physical output."""
        return None


Reporter = Callable[[State], None]
"""Takes state that arrived unasked. It is tracked and shown, but it confirms nothing."""


class Device(ABC):
    """One appliance. The caller makes one call at a time, and may cancel it at any await."""

    @abstractmethod
    async def write(self, state: State, priority: Priority) -> None:
        """Send the command, even if the appliance is believed to be in that state already."""

    @abstractmethod
    async def read(self, priority: Priority) -> State:
        """What the appliance itself says, later than the last write. Never a cached value."""

    async def probe(self) -> State:
        """Check that the appliance is still there, moving nothing. Returns any state learnt."""
        return await self.read(Priority.BACKGROUND)

    def interpret(self, reported: State) -> State:
        """What an unasked report means. Only a device that wraps another needs to say."""
        return reported

    def close(self) -> None:  # noqa: B027 - most devices hold nothing
        """Stop reporting: the appliance has left the configuration."""


@dataclass(frozen=True)
class Found:
    """Progress of a scan or a pairing. With `via` set, an appliance that can be configured."""

    message: str
    kind: Kind | None = None
    via: Mapping[str, Any] = field(default_factory=dict)
    """The keys of its `via:` block, without `adapter`."""


class Adapter(ABC):
    """One stick, port, bus or broker."""

    @abstractmethod
    async def run(self, ready: Callable[[], None]) -> None:
        """Open the link, call `ready`, and hold it until cancelled.

        Raises AdapterError when the link cannot be opened or is lost, having released what it
        held. It is then called again on the same object, and its devices must work again.
        """

    @abstractmethod
    def device(self, via: Any, kind: Kind, report: Reporter) -> Device:
        """A handle for one appliance. Does no I/O, and works whether or not the link is up."""

    def discover(self, seconds: float, *, pair: bool) -> AsyncIterator[Found]:
        """List what can be reached; with `pair`, also let new appliances join."""
        raise Refused("this type of adapter cannot search for appliances")


@dataclass(frozen=True)
class AdapterType:
    """What an entry point in the group `pws_gateway.adapters` names.

    Importing it must be cheap: `create` imports the radio library, and `check` never calls it.
    """

    settings: type[AdapterSettings]
    via: type[Via]
    create: Callable[[Any, Path], Adapter]
    """Called with the validated settings and a private folder, which may not exist yet."""
