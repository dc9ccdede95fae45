"""The `home_assistant:` block."""

import re
from typing import Annotated

from pydantic import AfterValidator

from adapters.mqtt.broker import Broker
from adapters.mqtt.topics import check_topic


def _identifier(text: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9_-]{1,64}", text):
        raise ValueError("Home Assistant takes up to 64 ASCII letters, digits, `-` or `_` here")
    return text


Prefix = Annotated[str, AfterValidator(lambda text: check_topic(text.strip().rstrip("/")))]


class HomeAssistant(Broker):
    id: Annotated[str, AfterValidator(_identifier)] = "home"
    """Tells gateways on one broker apart, in topics and in Home Assistant."""
    discovery_prefix: Prefix = "homeassistant"
    """Where Home Assistant looks for devices."""
    base_topic: Prefix = "pws-gateway"
    """State and commands are under `<base_topic>/<id>`."""
    control: bool = True
    """Offer the release button and opt-out switches, to anyone who can publish on the broker."""
