# yaml-language-server: $schema=schema.json
# A home in Los Angeles. Copy it to /etc/pws-gateway/config.yaml, with secrets.yaml beside it.

site:
  name: Home
  latitude: 34.0522
  longitude: -118.2437
  geocodes: {SAME: [006037]}  # the county, for warnings that have no polygon

access:
  - {name: owner, role: operator, token: !secret owner_token}

sources:
  weather: {type: nws}
  public: {type: ipaws}

adapters:
  stick: {type: zigbee, radio: deconz, port: /dev/serial/by-id/usb-conbee}
  bluetooth: {type: ble}

appliances:  # `pws-gateway pair` and `scan` print these entries; docs/rules.md has the defaults
  gas:  # stays closed afterwards, until a person reopens it
    kind: gas_valve
    via: {adapter: stick, ieee: "00:12:4b:00:00:00:10:01"}
    rules: default
  heater:
    kind: heater
    via: {adapter: bluetooth, address: "F0:00:00:00:00:01", profile: switchbot_plug}
    rules: default
  hall-light:  # goes back to how it was when the warning ends
    kind: light
    via: {adapter: stick, ieee: "00:12:4b:00:00:00:10:02"}
    rules:
      - when: {severity: severe}
        set: {power: on, brightness: 100}
