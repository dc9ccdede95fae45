"""Choosing an appliance's protocol."""

from adapters.contract import Abilities
from adapters.points import Kind
from adapters.serial.alpha import AlphaSign
from adapters.serial.generic import Generic
from adapters.serial.keys import SerialKeys
from adapters.serial.lg import LgTelevision
from adapters.serial.modbus import Modbus
from adapters.serial.relays import Lcus, Numato
from adapters.serial.request import Driver

_DRIVERS: dict[str, type[Driver]] = {
    "modbus": Modbus,
    "lcus": Lcus,
    "numato": Numato,
    "lg": LgTelevision,
    "alpha": AlphaSign,
    "generic": Generic,
}


class SerialVia(SerialKeys):
    def driver(self, kind: Kind) -> Driver:
        return _DRIVERS[self.protocol](self, kind)

    def abilities(self, kind: Kind) -> Abilities:
        return self.driver(kind).abilities()

    def address(self) -> str | None:
        match self.protocol:
            case "modbus" if self.coil is not None:
                return f"unit {self.unit} coil {self.coil}"
            case "modbus":
                return f"unit {self.unit} register {self.holding_register}"
            case "lcus" | "numato":
                return f"{self.protocol} channel {self.channel}"
            case "lg" | "alpha":
                return f"{self.protocol} unit {self.unit}"
        return None
