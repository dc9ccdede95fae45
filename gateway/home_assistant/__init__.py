"""The gateway as a device in Home Assistant, through MQTT discovery."""

from gateway.home_assistant.service import HomeAssistant

__all__ = ["HomeAssistant"]
