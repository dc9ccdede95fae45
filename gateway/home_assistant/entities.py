"""What Home Assistant is told: the entities, their topics and their state."""

import hashlib
import re
from collections.abc import Iterator
from importlib.metadata import version
from typing import Any

from gateway.settings.config import Config
from gateway.settings.home_assistant import HomeAssistant
from gateway.web.standing import Standing

ONLINE, OFFLINE, PRESS = "online", "offline", "PRESS"
MODES = ("normal", "warning", "emergency", "drill", "exercise")

_LONGEST_STATE = 255  # Home Assistant refuses a longer one
_LISTED_FAULTS = 20
_WARNING_KEYS = ("sender", "identifier", "hazards", "severity", "expires", "language")
_APPLIANCE_KEYS = ("standing", "emergency", "opt_out", "wanted", "reported", "held", "fault")

Entity = tuple[str, str, dict[str, Any]]
"""Its component, its key, and the rest of its discovery message."""


def slug(name: str) -> str:
    """A name as one level of a discovery topic. Names that differ stay different."""
    safe = re.sub(r"[^A-Za-z0-9_-]", "_", name)
    return name if safe == name else f"{safe}_{hashlib.sha256(name.encode()).hexdigest()[:8]}"


def _flag(key: str) -> str:
    return f"{{{{ 'ON' if value_json.{key} else 'OFF' }}}}"


def _value(key: str) -> str:
    return f"{{{{ value_json.{key} }}}}"


def _attributes(topic: str, key: str) -> dict[str, str]:
    return {"json_attributes_topic": topic, "json_attributes_template": _value(f"{key} | tojson")}


class Entities:
    def __init__(self, config: Config, settings: HomeAssistant) -> None:
        self._config, self._settings = config, settings
        self._node, self._base = f"pws_{settings.id}", f"{settings.base_topic}/{settings.id}"
        self.availability = f"{self._base}/availability"
        self.birth = f"{settings.discovery_prefix}/status"
        self.announced = f"{settings.discovery_prefix}/+/{self._node}/+/config"
        self.commands = f"{self._base}/command/#"
        self.release = f"{self._base}/command/release"
        self.probe = f"{self._base}/command/probe"
        self.opt_outs = {self._opt_out(name): name for name in config.appliances}
        self.appliance_states = f"{self._base}/appliance/+"
        self._summary = f"{self._base}/state"

    def _opt_out(self, name: str) -> str:
        return f"{self._base}/command/opt_out/{slug(name)}"

    def state_topic(self, name: str) -> str:
        return f"{self._base}/appliance/{slug(name)}"

    def discovery(self) -> dict[str, dict[str, Any]]:
        """Each entity's discovery message, by topic."""
        release = version("pws-gateway")
        common = {
            "availability_topic": self.availability,
            "qos": 1,
            "origin": {"name": "pws-gateway", "sw_version": release},
            "device": {
                "identifiers": [self._node],
                "name": f"{self._config.site.name} warnings",
                "model": "pws-gateway",
                "sw_version": release,
            },
        }
        entities = [*self._of_gateway()]
        for name in self._config.appliances:
            entities += self._of_appliance(name)
        prefix = self._settings.discovery_prefix
        return {
            f"{prefix}/{component}/{self._node}/{key}/config": (
                common | {"unique_id": f"{self._node}.{key}"} | rest
            )
            for component, key, rest in entities
        }

    def _of_gateway(self) -> Iterator[Entity]:
        def reading(name: str, template: str, **more: Any) -> dict[str, Any]:
            return {"name": name, "state_topic": self._summary, "value_template": template, **more}

        emergency = reading("Emergency", _flag("mode == 'emergency'"), device_class="safety")
        fault = reading("Fault", _flag("faults.count"), device_class="problem")
        warning = reading("Warning", _value("warning.title"), icon="mdi:alert")
        unconfirmed = reading("Unconfirmed appliances", _value("unconfirmed"), icon="mdi:help")
        yield "binary_sensor", "emergency", emergency
        yield "binary_sensor", "fault", fault | _attributes(self._summary, "faults")
        yield "sensor", "mode", reading("Mode", _value("mode"), device_class="enum", options=MODES)
        yield "sensor", "warning", warning | _attributes(self._summary, "warning")
        yield "sensor", "unconfirmed", unconfirmed | {"state_class": "measurement"}
        if self._settings.control:
            button = {"name": "Release", "command_topic": self.release, "payload_press": PRESS}
            yield "button", "release", button

    def _of_appliance(self, name: str) -> Iterator[Entity]:
        label, topic = self._config.appliances[name].name or name, self.state_topic(name)
        sensor = {
            "name": label,
            "state_topic": topic,
            "value_template": _value("standing"),
            "json_attributes_topic": topic,
            "device_class": "enum",
            "options": list(Standing),
        }
        yield "sensor", f"appliance_{slug(name)}", sensor
        if self._settings.control:
            switch = {
                "name": f"{label} opt-out",
                "state_topic": topic,
                "value_template": _flag("opt_out"),
                "command_topic": self._opt_out(name),
                "entity_category": "config",
            }
            yield "switch", f"opt_out_{slug(name)}", switch

    def states(self, status: dict[str, Any]) -> dict[str, dict[str, Any]]:
        """Each state message, by topic."""
        appliances, faults = status["appliances"], status["faults"]
        summary = {
            "mode": _mode(status),
            "warning": _warning(status),
            "unconfirmed": sum(
                a["emergency"] and a["standing"] != Standing.CONFIRMED for a in appliances.values()
            ),
            "faults": {
                "count": len(faults),
                "messages": [fault["message"][:500] for fault in faults[:_LISTED_FAULTS]],
            },
        }
        return {self._summary: summary} | {
            self.state_topic(name): {key: appliance[key] for key in _APPLIANCE_KEYS}
            for name, appliance in appliances.items()
        }


def _mode(status: dict[str, Any]) -> str:
    """An automation on `emergency` must not run for a drill."""
    if status["mode"] == "emergency":
        return "drill" if status["drill"] else "exercise" if status["exercise"] else "emergency"
    real = (not (i["drill"] or i["exercise"]) for i in status["incidents"] + status["released"])
    return "warning" if any(real) else "normal"


def _warning(status: dict[str, Any]) -> dict[str, Any]:
    """A release moves appliances back, and leaves the warning in force."""
    if not (gravest := next(iter(status["incidents"] + status["released"]), None)):
        return {"title": "No warning"}
    title = gravest["headline"] or gravest["event"] or ", ".join(gravest["hazards"]) or "Warning"
    if gravest["exercise"]:
        title = f"EXERCISE: {title}"
    if not status["incidents"]:
        title = f"RELEASED: {title}"
    return {key: gravest[key] for key in (*_WARNING_KEYS, "drill", "exercise")} | {
        "title": title[:_LONGEST_STATE],
        "instruction": gravest["instruction"][:4000],
    }
