# yaml-language-server: $schema=schema.json
# A plant that gets its warnings from a oneM2M service provider, with a feed as a second way in.

site:
  name: Harbour Works
  latitude: 35.5200
  longitude: 139.7500
  elevation: 4
  point_radius_km: 50  # an epicentre this near counts, even if the warning draws no area
  language: ja

http:
  listen: 0.0.0.0:8443
  tls: {cert_file: gateway.crt, key_file: gateway.key}  # beside this file

access:
  - {name: control-room, role: operator, token: !secret owner_token}
  - {name: monitoring, role: viewer, token: !secret monitoring_token}
  - {name: provider, role: warner, token: !secret provider_token, originators: [/id-in, /id-in/*]}

onem2m:
  cse_id: /harbour-works
  type: MN
  poa: !secret poa  # how the registrar reaches us; it carries the provider's token
  registrar: {url: "https://cse.example.org", cse_id: /id-in, cse_name: cse-in}
  subscribe: [/id-in/cse-in/centre/pws/disseminator]

sources:
  authority: {type: feed, url: "https://alerts.example.org/index.atom", interval: 30s}

policy:
  default_duration: 2h  # for a warning with no expiry
  self_test: 5m  # an appliance that does not answer raises a fault
  mandatory:  # these override an opt-out
    - {hazard: [earthquake, tsunami, hazmat], severity: severe}

adapters:
  plant: {type: serial, port: /dev/serial/by-id/usb-rs485, baud: 19200, parity: even}
  plc: {type: serial, port: "tcp://plc.example.org:502"}
  broker: {type: mqtt, url: "mqtts://broker.example.org", username: gateway, password: !secret broker_password}
  loudspeakers: {type: speech}

appliances:
  main-gas:  # confirmed by its limit switch, not by the relay that drives it
    kind: gas_valve
    via: {adapter: plant, protocol: modbus, unit: 1, coil: 0, discrete_input: 0, travel_time: 20s}
    rules:
      - when: {hazard: [earthquake, tsunami, fire], severity: moderate}
        set: {valve: closed}
  air-intake:
    kind: fan
    via: {adapter: plant, protocol: modbus, unit: 2, coil: 0}
    rules: default
    enforce: true  # switched off again if anything restarts it during the emergency
  conveyor:
    kind: switch
    via: {adapter: plc, protocol: modbus, unit: 1, holding_register: 100}
    rules: default
    on_release: hold  # a machine must not start by itself
  yard-siren:
    kind: siren
    via: {adapter: broker, command_topic: yard/siren/set, state_topic: yard/siren/state}
    rules: default
  flood-door:
    kind: door
    via: {adapter: broker, command_topic: dock/door/set, state_topic: dock/door/state}
    rules:  # the first rule that matches wins
      - when: {hazard: [fire, evacuation]}
        set: {lock: unlocked}
      - when: {hazard: [flood, coastal], severity: severe}
        set: {lock: locked}
  announcements:
    kind: speaker
    via: {adapter: loudspeakers, voice: ja}
    rules: default

people:
  shift-lead:
    roles: operator  # is also told of faults
    contacts: !secret shift_lead_contact
    fallback: {to: site-manager, after: 3m}
  site-manager:
    interests: []  # only as a stand-in
    contacts: !secret site_manager_contact

instructions:
  - role: operator
    when: {hazard: tsunami}
    text: Clear the dock and take everyone to the roof.
