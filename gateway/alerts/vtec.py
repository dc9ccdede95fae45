"""The US weather service's event codes: /class.action.office.phenomenon.significance.number..."""

import re
from dataclasses import dataclass

from gateway.alerts.model import Info
from gateway.alerts.schemes import scheme_key

_VTEC = re.compile(r"\b([OTEX])\.([A-Z]{3})\.([A-Z]{4})\.([A-Z]{2})\.([A-Z])\.(\d{4})\b")
_NAMES = ("vtec", "nwsvtec", "pvtec", "p-vtec")
ENDINGS = {"CAN": "cancelled", "EXP": "expired", "UPG": "replaced by a higher warning"}


@dataclass(frozen=True, slots=True)
class Vtec:
    product_class: str
    action: str
    office: str
    phenomenon: str
    significance: str
    number: str

    @property
    def test(self) -> bool:
        return self.product_class == "T"

    @property
    def ended(self) -> bool:
        return self.action in ENDINGS

    def event(self, year: int) -> str:
        """The event's name. Numbers start again each year."""
        return f"{self.office}.{self.phenomenon}.{self.significance}.{self.number}.{year}"


def read_vtec(info: Info) -> list[Vtec]:
    return [
        Vtec(*parts)
        for name, value in info.parameters
        if scheme_key(name) in _NAMES
        for parts in _VTEC.findall(value[:2000].upper())
    ]
