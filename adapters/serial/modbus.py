"""An appliance on a Modbus coil, a holding register, or one of each."""

from adapters.contract import Priority
from adapters.points import BINARY, PERCENT, Kind, State, Value, is_energised, main_point, switched
from adapters.serial.keys import SerialKeys
from adapters.serial.modbus_frames import Function, read_one, rtu, write_coil, write_register
from adapters.serial.request import Driver, Line


def unit_name(unit: int) -> str:
    return f"unit {unit}"


class Modbus(Driver):
    KEYS = frozenset(
        {"unit", "coil", "invert", "write_multiple", "discrete_input", "invert_input"}
        | {"holding_register", "value_on", "value_off", "scale", "input_register", "state_register"}
    )

    def __init__(self, via: SerialKeys, kind: Kind) -> None:
        super().__init__(via, kind)
        self.framing = rtu
        point = via.driven_point(kind)
        self._on_coil = self._on_register = ""
        if via.holding_register is not None:
            self._on_register = point
        if via.coil is not None:
            self._on_coil = main_point(kind) if self._on_register else point
        self._check()
        self._first = self._on_coil or point
        self.sets = self.reads = frozenset(filter(None, (self._on_coil, self._on_register)))

    def _check(self) -> None:
        via = self.via
        if self._on_coil == self._on_register:
            raise ValueError(
                "with both coil and holding_register, add point: what the register drives"
                if self._on_coil
                else "add coil or holding_register, counted from 0"
            )
        if {self._on_coil, self._on_register} - {"", *BINARY, *PERCENT}:
            raise ValueError(f"Modbus cannot carry {via.point}")
        if via.value_on == via.value_off:
            raise ValueError("value_on and value_off must differ")
        if via.input_register is not None and via.state_register is not None:
            raise ValueError("give input_register or state_register, not both")
        if via.invert_input and via.discrete_input is None:
            raise ValueError("invert_input needs discrete_input; for the coil, use invert")
        if not self._on_register:
            unused = {"value_on", "value_off", "scale", "input_register", "state_register"}
            via.refuse_keys(set(SerialKeys.model_fields) - unused, "without holding_register")

    async def write(self, line: Line, state: State, priority: Priority) -> None:
        via = self.via
        pdus = []
        if via.holding_register is not None and self._on_register in state:
            number = self._number(self._on_register, state[self._on_register])
            pdus.append(write_register(via.holding_register, number, multiple=via.write_multiple))
        if via.coil is not None and self._on_coil in state:
            on = is_energised(self._on_coil, state[self._on_coil]) != via.invert
            # The coil is first, so that a refused register cannot keep a fan running.
            pdus.insert(0, write_coil(via.coil, on, multiple=via.write_multiple))
        for pdu in pdus:
            await line.ask(
                self.command(unit_name(via.unit), *self.framing(via.unit, pdu)), priority
            )

    async def read(self, line: Line, priority: Priority) -> State:
        async def fetch(function: Function, address: int) -> int:
            exchange = self.framing(via.unit, read_one(function, address))
            data = await line.ask(self.query(unit_name(via.unit), *exchange), priority)
            assert data is not None
            return int.from_bytes(data)

        via = self.via
        state: dict[str, Value] = {}
        if via.discrete_input is not None:
            on = await fetch(Function.READ_DISCRETE_INPUTS, via.discrete_input) & 1
            state[self._first] = switched(self._first, bool(on) != via.invert_input)
        elif via.coil is not None:
            on = await fetch(Function.READ_COILS, via.coil) & 1
            state[self._first] = switched(self._first, bool(on) != via.invert)
        if via.holding_register is not None and (point := self._on_register) and point not in state:
            if via.input_register is not None:
                number = await fetch(Function.READ_INPUT_REGISTERS, via.input_register)
            else:
                address = via.holding_register if via.state_register is None else via.state_register
                number = await fetch(Function.READ_HOLDING_REGISTERS, address)
            if (value := self._value(point, number)) is not None:
                state[point] = value
        return state

    @property
    def _register_is_inverted(self) -> bool:
        return self.via.invert and not self._on_coil

    def _number(self, point: str, value: Value) -> int:
        via = self.via
        if point in BINARY:
            on = is_energised(point, value) != self._register_is_inverted
            return via.value_on if on else via.value_off
        percent = 100 - int(value) if self._register_is_inverted else int(value)
        return round(percent * via.scale / 100)

    def _value(self, point: str, number: int) -> Value | None:
        """None for a number that stands for no value: a valve in mid travel, an error code."""
        via = self.via
        if point in BINARY:
            if number not in (via.value_on, via.value_off):
                return None
            return switched(point, (number == via.value_on) != self._register_is_inverted)
        if number > via.scale:
            return None
        percent = round(number * 100 / via.scale)
        return 100 - percent if self._register_is_inverted else percent
