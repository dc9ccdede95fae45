import asyncio
import json
from contextlib import aclosing

import pytest

from adapters.contract import Refused, Silent
from adapters.emulators.bench import on_bench
from adapters.emulators.mqtt import MqttRig
from adapters.emulators.rig import Behaviour, EmulatedAppliance
from adapters.mqtt import discovery, zigbee2mqtt
from adapters.points import Kind
from tests.support.processes import until

OPEN, CLOSED = {"valve": "open"}, {"valve": "closed"}
NAMED = {"profile": "zigbee2mqtt", "name": "hall/x"}
BURST = {"mode": "emergency", "level": "very_high", "strobe": True, "duration": 20}


@pytest.fixture
def rig(tmp_path):
    return MqttRig(tmp_path)


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(zigbee2mqtt, "DEADLINE", 1.6)


@pytest.mark.parametrize(
    ("kind", "keys", "state", "body"),
    [
        (Kind.GAS_VALVE, {}, CLOSED, {"state": "OFF"}),
        (Kind.PLUG, {"property": "state_l2"}, {"power": "on"}, {"state_l2": "ON"}),
        (
            Kind.GAS_VALVE,
            {"property": "gas_valve_state", "payload_open": "OPEN", "payload_close": "CLOSE"},
            CLOSED,
            {"gas_valve_state": "CLOSE"},
        ),
        (Kind.LOCK, {}, {"lock": "unlocked"}, {"state": "UNLOCK"}),
        (Kind.SHADE, {}, {"position": 30}, {"position": 30}),
        (
            Kind.SHADE,
            {"position_open": 0, "position_closed": 100},
            {"position": 30},
            {"position": 70},
        ),
        (Kind.THERMOSTAT, {}, {"power": "off"}, {"system_mode": "off"}),
        (
            Kind.LIGHT,
            {},
            {"power": "on", "brightness": 100, "colour": "#ff0000"},
            {"state": "ON", "brightness": 254, "color": {"x": 0.6401, "y": 0.33}},
        ),
        (Kind.SIREN, {}, {"alarm": "on"}, {"warning": BURST}),
        (Kind.SIREN, {}, {"alarm": "on", "volume": 40}, {"warning": BURST | {"level": "medium"}}),
        (Kind.SIREN, {"property": "alarm"}, {"alarm": "off"}, {"alarm": False}),
    ],
)
async def test_payloads_on_the_wire(bench, peer, kind, keys, state, body):
    await bench.attach(kind, **NAMED, **keys).write(state)
    (payload,) = await peer.hears("zigbee2mqtt/hall/x/set")
    assert json.loads(payload) == body


async def test_a_siren_sounds_in_bursts_and_is_never_confirmed(bench):
    abilities = bench.attach(Kind.SIREN, **NAMED).abilities
    assert 2 * abilities.renew_every < BURST["duration"]
    assert not abilities.reads


async def test_a_siren_that_mistakes_stop_for_start_gets_its_own_payload(bench, peer):
    stop = '{"mode": "burglar", "duration": 0}'
    siren = bench.attach(Kind.SIREN, **NAMED, payload_off=stop)
    await siren.write({"alarm": "on"})
    await siren.write({"alarm": "off"})
    payloads = await peer.hears("zigbee2mqtt/hall/x/set", 2)
    assert [json.loads(each)["warning"] for each in payloads] == [BURST, json.loads(stop)]


@pytest.mark.parametrize(
    ("kind", "before", "wanted"),
    [
        (Kind.LOCK, {"lock": "locked"}, {"lock": "unlocked"}),
        (Kind.SHADE, {"position": 100}, {"position": 20}),
        (Kind.THERMOSTAT, {"power": "on"}, {"power": "off"}),
        (
            Kind.LIGHT,
            {"power": "off", "brightness": 5, "colour": "#ffffff"},
            {"power": "on", "brightness": 80, "colour": "#ff0000"},
        ),
    ],
)
async def test_every_kind_is_confirmed_only_if_it_moved(rig, kind, before, wanted):
    appliance = rig.add(kind, before, "zigbee2mqtt")
    async with on_bench(rig) as bench:
        handle = bench.handle(appliance)
        appliance.behaviour = Behaviour.STUCK
        await handle.write(wanted)
        assert not (await handle.read()).items() & wanted.items()
        appliance.behaviour = Behaviour.HEALTHY
        await handle.insist(wanted)
        assert appliance.state == wanted


@pytest.mark.parametrize("optimistic", [True, False])
@pytest.mark.parametrize("last_seen", [True, False])
async def test_neither_optimism_nor_the_cache_confirms_a_stuck_valve(rig, optimistic, last_seen):
    rig.zigbee2mqtt.optimistic, rig.zigbee2mqtt.last_seen = optimistic, last_seen
    valve = rig.add(Kind.WATER_VALVE, OPEN, "zigbee2mqtt")
    async with on_bench(rig) as bench:
        handle = bench.handle(valve)
        await handle.insist(CLOSED)
        await rig.settle()
        valve.state, valve.behaviour = dict(OPEN), Behaviour.STUCK  # the cache still says OFF
        for _ in range(3):
            await handle.write(CLOSED)
            assert await handle.read() == OPEN


async def test_reports_of_other_things_do_not_vouch_for_the_cache(impatient, bench, peer):
    handle = bench.attach(Kind.WATER_VALVE, **NAMED)
    await handle.write(CLOSED)
    reading = asyncio.create_task(handle.read())
    assert (await peer.hears("zigbee2mqtt/hall/x/get"))[0] == b'{"state": ""}'
    for flow in range(8):
        await peer.say("zigbee2mqtt/hall/x", json.dumps({"state": "OFF", "flow": flow}))
    with pytest.raises(Silent, match="no answer on zigbee2mqtt/hall/x"):
        await reading
    assert CLOSED not in handle.reports


async def test_a_backlog_of_acknowledged_sets_confirms_nothing(impatient, bench, peer):
    handle = bench.attach(Kind.WATER_VALVE, **NAMED)
    await handle.write(OPEN)
    await peer.say("zigbee2mqtt/hall/x", '{"state": "ON"}')
    for _ in range(6):
        await handle.write(CLOSED)
    reading = asyncio.create_task(handle.read())
    for _ in range(6):
        await peer.say("zigbee2mqtt/hall/x", '{"state": "OFF"}')
    with pytest.raises(Silent):
        await reading


async def test_a_sleepy_device_may_spread_its_answers_over_two_reads(impatient, bench, peer):
    handle = bench.attach(Kind.WATER_VALVE, **NAMED)
    first = asyncio.create_task(handle.read())
    await peer.hears("zigbee2mqtt/hall/x/get")
    await peer.say("zigbee2mqtt/hall/x", '{"state": "OFF"}')
    with pytest.raises(Silent):
        await first
    await peer.say("zigbee2mqtt/hall/x", '{"state": "OFF"}')
    assert await handle.read() == CLOSED
    with pytest.raises(Silent):
        await handle.read()  # those answers are used up


async def test_a_jammed_bolt_is_not_unlocked(bench, peer):
    jammed = '{"state": "UNLOCK", "lock_state": "not_fully_locked"}'
    handle = bench.attach(Kind.LOCK, **NAMED)
    await handle.write({"lock": "unlocked"})
    reading = asyncio.create_task(handle.read())
    for _ in range(6):
        await peer.say("zigbee2mqtt/hall/x", jammed)
    with pytest.raises(Silent, match="not_fully_locked"):
        await reading


async def test_a_thermostat_returns_to_the_mode_it_was_in(bench, peer):
    await peer.say("zigbee2mqtt/hall/x", '{"system_mode": "auto"}', retain=True)
    handle = bench.attach(Kind.THERMOSTAT, **NAMED)
    await until(lambda: handle.reports == [{"power": "on"}])
    await handle.write({"power": "on"})
    assert await peer.hears("zigbee2mqtt/hall/x/set") == [b'{"system_mode": "auto"}']


async def test_errors_in_its_log_reach_the_user(impatient, rig):
    siren = rig.add(Kind.SIREN, {"alarm": "off"}, "zigbee2mqtt")
    siren.behaviour = Behaviour.REFUSING
    async with on_bench(rig) as bench:
        with pytest.raises(Refused, match="Entity 'typo' is unknown"):
            await bench.attach(Kind.PLUG, **NAMED | {"name": "typo"}).attempt({"power": "on"})
        handle = bench.handle(siren)

        async def complaint():
            (result,) = await asyncio.gather(handle.write({"alarm": "on"}), return_exceptions=True)
            return result

        assert "FAILURE" in str(await until(complaint))


async def test_a_command_to_a_stopped_bridge_is_not_shown_as_sent(bench, peer):
    await peer.say("zigbee2mqtt/bridge/state", '{"state":"offline"}', retain=True)
    with pytest.raises(Silent, match="Zigbee2MQTT is offline"):
        await bench.attach(Kind.SIREN, **NAMED).write({"alarm": "on"})
    with pytest.raises(Silent, match="Zigbee2MQTT is offline"):
        await anext(bench.adapter.discover(5, pair=False))


async def test_a_scan_lists_settings_that_work(rig):
    kinds = {Kind.GAS_VALVE: OPEN, Kind.LIGHT: {"power": "on"}, Kind.SIREN: {"alarm": "off"}}
    added = [rig.add(kind, state, "zigbee2mqtt") for kind, state in kinds.items()]
    async with on_bench(rig) as bench:
        found = [each async for each in bench.adapter.discover(5, pair=False)]
    assert [(each.kind, each.via) for each in found] == [(each.kind, each.via) for each in added]
    assert rig.zigbee2mqtt.joining_for == 0


async def test_a_scan_marks_what_cannot_be_asked_and_skips_nonsense(bench, peer):
    alarm = {"type": "binary", "name": "alarm", "property": "alarm", "access": 3}
    listing = [
        7,
        {"friendly_name": "odd", "definition": {"exposes": [None, {"features": 3}]}},
        {"friendly_name": "neo", "definition": {"exposes": [alarm]}},
    ]
    await peer.say("zigbee2mqtt/bridge/devices", json.dumps(listing), retain=True)
    odd, neo = [each async for each in bench.adapter.discover(5, pair=False)]
    assert not odd.via
    assert neo.via == NAMED | {"name": "neo", "property": "alarm", "optimistic": True}


async def test_pairing_reports_progress_and_closes_the_network_when_stopped(rig):
    rig.zigbee2mqtt.waiting["new"] = EmulatedAppliance(Kind.LOCK, {"lock": "locked"})
    async with on_bench(rig) as bench:
        async with aclosing(bench.adapter.discover(600, pair=True)) as progress:
            opened, joined, found = [await anext(progress) for _ in range(3)]
            assert rig.zigbee2mqtt.joining_for == 254
        await until(lambda: rig.zigbee2mqtt.joining_for == 0)
    assert "254 s" in opened.message
    assert joined.message == "new has joined"
    assert (found.kind, found.via["name"]) == (Kind.LOCK, "new")


async def test_a_scan_without_zigbee2mqtt_says_so(bench, monkeypatch):
    monkeypatch.setattr(discovery, "_ANSWER_TIME", 0.1)
    with pytest.raises(Silent, match="does not answer under zigbee2mqtt/"):
        await anext(bench.adapter.discover(5, pair=False))
