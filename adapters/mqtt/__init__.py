"""Appliances behind an MQTT broker."""
