"""The settings of one port."""

from typing import Literal
from urllib.parse import urlsplit

from pydantic import Field, field_validator

from adapters.contract import AdapterSettings
from adapters.schema import Duration, Keyword

_MODBUS_TCP_PORT = 502


class SerialSettings(AdapterSettings):
    port: str = Field(min_length=1)
    """/dev/serial/by-id/..., tcp://host:502 for Modbus TCP, or socket://host:port for raw bytes."""
    baud: int = Field(9600, ge=50, le=4_000_000)
    """Bits per second."""
    data_bits: int = Field(8, ge=5, le=8)
    """Bits in a character."""
    parity: Keyword[Literal["none", "even", "odd", "n", "e", "o"]] = "none"
    """none, even or odd."""
    stop_bits: int = Field(1, ge=1, le=2)
    """1 or 2."""
    echo: bool = False
    """True for an RS-485 converter that hears what it sends."""
    settle: Duration | None = None
    """A wait after opening, for a board that restarts then: 2s for an Arduino."""

    @field_validator("port")
    @classmethod
    def _is_path_or_address(cls, port: str) -> str:
        if "://" not in port:
            return port
        try:
            url = urlsplit(port)
            sound = url.scheme == "tcp" or (url.scheme == "socket" and url.port is not None)
            sound = sound and url.port != 0 and bool((url.hostname or "").encode("idna"))
        except ValueError:
            sound = False
        if not sound or "@" in port or url.path.strip("/") or url.query:
            raise ValueError(
                "write a path such as /dev/ttyUSB0, tcp://host:502 or socket://host:port"
            )
        return port

    @property
    def network_address(self) -> tuple[str, int] | None:
        if "://" not in self.port:
            return None
        url = urlsplit(self.port)
        return url.hostname or "", url.port or _MODBUS_TCP_PORT

    @property
    def is_modbus_tcp(self) -> bool:
        return self.port.lower().startswith("tcp://")

    @property
    def character_time(self) -> float:
        """Seconds that one byte takes on the wire."""
        bits = 1 + self.data_bits + (self.parity[0] != "n") + self.stop_bits
        return 0.0 if self.is_modbus_tcp else bits / self.baud
