"""Appliances with Home Assistant's keys, through paho and mosquitto."""

import asyncio
import json
import random

import pytest

from adapters.contract import Silent
from adapters.emulators.bench import on_bench
from adapters.emulators.mqtt import MqttRig
from adapters.mqtt import appliance as appliance_module
from adapters.mqtt.codecs import Colour, Scaled
from adapters.mqtt.templates import fill
from adapters.mqtt.via import MqttVia
from adapters.points import POINTS_OF, Kind, switched
from tests.support.processes import until

TOPICS = {"command_topic": "x/set", "state_topic": "x/state"}
CLOSED = {"valve": "closed"}


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(appliance_module, "DEADLINE", 1.4)


async def attached(bench, kind, **keys):
    """A handle whose subscriptions the broker has taken."""
    handle = bench.attach(kind, **keys)
    await bench.attach(Kind.PLUG, command_topic="flush").write({"power": "on"})
    return handle


@pytest.mark.parametrize(
    ("kind", "keys", "state", "sent", "report"),
    [
        (Kind.LIGHT, {}, {"power": "on"}, b"ON", b"ON"),
        (Kind.HEATER, {}, {"power": "off"}, b"OFF", b"off\r\n"),
        (Kind.PLUG, {}, {"power": "off"}, b"OFF", b"\xef\xbb\xbffalse"),
        (Kind.SIREN, {}, {"alarm": "on"}, b"ON", b'"On"'),
        (Kind.GAS_VALVE, {}, CLOSED, b"CLOSE", b"closed"),
        (Kind.WATER_VALVE, {}, {"valve": "open"}, b"OPEN", b"OPEN"),
        (Kind.LOCK, {}, {"lock": "locked"}, b"LOCK", b"LOCKED"),
        (Kind.DOOR, {}, {"lock": "unlocked"}, b"UNLOCK", b"UNLOCKED"),
        (Kind.DOOR, {"point": "position"}, {"position": 100}, b"OPEN", b"open"),
        (Kind.SHADE, {}, {"position": 0}, b"CLOSE", b"closed"),
        (Kind.FAN, {"payload_on": "0", "payload_off": "1"}, {"power": "off"}, b"1", b"1"),
        (
            Kind.GAS_VALVE,
            {"payload_close": "OFF", "state_closed": "OFF", "state_open": "ON"},
            CLOSED,
            b"OFF",
            b"OFF",
        ),
        (
            Kind.PLUG,
            {
                "command_template": '{"relay": "{{ value }}"}',
                "value_template": "{{ value_json['switch:0'].out[1] }}",
            },
            {"power": "on"},
            b'{"relay": "ON"}',
            b'{"switch:0": {"out": [false, true]}}',
        ),
        (
            Kind.LIGHT,
            {"schema": "json"},
            {"power": "on", "brightness": 50, "colour": "#ff8000"},
            b'{"brightness": 128, "color": {"r": 255, "g": 128, "b": 0}, "state": "ON"}',
            b'{"state": "ON", "brightness": 128, "color": {"r": 255, "g": 128, "b": 0}}',
        ),
    ],
)
async def test_payloads_on_the_wire(bench, peer, kind, keys, state, sent, report):
    handle = await attached(bench, kind, **TOPICS, **keys)
    await handle.write(state)
    assert await peer.hears("x/set") == [sent]
    await peer.say("x/state", report)
    assert await handle.read() == state
    assert handle.reports == [state]


@pytest.mark.parametrize(
    ("kind", "keys", "more", "state", "payload"),
    [
        (
            Kind.LIGHT,
            "brightness_command_topic brightness_state_topic",
            {},
            {"brightness": 100},
            "255",
        ),
        (Kind.LIGHT, "rgb_command_topic rgb_state_topic", {}, {"colour": "#ff0001"}, "255,0,1"),
        (Kind.SPEAKER, "volume_command_topic volume_state_topic", {}, {"volume": 80}, "80"),
        (
            Kind.DISPLAY,
            "text_command_topic text_state_topic",
            {},
            {"text": "津波\nRun"},
            "津波\nRun",
        ),
        (
            Kind.SHADE,
            "set_position_topic position_topic",
            {"position_open": 0, "position_closed": 200},
            {"position": 25},
            "150",
        ),
    ],
)
async def test_points_with_topics_of_their_own(bench, peer, kind, keys, more, state, payload):
    topics = dict(zip(keys.split(), TOPICS.values(), strict=True))
    handle = await attached(bench, kind, **topics, **more)
    await handle.write(state)
    assert await peer.hears("x/set") == [payload.encode()]
    await peer.say("x/state", payload)
    assert await handle.read() == state


async def test_a_retained_state_is_tracked_and_confirms_nothing(impatient, bench, peer):
    await peer.say("x/state", "closed", retain=True)
    handle = bench.attach(Kind.GAS_VALVE, **TOPICS)
    await handle.write(CLOSED)
    await until(lambda: handle.reports == [CLOSED])
    with pytest.raises(Silent, match="no report on x/state"):
        await handle.read()


async def test_a_report_from_before_the_command_confirms_nothing(impatient, bench, peer):
    handle = await attached(bench, Kind.GAS_VALVE, **TOPICS)
    await peer.say("x/state", "closed")
    await until(lambda: handle.reports)
    await handle.write(CLOSED)
    with pytest.raises(Silent):
        await handle.read()


@pytest.mark.parametrize("word", ["closing", "not closed", "CLOSE", "\udcff"])
async def test_an_unclear_report_withdraws_an_earlier_one(impatient, bench, peer, word):
    handle = await attached(bench, Kind.GAS_VALVE, **TOPICS)
    await handle.write(CLOSED)
    await peer.say("x/state", "closed")
    await peer.say("x/state", word)
    await bench.attach(Kind.PLUG, command_topic="flush").write({"power": "on"})
    with pytest.raises(Silent, match="which is no known state"):
        await handle.read()


async def test_a_report_does_not_outlive_its_connection(impatient, bench, peer, broker):
    handle = await attached(bench, Kind.GAS_VALVE, **TOPICS)
    await peer.say("x/state", "closed")
    await until(lambda: handle.reports)
    await broker.stop()
    await bench.link(up=False)
    await broker.start()
    await bench.link(up=True)
    with pytest.raises(Silent):
        await handle.read()


@pytest.mark.parametrize(
    "keys",
    [
        {"command_topic": "x"},
        {"command_topic": "x", "state_topic": "x"},
        {"command_topic": "x", "state_topic": "y", "get_topic": "y", "payload_get": "ON"},
        {**TOPICS, "optimistic": "true"},
    ],
)
async def test_without_a_report_of_its_own_nothing_can_be_read(bench, keys):
    handle = bench.attach(Kind.SIREN, **keys)
    await handle.write({"alarm": "on"})
    assert (handle.abilities.reads, handle.abilities.askable) == (frozenset(), False)
    assert await handle.read() == {}
    assert not handle.reports


async def test_a_get_topic_is_asked_and_every_point_is_awaited(bench, peer, monkeypatch):
    monkeypatch.setattr(appliance_module, "_STRAGGLERS", 5)
    keys = {"brightness_command_topic": "b/set", "brightness_state_topic": "b/state"}
    handle = await attached(bench, Kind.LIGHT, **TOPICS, **keys, get_topic="x/get")
    assert handle.abilities.askable
    await handle.write({"power": "on", "brightness": 100})
    reading = asyncio.create_task(handle.read())
    assert await peer.hears("x/get") == [b""]
    await peer.say("x/state", "ON")
    await peer.say("b/state", "255")
    assert await reading == {"power": "on", "brightness": 100}
    assert [topic for topic, _ in peer.seen if topic.endswith("set")] == ["b/set", "x/set"]


async def test_an_offline_appliance_is_commanded_but_not_shown_as_sent(bench, peer):
    await peer.say("x/lwt", "Offline", retain=True)
    handle = await attached(bench, Kind.SIREN, command_topic="x/set", availability_topic="x/lwt")

    async def is_online():
        (result,) = await asyncio.gather(handle.device.probe(), return_exceptions=True)
        return result == {}

    assert not await is_online()
    with pytest.raises(Silent, match="offline, says x/lwt"):
        await handle.write({"alarm": "on"})
    assert await peer.hears("x/set") == [b"ON"]
    await peer.say("x/lwt", "online")
    await until(is_online)


async def test_a_stale_offline_does_not_hide_a_real_report(bench, peer):
    await peer.say("x/lwt", '{"up": false}', retain=True)
    availability = {"availability_topic": "x/lwt", "payload_not_available": "false"}
    availability["availability_template"] = "{{ value_json.up }}"
    handle = await attached(bench, Kind.GAS_VALVE, **TOPICS, **availability)
    with pytest.raises(Silent, match="offline"):
        await handle.device.probe()
    await handle.write(CLOSED)
    await peer.say("x/state", "closed")
    assert await handle.read() == CLOSED


async def test_a_command_is_retained_only_on_request(bench, peer):
    await bench.attach(Kind.PLUG, command_topic="r/no").write({"power": "on"})
    await bench.attach(Kind.PLUG, command_topic="r/yes", retain=True).write({"power": "on"})
    stored = []
    peer.client.subscribe("r/+", lambda message: message.retained and stored.append(message.topic))
    assert await until(lambda: stored) == ["r/yes"]


async def test_text_stays_text(bench, peer):
    template = '{"message": "{{ value }}", "size": 2}'
    handle = bench.attach(Kind.DISPLAY, text_command_topic="t", text_command_template=template)
    await handle.write({"text": '", "size": 9, "x": "{{ value }}\x1b\0\\\nb'})
    (payload,) = await peer.hears("t")
    assert json.loads(payload) == {"message": '", "size": 9, "x": "{{ value }}\\\nb', "size": 2}


async def test_a_closed_device_stops_reporting(bench, peer):
    closed = await attached(bench, Kind.PLUG, **TOPICS)
    kept = await attached(bench, Kind.PLUG, **TOPICS)
    closed.device.close()
    await peer.say("x/state", "ON")
    await until(lambda: kept.reports)
    assert not closed.reports


@pytest.mark.parametrize("profile", ["topics", "askable"])
async def test_every_point_of_every_kind_goes_round_the_rig(tmp_path, profile):
    def example(point, on):
        own = {"text": ("Leave", ""), "colour": ("#ff0000", "#ffffff")}
        return own[point][not on] if point in own else switched(point, on)

    async with on_bench(rig := MqttRig(tmp_path)) as bench:
        for kind, points in POINTS_OF.items():
            appliance = rig.add(kind, {point: example(point, False) for point in points}, profile)
            wanted = {point: example(point, True) for point in points}
            await bench.handle(appliance).insist(wanted)
            assert appliance.state == wanted


@pytest.mark.parametrize(
    ("kind", "keys", "advice"),
    [
        (Kind.PLUG, {}, "add command_topic"),
        (Kind.PLUG, {"command_topic": "a/#"}, "without the wildcards"),
        (Kind.PLUG, {**TOPICS, "name": "x"}, "remove name: not used without profile"),
        (Kind.GAS_VALVE, {**TOPICS, "payload_off": "0"}, "takes payload_open, payload_close"),
        (Kind.GAS_VALVE, {**TOPICS, "state_open": "Closed"}, "must differ"),
        (Kind.GAS_VALVE, {**TOPICS, "retain": "true"}, "remove retain"),
        (Kind.PLUG, {**TOPICS, "payload_on": "TOGGLE"}, "repeatable: false"),
        (Kind.PLUG, {**TOPICS, "rgb_command_topic": "c"}, "a plug has no colour"),
        (Kind.PLUG, {**TOPICS, "value_template": "{{ 'ON' if value else 'OFF' }}"}, "only pick"),
        (Kind.PLUG, {**TOPICS, "command_template": "ON"}, "must hold"),
        (Kind.PLUG, {**TOPICS, "state_topic": "zigbee2mqtt/x"}, "use profile: zigbee2mqtt"),
        (Kind.PLUG, {"profile": "Zigbee2MQTT"}, "add name"),
        (Kind.PLUG, {"profile": "zigbee2mqtt", "name": "x", **TOPICS}, "remove command_topic"),
    ],
)
def test_a_mistake_is_named_with_its_fix(kind, keys, advice):
    with pytest.raises(ValueError, match=advice):
        MqttVia.model_validate({"adapter": "a", **keys}).abilities(kind)


def test_any_text_survives_a_json_template():
    chance = random.Random(2)
    for _ in range(500):
        text = "".join(chance.choices('"\\{}\n a火', k=chance.randint(0, 12)))
        for template in ('{"t": "{{value}}"}', '{"t": {{ value | tojson }}}'):
            assert json.loads(fill(template, text)) == {"t": text}


@pytest.mark.parametrize("raw", ["nan", "inf", "255", "-9", "", [], {"r": 1}, [1e999], True, "1,2"])
def test_nonsense_is_no_value(raw):
    assert Scaled(0, 100).decode(raw) is None
    assert Colour().decode(raw) is None
