"""How each contender is set up for the same job: a warning in, N MQTT commands out at QoS 1."""

import json
import sys
import uuid
from dataclasses import dataclass
from pathlib import Path

from tests.benchmarks.harness import INSTALLS, exchange, http_request, time_commands
from tests.support.gateway import TOKENS, Client, write_config
from tests.support.messages import cancel, cap
from tests.support.processes import free_port

HERE = Path(__file__).resolve().parent
SIZES = (1, 50, 500)
DESCRIPTION = "Strong shaking expected. " * 20


@dataclass(frozen=True)
class Peer:
    """Takes a small JSON warning, with no credential, and sends its id as each command."""

    name: str
    port: int
    argv: list
    path: str = "/warning"

    def topics(self, count):
        return [f"cmd/{self.name}/{number}/set" for number in range(count)]

    def trial(self, observer, count, severity="Extreme", timeout=30.0):
        name = "w" + uuid.uuid4().hex[:12]
        warning = {"id": name, "status": "Actual", "severity": severity, "event": "Earthquake"}
        body = json.dumps(warning | {"description": DESCRIPTION, "n": count}).encode()
        request = http_request(self.path.format(n=count), body, "Content-Type: application/json")
        return time_commands(self.port, request, observer, self.topics(count), name, timeout)


class Gateway(Peer):
    """Takes CAP with a token. Each trial's warning is cancelled afterwards, off the clock."""

    def post(self, message):
        return http_request("/cap", message, f"Authorization: Bearer {TOKENS['warner']}")

    def trial(self, observer, count, severity="Extreme", timeout=30.0, **options):
        name = "w" + uuid.uuid4().hex[:12]
        extra = f"<description>{DESCRIPTION}</description>"
        request = self.post(cap(name, severity=severity, extra=extra, **options))
        try:
            return time_commands(self.port, request, observer, self.topics(count), None, timeout)
        finally:
            answer = exchange(self.port, self.post(cancel(name)))
            assert b'"stored": true' in answer, answer[:500]


def mqtt_appliances(name, count, adapter="broker"):
    """Lamps, and last in the file one gas valve."""
    entries = {}
    for number in range(count):
        valve = number == count - 1
        entries[f"appliance-{number}"] = {
            "kind": "gas_valve" if valve else "light",
            "via": {"adapter": adapter, "command_topic": f"cmd/{name}/{number}/set"},
            "rules": [
                {
                    "when": {"hazard": "earthquake", "severity": "severe"},
                    "set": {"valve": "closed"} if valve else {"power": "on"},
                }
            ],
        }
    return entries


def gateway(folder, broker_port, count, name=None, adapters=None, appliances=None):
    name = name or f"gateway-{count}"
    adapters = {"broker": {"type": "mqtt", "url": f"mqtt://127.0.0.1:{broker_port}"}} | (
        adapters or {}
    )
    appliances = mqtt_appliances(name, count) | (appliances or {})
    file = write_config(folder / name, adapters=adapters, appliances=appliances)
    port = int(Client(file).url.rpartition(":")[2])
    return Gateway(name, port, [sys.executable, "-m", "gateway", "run", "-c", file])


def relay(folder, broker_port):
    port = free_port()
    argv = [sys.executable, HERE / "relay.py", str(port), str(broker_port), folder / "relay.db"]
    return Peer("relay", port, argv)


def node_red(folder, broker_port):
    home, port = folder / "node-red", free_port()
    home.mkdir()
    settings = {
        "uiHost": "127.0.0.1",
        "uiPort": port,
        "httpAdminRoot": False,
        "disableEditor": True,
        "flowFile": "flows.json",
        "credentialSecret": False,
        "telemetry": {"enabled": False, "updateNotification": False},
        "diagnostics": {"enabled": False},
        "externalModules": {"autoInstall": False, "palette": {"allowInstall": False}},
    }
    (home / "settings.js").write_text(f"module.exports = {json.dumps(settings)};")
    decide = """
        const w = msg.payload;
        const act = w.status === "Actual" && ["Severe", "Extreme"].includes(w.severity);
        const commands = Array.from({length: act ? w.n : 0},
            (_, i) => ({topic: `cmd/node-red/${i}/set`, payload: w.id}));
        msg.payload = "";
        return [commands, msg];"""
    nodes = [
        {"id": "in", "type": "http in", "url": "/warning", "method": "post", "wires": [["decide"]]},
        {
            "id": "decide",
            "type": "function",
            "func": decide,
            "outputs": 2,
            "wires": [["out"], ["reply"]],
        },
        {"id": "out", "type": "mqtt out", "qos": "1", "broker": "broker", "wires": []},
        {"id": "reply", "type": "http response", "wires": []},
    ]
    connection = {"id": "broker", "type": "mqtt-broker", "broker": "127.0.0.1", "port": broker_port}
    connection |= {
        "protocolVersion": "4",
        "autoConnect": True,
        "keepalive": "60",
        "cleansession": True,
    }
    # Without a position a node counts as a config node.
    flows = [
        {"id": "tab", "type": "tab"},
        connection,
        *({"z": "tab", "x": 0, "y": 0} | n for n in nodes),
    ]
    (home / "flows.json").write_text(json.dumps(flows))
    script = INSTALLS / "node-red/node_modules/node-red/red.js"
    return Peer(
        "node-red", port, ["node", script, "--no-telemetry", "-u", home, "-s", home / "settings.js"]
    )


def home_assistant(folder, broker_port, *, parallel):
    """One process for each style of automation, so that each is charged only for its own."""
    name, port = "ha-parallel" if parallel else "ha-repeat", free_port()
    storage = folder / name / ".storage"
    storage.mkdir(parents=True)

    def publish(index):
        data = {"topic": f"cmd/{name}/{index}/set", "payload": "{{ trigger.json.id }}", "qos": 1}
        return {"service": "mqtt.publish", "data": data}

    def automation(count):
        in_turn = {"repeat": {"count": count, "sequence": [publish("{{ repeat.index - 1 }}")]}}
        trigger = {"platform": "webhook", "webhook_id": f"warning{count}"}
        return {
            "id": f"warning{count}",
            "mode": "parallel",
            "trigger": trigger | {"allowed_methods": ["POST"], "local_only": True},
            "condition": "{{ trigger.json.status == 'Actual'"
            " and trigger.json.severity in ['Severe', 'Extreme'] }}",
            "action": [{"parallel": [publish(i) for i in range(count)]} if parallel else in_turn],
        }

    config = {
        "homeassistant": {"time_zone": "UTC", "country": "US"},
        "http": {"server_host": "127.0.0.1", "server_port": port},
        "webhook": {},
        "automation": [automation(count) for count in SIZES],
    }
    storage.with_name("configuration.yaml").write_text(json.dumps(config))
    # The broker's address cannot be given in YAML; this is what the set-up dialog would store.
    entry = {
        "entry_id": "bench",
        "version": 1,
        "minor_version": 1,
        "domain": "mqtt",
        "title": "bench",
    }
    entry |= {"options": {}, "source": "user", "unique_id": None, "disabled_by": None}
    entry |= {"pref_disable_new_entities": False, "pref_disable_polling": False}
    entry["data"] = {"broker": "127.0.0.1", "port": broker_port, "discovery": False}
    stored = {
        "version": 1,
        "minor_version": 1,
        "key": "core.config_entries",
        "data": {"entries": [entry]},
    }
    (storage / "core.config_entries").write_text(json.dumps(stored))
    argv = [
        INSTALLS / "home-assistant/bin/python",
        HERE / "ha_minimal.py",
        "-c",
        storage.parent,
        "--skip-pip",
    ]
    return Peer(name, port, argv, "/api/webhook/warning{n}")
