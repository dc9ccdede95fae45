"""Every key of a serial appliance's `via:` block."""

from typing import Annotated, Literal

from pydantic import Field

from adapters.schema import Duration, Integer, Keyword, Section
from adapters.wired import DescribedVia

Word = Annotated[Integer, Field(ge=0, le=0xFFFF)]
Byte = Annotated[Integer, Field(ge=0, le=0xFF)]


class Query(Section):
    send: str
    """The question."""
    replies: dict[str, str] | str
    """The reply for each value, or one reply with {value} in it."""


class SerialKeys(DescribedVia):
    protocol: Keyword[Literal["modbus", "lcus", "numato", "lg", "alpha", "generic"]] = "modbus"
    """What the appliance speaks."""
    timeout: Duration | None = None
    """How long it may take to answer. The default is 0.5s, 1s for generic and 2s for lg."""
    invert: bool = False
    """True if a coil or relay that is on means off, closed or unlocked."""
    scale: Annotated[Integer, Field(ge=1, le=0xFFFF)] = 100
    """The number that stands for 100%."""

    unit: Byte = 1
    """The Modbus unit, LG set ID or Alpha sign address."""
    coil: Word | None = None
    """Modbus: the coil, counted from 0."""
    holding_register: Word | None = None
    """Modbus: the register to write, counted from 0."""
    value_on: Word = 1
    """Modbus: the register's value for on, open or locked."""
    value_off: Word = 0
    """Modbus: the register's value for off, closed or unlocked."""
    write_multiple: bool = False
    """Modbus: write with functions 15 and 16, for a unit that lacks 5 and 6."""
    discrete_input: Word | None = None
    """Modbus: confirm from this input, such as a limit switch. On means on, open or locked."""
    invert_input: bool = False
    """Modbus: true if discrete_input is on when off, closed or unlocked."""
    input_register: Word | None = None
    """Modbus: confirm from this input register."""
    state_register: Word | None = None
    """Modbus: confirm from this holding register."""

    channel: Byte | None = None
    """The relay: counted from 1 on LCUS boards and from 0 on Numato boards."""
    two_digits: bool = False
    """Numato: true for boards that number relays 00 to 63, not 0 to 9 and then A to V."""
    input: Byte | None = None
    """LG: the input to select after switching on, such as 0x90 for HDMI 1."""
    mode: Keyword[Literal["hold", "rotate", "flash"]] = "hold"
    """Alpha: how the text is shown."""

    format: Keyword[Literal["text", "hex"]] = "text"
    """Generic: how commands and replies are written here."""
    commands: dict[str, dict[str, str] | str] = Field(default_factory=dict)
    """Generic: for each point, a command for each value, or one command with {value} in it."""
    queries: dict[str, Query] = Field(default_factory=dict)
    """Generic: for each point, how to read it back."""
    expect: str | None = None
    """Generic: the reply that acknowledges a command."""
    refusal: str | None = None
    """Generic: the reply that means no."""
    terminator: str | None = None
    """Generic: ends each message. The default is a carriage return for text, and none for hex."""
    checksum: Keyword[Literal["none", "sum", "xor", "modbus"]] = "none"
    """Generic, hex: added to each message, before the terminator."""
    encoding: str = "ascii"
    """Generic: the character set, such as utf-8, cp437 or shift_jis."""
    newline: str = " "
    """Generic: what separates the lines of a text."""
    reserved: str = ""
    """Generic: characters that mean something to the appliance; in a text they become spaces."""
