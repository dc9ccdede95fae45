"""The gateway as Home Assistant sees it, through a real mosquitto."""

import asyncio
import json
import re
import signal
from contextlib import asynccontextmanager

import pytest

from adapters.emulators.mqtt import MqttRig
from adapters.emulators.rig import Behaviour
from adapters.mqtt.broker import Broker
from adapters.mqtt.client import MqttClient
from adapters.points import Kind
from gateway.settings.loader import load
from gateway.settings.problems import ConfigError
from tests.support.gateway import GatewayProcess, running, wired
from tests.support.home import edit, furnish, home
from tests.support.messages import cap
from tests.support.processes import Mosquitto, until

BASE = "pws-gateway/home"
RELEASE, OPT_OUT = f"{BASE}/command/release", f"{BASE}/command/opt_out/siren"
# What Home Assistant accepts as a discovery topic.
DISCOVERY = re.compile(r"homeassistant/\w+/[a-zA-Z0-9_-]+/[a-zA-Z0-9_-]+/config")


class Observer:
    def __init__(self, broker):
        self.client, self.heard, self.latest = MqttClient(Broker(url=broker.url)), [], {}
        self.client.subscribe("#", self._hear)

    def _hear(self, message):
        self.heard.append(message)
        self.latest[message.topic] = message.payload.decode()

    def entities(self):
        found = {t: p for t, p in self.latest.items() if t.endswith("/config") and p}
        return {topic: json.loads(payload) for topic, payload in found.items()}

    async def finds(self, availability):
        await until(lambda: self.latest.get(f"{BASE}/availability") == availability)

    async def sees(self, topic, **expected):
        def state():
            return json.loads(self.latest.get(f"{BASE}/{topic}") or "{}")

        await until(lambda: expected.items() <= state().items())
        return state()


@asynccontextmanager
async def observing(broker):
    observer, connected = Observer(broker), asyncio.Event()
    task = asyncio.create_task(observer.client.run(connected.set))
    try:
        await until(connected.is_set)
        yield observer
    finally:
        task.cancel()
        await asyncio.gather(task, return_exceptions=True)


@pytest.fixture
async def broker(tmp_path):
    async with Mosquitto(tmp_path) as broker:
        yield broker


@pytest.fixture
async def observer(broker):
    async with observing(broker) as observer:
        yield observer


@pytest.fixture
async def gateway(tmp_path, broker, observer):
    settings = {"home_assistant": {"url": broker.url}, "policy": {"exercises": True}}
    async with home(tmp_path, **settings) as gateway:
        await observer.finds("online")
        yield gateway


async def test_entities_and_state_are_retained_and_come_before_online(gateway, broker, observer):
    assert observer.heard[-1].topic == f"{BASE}/availability"
    async with observing(broker) as late:
        await until(lambda: late.latest == observer.latest)
    entities = late.entities()
    assert {"/".join(topic.split("/")[1:4:2]) for topic in entities} == {
        *("binary_sensor/emergency", "binary_sensor/fault", "button/release"),
        *("sensor/mode", "sensor/warning", "sensor/unconfirmed"),
        *(f"sensor/appliance_{name}" for name in gateway.things),
        *(f"switch/opt_out_{name}" for name in gateway.things),
    }
    for entity in entities.values():
        assert entity["device"]["identifiers"] == ["pws_home"]
        assert late.latest[entity["availability_topic"]] == "online"
        if key := re.search(r"value_json\.(\w+)", entity.get("value_template", "")):
            assert key[1] in json.loads(late.latest[entity["state_topic"]])


async def test_state_follows_an_emergency_and_a_stuck_valve(gateway, observer):
    gateway.things["gas"].behaviour = Behaviour.STUCK
    await gateway.send(cap(headline="{{ 1 + 1 }} " + "long " * 100))
    state = await observer.sees("state", mode="emergency", unconfirmed=1)
    assert state["warning"]["title"].startswith("{{ 1 + 1 }} long")
    assert len(state["warning"]["title"]) == 255
    await observer.sees("appliance/gas", standing="failed", reported={"valve": "open"})
    assert (await observer.sees("state"))["faults"]["count"] == 1


async def test_only_the_real_thing_is_an_emergency(gateway, observer):
    await gateway.post("drill")
    await observer.sees("state", mode="drill")
    await gateway.send(cap("practice", status="Exercise"))
    state = await observer.sees("state", mode="exercise")
    assert state["warning"]["title"] == "EXERCISE: Earthquake"
    await gateway.post("release")
    await observer.sees("state", mode="normal")
    await gateway.send(cap("breeze", event="High wind", severity="Minor"))
    await observer.sees("state", mode="warning")
    assert not any(b'"mode": "emergency"' in message.payload for message in observer.heard)


async def test_the_switch_and_the_button_act_and_nothing_else_does(gateway, observer):
    await gateway.send(cap())
    for topic, payload in ((RELEASE, "OFF"), (RELEASE, b"\xff"), (f"{OPT_OUT}/x", "ON")):
        await observer.client.publish(topic, payload)
    for payload, opted_out in (("ON", True), (" off\n", False)):
        await observer.client.publish(OPT_OUT, payload)
        await observer.sees("appliance/siren", opt_out=opted_out, emergency=True)
    await observer.client.publish(RELEASE, "PRESS")
    await observer.sees("appliance/gas", standing="held")
    state = await observer.sees("state", mode="warning")
    assert state["warning"]["title"] == "RELEASED: Earthquake"
    assert "Home Assistant released every appliance" in [e["text"] for e in await gateway.history()]


async def test_a_retained_command_never_acts(tmp_path, broker, observer):
    async def retain_commands():
        for topic, payload in [(RELEASE, "PRESS")] * 20 + [(OPT_OUT, "ON")]:
            await observer.client.publish(topic, payload, retain=True)

    async def assert_discarded():
        await until(lambda: observer.latest[OPT_OUT] == "")
        marker = not (await gateway.status())["appliances"]["lamp"]["opt_out"]
        await observer.client.publish(f"{BASE}/command/opt_out/lamp", "ON" if marker else "OFF")
        await gateway.shows("lamp", opt_out=marker)
        await gateway.shows("siren", opt_out=False, emergency=True, timeout=0)

    async with home(tmp_path) as gateway:
        await gateway.send(cap())
        await retain_commands()
        edit(gateway.file, home_assistant={"url": broker.url})
        await gateway.daemon.reload()
        await assert_discarded()

        await retain_commands()  # now that it is listening
        await until(lambda: any(m.topic == OPT_OUT and m.payload for m in observer.heard[-30:]))
        await assert_discarded()

        await observer.client.publish(RELEASE, "PRESS")
        await gateway.shows("siren", emergency=False)


async def test_discovery_is_repeated_when_home_assistant_starts(gateway, observer):
    before = dict(observer.latest)
    observer.latest.clear()
    await observer.client.publish("homeassistant/status", "online")
    await until(lambda: before.items() <= observer.latest.items())


async def test_a_lost_broker_is_a_fault_and_is_told_everything_again(gateway, broker):
    await broker.stop()
    await until(lambda: gateway.daemon.engine.faults.get("home_assistant"))
    await gateway.send(cap())
    await gateway.shows("gas", standing="confirmed")
    await broker.start()
    async with observing(broker) as observer:
        await observer.finds("online")
        await observer.sees("state", mode="emergency", faults={"count": 0, "messages": []})
        await until(lambda: len(observer.entities()) == 12)


async def test_the_will_says_offline_after_a_crash_and_after_a_stop(tmp_path, broker, observer):
    async with MqttRig(tmp_path) as rig:
        file, _ = furnish(rig, tmp_path, home_assistant={"url": broker.url})
        for how in (signal.SIGKILL, signal.SIGTERM):
            async with GatewayProcess(file) as gateway:
                await observer.finds("online")
                await gateway.stop(how)
            async with observing(broker) as late:
                await late.finds("offline")


async def test_any_name_makes_its_own_entities_which_leave_with_it(tmp_path, broker, observer):
    async with MqttRig(tmp_path) as rig:
        names = ["a.b", "a_b", "A_b", "台所", "玄関"]
        odd = {n: wired(rig.add(Kind.LIGHT, {"power": "off"}), name="+/#") for n in names}
        file, _ = furnish(rig, tmp_path, appliances=odd, home_assistant={"url": broker.url})
        async with running(file) as gateway:
            await observer.finds("online")
            entities = observer.entities()
            assert all(map(DISCOVERY.fullmatch, entities))
            assert len({entity["unique_id"] for entity in entities.values()}) == 6 + 2 * 8
            for entity in entities.values():
                if entity["name"] == "+/# opt-out":
                    await observer.client.publish(entity["command_topic"], "ON")
            for name in names:
                await gateway.shows(name, opt_out=True)

            watched = {"url": broker.url, "control": False}
            edit(file, appliances={"a_b": odd["a_b"]}, home_assistant=watched)
            await gateway.daemon.reload()
            await until(lambda: len(observer.entities()) == 5 + 1)
            await until(lambda: observer.latest[f"{BASE}/appliance/gas"] == "")
            await observer.finds("online")

            await gateway.send(cap())
            await observer.client.publish(RELEASE, "PRESS")
            await gateway.post("appliances/a_b/opt-out", {"opt_out": False})
            await observer.sees("appliance/a_b", standing="confirmed", opt_out=False)


async def test_a_wrong_password_is_a_fault_that_does_not_repeat_it(tmp_path, caplog):
    async with Mosquitto(tmp_path, "allow_anonymous false") as broker:
        url = broker.url.replace("//", "//me:hunter2-hunter2@")
        async with home(tmp_path, home_assistant={"url": url}) as gateway:
            fault = await until(lambda: gateway.daemon.engine.faults.get("home_assistant"))
            assert "not authorized" in fault.message
            assert "hunter2" not in json.dumps(await gateway.status()) + caplog.text


@pytest.mark.parametrize(
    ("key", "value"), [("id", "my home"), ("base_topic", "pws/#"), ("discovery_prefix", "/")]
)
def test_what_cannot_be_a_topic_is_refused(tmp_path, key, value):
    file, _ = furnish(MqttRig(tmp_path), tmp_path, home_assistant={"url": "mqtt://b", key: value})
    with pytest.raises(ConfigError, match=rf"home_assistant\.{key}"):
        load(file)
