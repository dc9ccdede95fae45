"""HTTP (TS-0009) and MQTT (TS-0010)."""
