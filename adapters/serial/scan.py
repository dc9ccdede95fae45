"""Finding the Modbus units on a bus. It only reads."""

import time
from collections.abc import AsyncIterator, Callable, Mapping

from adapters.contract import Found, Priority, Refused, Silent
from adapters.points import Kind
from adapters.serial.modbus import unit_name
from adapters.serial.modbus_frames import Exchange, Function, read_one
from adapters.serial.request import Line, Request

_UNITS = range(1, 248)
_SHORTEST, _LONGEST = 0.1, 0.5  # seconds to wait for each unit
_PROGRESS_EVERY = 32
_OUTPUTS = {"coil": Function.READ_COILS, "holding_register": Function.READ_HOLDING_REGISTERS}


async def scan(
    line: Line,
    framing: Callable[[int, bytes], Exchange],
    seconds: float,
    timeouts: Mapping[int, float],
) -> AsyncIterator[Found]:
    """`timeouts` are those of the configured units, which a scan must not mark as absent."""
    end = time.monotonic() + seconds
    usual = min(max(0.8 * seconds / len(_UNITS), _SHORTEST), _LONGEST)
    for unit in _UNITS:
        if time.monotonic() > end:
            yield Found(f"Stopped before unit {unit}; all {len(_UNITS)} take about 30 s")
            return
        if unit % _PROGRESS_EVERY == 1:
            yield Found(f"Asking units {unit} to {min(unit + _PROGRESS_EVERY - 1, _UNITS[-1])}")
        answered = False
        for key, function in _OUTPUTS.items():
            frame, parse = framing(unit, read_one(function, 0))
            request = Request(unit_name(unit), frame, parse, timeouts.get(unit, usual), True)
            try:
                await line.ask(request, Priority.BACKGROUND)
            except Silent:
                break
            except Refused:
                answered = True
            else:
                via = {"protocol": "modbus", "unit": unit, key: 0}
                yield Found(f"Unit {unit} has {key.replace('_', ' ')} 0", Kind.SWITCH, via)
                answered = False
                break
        if answered:
            yield Found(f"Unit {unit} answers, but has no coil or holding register 0")
