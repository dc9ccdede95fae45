"""An entry under `appliances:`."""

from functools import cached_property
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, InstanceOf, WithJsonSchema

from adapters.contract import Abilities, Via
from adapters.points import Kind
from adapters.schema import Duration, Keyword, Many, Section, word
from gateway.settings.display import Display
from gateway.settings.problems import suggest
from gateway.settings.rules import Rule, Setting

# Nothing relights or reopens by itself.
HELD_KINDS = frozenset({Kind.GAS_VALVE, Kind.HEATER, Kind.OVEN})
_VALVES = frozenset({Kind.GAS_VALVE, Kind.WATER_VALVE})


class OnRelease(Section):
    then: Literal["restore", "hold"] | None = None
    """What becomes of the data points that `set` does not name."""
    set: Setting = Field(default_factory=dict)
    """The state to go to when the emergency ends."""


def _on_release(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    if word(value) not in ("restore", "hold"):
        raise ValueError(f"`{value}` is not known here{suggest(value, ['restore', 'hold'])}")
    return {"then": word(value)}


class Appliance(Section):
    kind: Keyword[Kind]
    """What it is. This decides its data points, its defaults and its TS-0023 device."""
    name: str | None = None
    """A name for people; by default the key that it stands under."""
    via: Annotated[InstanceOf[Via], WithJsonSchema({"type": "object", "required": ["adapter"]})]
    """The adapter that reaches it, and its address there."""
    rules: Many[Rule]
    """A list of rules, or `default`. For each data point the first that matches wins."""
    opt_out: bool = False
    """The starting value of its opt-out: ignore all but mandatory warnings."""
    on_release: Annotated[OnRelease, BeforeValidator(_on_release)] = OnRelease.model_construct()
    """`restore`, `hold` or `{set: ...}`. Gas valves, heaters and ovens hold by default."""
    enforce: bool | None = None
    """Command it back if it leaves its safe state in an emergency. On by default for valves."""
    self_test: Duration | None = None
    """How often to read this appliance, in place of `policy.self_test`."""
    display: Display | None = None
    """The size and character set of a screen or sign."""

    @cached_property
    def abilities(self) -> Abilities:
        return self.via.abilities(self.kind)

    @cached_property
    def holds(self) -> bool:
        """Whether it stays in its safe state after an emergency, waiting for a person."""
        then = self.on_release.then
        return then == "hold" if then else self.kind in HELD_KINDS

    @cached_property
    def enforced(self) -> bool:
        return self.kind in _VALVES if self.enforce is None else self.enforce
