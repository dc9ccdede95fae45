"""Forming, pairing, restarting, and what is kept on disk."""

import asyncio
import logging
import shutil
import stat
import subprocess
import sys
from importlib import import_module

import pytest

from adapters.contract import Silent, Unavailable
from adapters.emulators.zigbee import ZigbeeRig, conbee
from adapters.points import Kind
from adapters.zigbee import stick
from adapters.zigbee.settings import ZigbeeSettings
from tests.support.processes import free_port, until
from tests.support.radios import URGENT, Bench

OPEN, CLOSED = {"valve": "open"}, {"valve": "closed"}
NETWORK = (conbee.NETWORK_KEY, conbee.PAN_ID, conbee.EXTENDED_PAN_ID, conbee.CHANNEL)


def network_of(rig):
    return [rig.stick.parameters[name] for name in NETWORK]


async def closes(device):
    try:
        await device.write(CLOSED, URGENT)
    except Silent:
        return False
    return await device.read(URGENT) == CLOSED


async def test_a_blank_stick_gets_a_network_once_and_a_restart_keeps_its_devices(tmp_path, caplog):
    caplog.set_level(logging.DEBUG)
    async with Bench(ZigbeeRig(tmp_path, blank=True), channel="20") as bench:
        formed = key, _, _, channel = network_of(bench.rig)
        assert (any(key), channel) == (True, bytes([20]))
        valve, _ = await bench.add(Kind.GAS_VALVE, OPEN)
        await bench.restart()
        await bench.device(valve).write(CLOSED, URGENT)
        assert (valve.state, network_of(bench.rig)) == (CLOSED, formed)
        files = [bench.folder, *bench.folder.iterdir()]
        assert len(files) > 1
        assert [stat.S_IMODE(path.stat().st_mode) & 0o077 for path in files] == [0] * len(files)
    assert key[1:].hex(":") not in caplog.text


async def test_a_network_that_is_there_is_left_alone(tmp_path):
    rig = ZigbeeRig(tmp_path)
    before = network_of(rig)
    async with Bench(rig, channel="25"):
        assert network_of(rig) == before
        assert not rig.stick.is_open


async def test_a_blank_replacement_stick_gets_the_old_network(tmp_path):
    async with Bench(ZigbeeRig(tmp_path)) as bench:
        old = network_of(bench.rig)
        await until(lambda: bench.adapter._network.app.backups.backups)
    async with Bench(ZigbeeRig(tmp_path, blank=True)) as bench:
        assert network_of(bench.rig) == old


@pytest.mark.parametrize("harm", ["deleted", "damaged", "unusable"])
async def test_valves_still_close_without_the_database(bench, harm):
    valve, _ = await bench.add(Kind.GAS_VALVE, OPEN)
    await bench.stop()
    shutil.rmtree(bench.folder)
    if harm == "damaged":
        bench.folder.mkdir()
        (bench.folder / "zigbee.db").write_bytes(b"not a database" * 100)
    elif harm == "unusable":
        bench.folder.write_text("a file where the folder should be")
    await bench.restart()
    device = bench.device(valve)
    await until(lambda: closes(device))
    assert (bench.folder / "zigbee.db.damaged").exists() == (harm == "damaged")


async def test_an_appliance_with_a_new_short_address_is_found_again(bench):
    valve, device = await bench.add(Kind.GAS_VALVE, OPEN)
    bench.rig.stick.gives_up_after = 0
    bench.rig.nodes[valve].nwk = 0x4242
    await until(lambda: closes(device))


async def test_a_stick_over_tcp(tmp_path):
    async with Bench(ZigbeeRig(tmp_path, tcp_port=free_port())) as bench:
        _, device = await bench.add(Kind.GAS_VALVE, OPEN)
        assert await closes(device)
        await bench.rig.unplug()
        with pytest.raises(Unavailable):
            await bench.running
        with pytest.raises(Unavailable, match="socket://127.0.0.1"):  # noqa: RUF043
            await bench.start()


async def test_a_port_in_use_is_named(bench):
    with pytest.raises(Unavailable, match="in use by another program"):
        await bench.type.create(bench.settings, bench.folder / "other").run(pytest.fail)


@pytest.mark.parametrize("radio", ["deconz", "bellows", "znp"])
async def test_each_radio_accepts_its_settings_with_ota_off_and_names_a_missing_port(
    tmp_path, radio
):
    bench = Bench(ZigbeeRig(tmp_path), radio=radio, channel="15", flow_control="hardware")
    for _ in range(2):
        with pytest.raises(Unavailable, match=r"there is no stick at .*usb-conbee"):
            await bench.start()
    assert not bench.folder.exists()
    nobody = f"socket://127.0.0.1:{free_port()}"
    with pytest.raises(Unavailable, match=f"cannot start the stick at {nobody}: .*failed"):
        await Bench(bench.rig, radio=radio, port=nobody).start()
    driver = import_module(f"{stick.LIBRARIES[radio]}.zigbee.application").ControllerApplication
    app = driver(stick.configuration(bench.settings, 115200, None))
    assert (app.config["ota"]["enabled"], app.config["network"]["channel"]) == (False, 15)
    assert not app.ota._providers


async def test_pairing_prints_what_to_paste_and_then_closes_the_network(bench):
    products = [
        (Kind.PLUG, None, {}),
        (Kind.LIGHT, None, {}),
        (Kind.LOCK, None, {}),
        (Kind.SHADE, None, {}),
        (Kind.THERMOSTAT, None, {}),
        (Kind.SIREN, "ias_wd_reversed", {"bit_order": "reversed"}),
        (Kind.SIREN, "tuya_siren", {"profile": "tuya_siren"}),
        (Kind.SIREN, "tuya_siren_thermometer", {"profile": "tuya_siren_thermometer"}),
    ]
    appliances = [bench.rig.add(kind, {}, profile) for kind, profile, _ in products]
    assert [found async for found in bench.adapter.discover(1, pair=False)] == []
    with pytest.raises(Silent, match="pws-gateway pair"):
        await bench.device(appliances[0]).read(URGENT)
    results = await bench.find(*appliances)
    for found, appliance, (kind, _, keys) in zip(results, appliances, products, strict=True):
        assert (found.kind, found.via) == (kind, {"ieee": appliance.via["ieee"], **keys})
        assert bench.type.via(adapter="stick", **found.via).abilities(found.kind).sets
    assert not bench.rig.stick.is_open


async def test_an_appliance_configured_before_it_is_paired_reports_its_state_at_once(bench):
    valve = bench.rig.add(Kind.GAS_VALVE, OPEN)
    bench.device(valve).close()
    bench.device(valve)
    await bench.find(valve)
    assert bench.reports[valve] == [OPEN]


async def test_pairing_ends_by_itself_or_with_the_stick(bench):
    assert [found.via async for found in bench.adapter.discover(0.1, pair=True)] == [{}]
    news = bench.adapter.discover(600, pair=True)
    await anext(news)
    assert bench.rig.stick.is_open
    waiting = asyncio.ensure_future(anext(news))
    await bench.rig.unplug()
    with pytest.raises(Unavailable):
        await waiting


async def test_a_tuya_valve_gets_its_wake_up_read_at_pairing_and_after_a_reset(bench):
    valve, other = bench.rig.add(Kind.GAS_VALVE, OPEN), bench.rig.add(Kind.GAS_VALVE, OPEN)
    node = bench.rig.nodes[valve]
    node.maker, node.sleepy = "_TZ3000_o4cjetlm", True
    await bench.find(valve, other)

    def wake_ups(appliance):
        read = bytes.fromhex("00 0400 0000 0100 0500 0700 feff")
        return [(c, f[2:]) for c, f in bench.rig.nodes[appliance].frames].count((0, read))

    assert (wake_ups(valve), wake_ups(other)) == (1, 0)
    node.transmit(0, 0x0013, node.announcement())
    await until(lambda: wake_ups(valve) == 2)


def test_checking_settings_imports_no_radio_library():
    program = (
        "import sys, adapters.zigbee, adapters.ble;"
        "print(sorted({'zigpy', 'bleak', 'dbus_fast'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "[]\n"


@pytest.mark.parametrize(
    ("given", "understood"),
    [
        ({"radio": "EZSP", "port": "TCP://stick:6638/"}, ("bellows", "socket://stick:6638")),
        ({"radio": "zigpy-znp", "port": "/dev/ttyUSB0"}, ("znp", "/dev/ttyUSB0")),
    ],
)
def test_other_spellings_of_a_stick(given, understood):
    settings = ZigbeeSettings(type="zigbee", **given)
    assert (settings.radio, settings.port) == understood
