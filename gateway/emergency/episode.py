"""One appliance's way through an emergency and back, data point by data point.

normal --warning--> wanted --release--> restoring --confirmed--> normal
                      ^      \\--hold--> held --a person--> normal
                      '--- a new warning, from any of these, keeping `before`
"""

from dataclasses import dataclass, field

from adapters.points import BINARY, State, Value, agrees, is_energised, switched
from gateway.settings.appliances import Appliance

# A siren or a sign that cannot report must still stop when the warning ends.
_AT_REST: State = {"alarm": "off", "text": ""}
_DARK = -100  # agrees with no brightness and no colour
_LIGHTS_THE_LAMP = frozenset({"brightness", "colour"})


@dataclass(slots=True)
class Episode:
    """This class is also the stored format."""

    wanted: dict[str, Value] = field(default_factory=dict)
    """What the warnings in force ask for. Like appliances share it, so it is only ever replaced."""
    before: dict[str, Value | None] = field(default_factory=dict)
    """The state from before the first warning; None where it was not known."""
    restoring: dict[str, Value] = field(default_factory=dict)
    held: dict[str, Value] = field(default_factory=dict)
    left: dict[str, Value] = field(default_factory=dict)
    """Where the emergency left each point to be restored. If it has moved, it is left alone."""
    reached: set[str] = field(default_factory=set)
    """Points confirmed, or sent if they cannot be read, at their present target."""
    attempted: set[str] = field(default_factory=set)
    """Points whose command may have gone out and is not safe to repeat."""
    touched: set[str] = field(default_factory=set)
    """Points that somebody changed during the emergency."""
    drill: bool = False

    @property
    def is_over(self) -> bool:
        return not (self.wanted or self.restoring or self.held)

    @property
    def target(self) -> dict[str, Value]:
        """The state that the gateway is asking of the appliance."""
        unreached = {p: value for p, value in self.held.items() if p not in self.reached}
        return unreached | self.restoring | self.wanted

    @property
    def due(self) -> dict[str, Value]:
        """What still has to be commanded."""
        due = self.held | self.restoring | self.wanted
        for point in self.reached:
            due.pop(point, None)
        return due

    def want(self, wanted: dict[str, Value], tracked: State, appliance: Appliance) -> None:
        """Follow a change in what the warnings ask for."""
        if not self.before and self.is_over and _LIGHTS_THE_LAMP.isdisjoint(wanted):
            # The usual case, and the urgent one: from normal times there is nothing to undo.
            self.wanted = wanted
            for point in wanted:
                self.before[point] = tracked.get(point)
            return
        dropped = {point: value for point, value in self.wanted.items() if point not in wanted}
        for point, value in wanted.items():
            if self.wanted.get(point) != value:
                self._enter(point, value, tracked)
        self.wanted = wanted
        for point, value in dropped.items():
            self._leave(point, value, appliance)
        if dropped and not wanted:
            self._finish(appliance)

    def _enter(self, point: str, value: Value, tracked: State) -> None:
        for remembered in (point, "power") if point in _LIGHTS_THE_LAMP else (point,):
            if remembered not in self.before:
                self.before[remembered] = self.restoring.get(remembered, tracked.get(remembered))
            self.restoring.pop(remembered, None)
        if point in self.attempted and self.held.get(point) == value:
            del self.held[point]  # it keeps its standing: a second press would undo the first
        else:
            self._reset(point)

    def _leave(self, point: str, value: Value, appliance: Appliance) -> None:
        before = self.before.get(point)
        if point in self.touched:
            self.forget(point)
        elif point == "power" and not _LIGHTS_THE_LAMP.isdisjoint(self.wanted):
            self._reset(point)  # another warning keeps the lamp lit
        elif appliance.holds:
            self.held[point] = value
            if point in self.reached:
                self.confirm(point)
        else:
            if before is None or point == "alarm":
                before = _AT_REST.get(point)
            was_reached = point in self.reached
            never_pressed = not (appliance.abilities.repeatable or was_reached or self.attempted)
            if before is None or before == value or never_pressed:
                self.forget(point)
            else:
                self._go_back(point, before)
                if was_reached:
                    self.left[point] = value

    def _finish(self, appliance: Appliance) -> None:
        if "power" in self.before and "power" not in self.restoring | self.held:
            # Remembered only because a brightness or a colour lit the lamp.
            was_off = self.before.pop("power") == "off"
            if was_off and not appliance.holds:
                self._go_back("power", "off")
        for point, value in appliance.on_release.set.items():
            self._go_back(point, value)

    def _go_back(self, point: str, value: Value) -> None:
        self._reset(point)
        self.restoring[point] = value

    def _reset(self, point: str) -> None:
        for values in (self.restoring, self.held, self.left):
            values.pop(point, None)
        for points in (self.reached, self.attempted, self.touched):
            points.discard(point)

    def forget(self, point: str) -> None:
        """The gateway has no further business with this point."""
        self._reset(point)
        self.before.pop(point, None)

    def confine_to(self, settable: frozenset[str]) -> None:
        """Drop what the appliance, as it is now configured, cannot do."""
        for point in (self.before | self.target | self.held).keys() - settable:
            self.forget(point)
        self.wanted = {point: value for point, value in self.wanted.items() if point in settable}

    def confirm(self, point: str) -> None:
        """The point has reached its target."""
        self.reached.add(point)
        was_so_before = point in self.held and self.before.get(point) == self.held[point]
        if point in self.restoring or was_so_before:
            self.forget(point)

    def observe(self, reported: State, *, enforce: bool) -> list[str]:
        """Take in a report. Returns the points that have left a state they had reached."""
        moved = []
        asked = self.wanted | self.left
        meant_dark = asked.get("power") == "off" or asked.get("brightness") == 0
        if reported.get("power") == "off" and not meant_dark:
            # Somebody has put the lamp out, and a brightness or a colour would light it again.
            reported = dict.fromkeys(_LIGHTS_THE_LAMP, _DARK) | dict(reported)
        for point, value in reported.items():
            if point in self.left:
                if not agrees(point, self.left[point], value):
                    self.forget(point)
                    moved.append(point)
            elif point in self.touched:
                if agrees(point, self.wanted[point], value):
                    self.command_again(point)  # only a read-back may call it confirmed
            elif point in self.reached:
                if agrees(point, (self.held | self.wanted)[point], value):
                    continue
                moved.append(point)
                if point in self.held:
                    self.forget(point)
                elif enforce:
                    self.command_again(point)
                else:
                    self.touched.add(point)
        return [point for point in moved if reported[point] != _DARK]

    def command_again(self, point: str) -> None:
        if point not in self.attempted:  # a second press would undo the first
            self.reached.discard(point)
            self.touched.discard(point)

    def yield_to(self, state: State) -> None:
        """A person's own command has succeeded, and takes the place of restoring and holding."""
        for point, value in state.items():
            if point in self.restoring or self.held.get(point, value) != value:
                self.forget(point)

    def way_back(self) -> dict[str, Value]:
        """Where held points go when a person reopens them."""
        back = {}
        for point, value in self.held.items():
            if (before := self.before.get(point)) is not None and before != value:
                back[point] = before
            elif point in _AT_REST:
                back[point] = _AT_REST[point]
            elif point in BINARY:
                back[point] = switched(point, not is_energised(point, value))
        return back
