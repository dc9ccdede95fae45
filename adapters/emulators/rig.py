"""What every emulated transport offers, so that one demo and one test suite drive them all."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import Enum
from pathlib import Path
from typing import Any, Self

from adapters.points import Kind, State, Value


class Behaviour(Enum):
    HEALTHY = "healthy"
    MUTE = "mute"  # hears nothing and says nothing
    STUCK = "stuck"  # accepts the command, stays where it is, and reports that truthfully
    REFUSING = "refusing"  # answers a command with an error
    SLOW = "slow"  # answers everything after `delay` seconds


@dataclass(eq=False)
class EmulatedAppliance:
    """The physical truth about one appliance, whatever the gateway believes."""

    kind: Kind
    state: dict[str, Value]
    via: dict[str, Any] = field(default_factory=dict)
    """The keys of its `via:` block, without `adapter`."""
    behaviour: Behaviour = Behaviour.HEALTHY
    delay: float = 0.3
    commands: list[dict[str, Value]] = field(default_factory=list)
    """Every command that it heard, obeyed or not."""
    on_change: list[Callable[[], None]] = field(default_factory=list)

    def command(self, state: State) -> bool:
        """Hear a command from the wire. Returns whether to acknowledge it."""
        if self.behaviour is Behaviour.MUTE:
            return False
        self.commands.append(dict(state))
        if self.behaviour in (Behaviour.HEALTHY, Behaviour.SLOW):
            self.operate(state)
        return self.behaviour is not Behaviour.REFUSING

    def operate(self, state: State) -> None:
        """Change state, as a person at the appliance would."""
        self.state.update(state)
        for listener in self.on_change:
            listener()


class Rig(ABC):
    """The far side of one adapter's wire. It runs on the caller's event loop."""

    needs_pairing = False
    """Whether its appliances join only while the adapter is pairing."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    @property
    @abstractmethod
    def settings(self) -> dict[str, Any]:
        """The entry under `adapters:` that reaches this rig, the same across a replug."""

    @property
    def environment(self) -> dict[str, str]:
        """Variables that the gateway's process needs in order to find this rig."""
        return {}

    @abstractmethod
    def add(self, kind: Kind, state: State, profile: str | None = None) -> EmulatedAppliance:
        """Attach an appliance, at any time. With no `profile`, the usual product for the kind."""

    @abstractmethod
    async def plug(self) -> None:
        """Make the stick, port, service or broker appear. Appliances keep their state."""

    @abstractmethod
    async def unplug(self) -> None:
        """Make it vanish. Harmless when it is already gone."""

    async def __aenter__(self) -> Self:
        await self.plug()
        return self

    async def __aexit__(self, *exception: object) -> None:
        await self.unplug()
