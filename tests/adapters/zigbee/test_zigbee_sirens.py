import asyncio

import pytest

from adapters.emulators.rig import Behaviour
from adapters.points import Kind
from tests.support.processes import until
from tests.support.radios import URGENT

QUIET, SOUNDING = {"alarm": "off"}, {"alarm": "on"}


@pytest.mark.parametrize(
    ("profile", "keys", "volume", "start"),
    [
        ("ias_wd", {}, {}, "37 0f 00 32 03"),
        ("ias_wd_reversed", {}, {}, "d3 0f 00 32 03"),
        (
            "ias_wd",
            {"tone": "fire", "strobe": "no", "burst": "1m"},
            {"volume": 30},
            "21 3c 00 00 00",
        ),
        ("ias_wd_reversed", {"tone": "burglar", "strobe": "no"}, {"volume": 60}, "81 0f 00 00 00"),
    ],
)
async def test_ias_warning_bytes(bench, sent, profile, keys, volume, start):
    siren, device = await bench.add(Kind.SIREN, QUIET, profile, **keys)
    await device.write(SOUNDING | volume, URGENT)
    await device.write(SOUNDING, URGENT)  # a renewal keeps the volume
    assert siren.state == SOUNDING
    await device.write(QUIET, URGENT)
    assert siren.state == QUIET
    assert sent(siren) == [f"0502: 01 00 {start}"] * 2 + ["0502: 01 00 00 00 00 00 00"]


async def test_a_volume_alone_starts_nothing_and_a_stop_forgets_it(bench, sent):
    siren, device = await bench.add(Kind.SIREN, QUIET)
    await device.write({"volume": 10}, URGENT)
    assert sent(siren) == []
    await device.write(QUIET, URGENT)
    await device.write(SOUNDING, URGENT)
    await device.write({"volume": 10}, URGENT)
    assert [frame.split()[3] for frame in sent(siren)] == ["00", "37", "34"]


async def test_report_28_a_siren_that_ignores_stop_falls_silent_after_its_burst(bench, sent):
    siren, device = await bench.add(Kind.SIREN, QUIET, burst="3s")
    bench.rig.nodes[siren].ignores_stop = True
    assert bench.via(siren, burst="3s").abilities(Kind.SIREN).renew_every == 1
    await device.write(SOUNDING, URGENT)
    await device.write(QUIET, URGENT)
    assert sent(siren)[0] == "0502: 01 00 37 03 00 32 03"
    await bench.stop()
    await until(lambda: siren.state == QUIET)
    assert siren.commands == [SOUNDING]


async def test_report_29_start_and_stop_are_configurable_and_a_stop_can_be_left_out(bench, sent):
    alarm, device = await bench.add(Kind.SIREN, QUIET, start="0x17", stop="Never")
    bench.rig.nodes[alarm].sounds_on_stop = True
    await device.probe()
    await device.write(QUIET, URGENT)
    assert (sent(alarm), alarm.state) == ([], QUIET)
    await device.write(SOUNDING, URGENT)
    await bench.device(alarm, stop="0x02").write(QUIET, URGENT)
    assert sent(alarm) == ["0502: 01 00 17 0f 00 32 03", "0502: 01 00 02 00 00 00 00"]


async def test_report_30_a_siren_that_reports_nothing_is_sent_but_never_confirmed(bench):
    siren, device = await bench.add(Kind.SIREN, QUIET)
    bench.rig.nodes[siren].acknowledges = False
    await device.write(SOUNDING, URGENT)
    assert siren.state == SOUNDING
    assert bench.via(siren).abilities(Kind.SIREN).reads == frozenset()
    assert await device.read(URGENT) == {}


@pytest.mark.parametrize(
    ("profile", "points"),
    [
        (
            "tuya_siren",
            ["07 02 00 04 00 00 00 0f", "05 04 00 01 02", "15 04 00 01 06", "0d 01 00 01 01"],
        ),
        (
            "tuya_siren_thermometer",
            ["67 02 00 04 00 00 00 0f", "74 04 00 01 00", "66 04 00 01 06", "68 01 00 01 01"],
        ),
    ],
)
async def test_tuya_data_points(bench, sent, profile, points):
    siren, device = await bench.add(Kind.SIREN, QUIET, profile, melody="6")
    await device.write(SOUNDING, URGENT)
    assert await device.read(URGENT) == SOUNDING
    expected = [f"ef00: 01 00 00 0{n} {point}" for n, point in enumerate(points, start=1)]
    assert sent(siren) == [*expected, "ef00: 01 03"]
    siren.behaviour = Behaviour.STUCK
    await device.write(QUIET, URGENT)
    assert await device.read(URGENT) == SOUNDING
    siren.operate(QUIET)
    await until(lambda: bench.reports[siren][-1] == QUIET)


async def test_restarting_a_tuya_timer_does_not_look_like_a_person_silencing_it(bench):
    siren, device = await bench.add(Kind.SIREN, QUIET, "tuya_siren")
    await device.write(SOUNDING, URGENT)
    device.via = bench.via(siren, burst="3s")  # the siren itself has 15 s, whatever the load
    await asyncio.sleep(1.6)
    await device.write(SOUNDING, URGENT)
    assert await device.read(URGENT) == SOUNDING
    assert siren.commands == [SOUNDING, QUIET, SOUNDING]
    assert QUIET not in bench.reports[siren]
    siren.operate(QUIET)
    await until(lambda: bench.reports[siren][-1] == QUIET)
