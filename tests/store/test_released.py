"""State written by each released format opens, whole. The fixtures are never edited."""

import shutil
from pathlib import Path

import pytest

from adapters.points import Kind
from gateway.store.database import _MIGRATIONS
from tests.support.gateway import running, wired, write_config
from tests.support.messages import cancel, cap
from tests.support.onem2m import requester
from tests.support.world import T0

RELEASED = sorted(Path(__file__).with_name("released").glob("format-*.db"))
LONG = 90 * 365 * 86400  # the life of the fixtures' warnings
ON, OFF = {"power": "on"}, {"power": "off"}
HOUSE = {
    "gas": (Kind.GAS_VALVE, {"valve": "open"}, {"valve": "closed"}, {"hazard": "earthquake"}),
    "heater": (Kind.HEATER, ON, OFF, {"hazard": "fire"}),
    "lamp": (Kind.LIGHT, OFF, ON, {}),
    "fan": (Kind.FAN, ON, OFF, {"hazard": "tornado"}),
}


def house(folder, rig, *, safe):
    """The house in which the fixtures were written."""
    things, appliances = {}, {}
    for name, (kind, normal, wanted, when) in HOUSE.items():
        things[name] = rig.add(kind, wanted if safe else normal, "askable")
        appliances[name] = wired(things[name], [{"when": when, "set": wanted}])
    return write_config(folder, adapters={"rig": rig.settings}, appliances=appliances), things


def test_every_format_has_a_fixture():
    assert len(RELEASED) == len(_MIGRATIONS)


@pytest.mark.parametrize("fixture", RELEASED, ids=lambda file: file.stem)
async def test_a_released_database_opens_whole(fixture, tmp_path, mqtt_rig):
    (tmp_path / "state").mkdir()
    shutil.copy(fixture, tmp_path / "state/state.db")
    file, things = house(tmp_path, mqtt_rig, safe=True)
    async with running(file) as gateway:
        status = await gateway.status()
        lists = ("incidents", "pending", "released")
        named = [{incident["identifier"] for incident in status[key]} for key in lists]
        assert named == [{"quake", "written"}, {"pending"}, {"released"}]
        assert (status["faults"], status["appliances"]["fan"]["opt_out"]) == ([], True)
        assert status["appliances"]["heater"]["held"] == OFF
        assert "operator released every appliance" in [e["text"] for e in await gateway.history()]
        assert (await requester(gateway).read("gateway/notes/la"))["con"] == "kept"
        assert (await gateway.send(cap("late", sent=T0.replace(year=2026), lasts=LONG)))[
            "outcome"
        ] == "ended"

        await requester(gateway, "warner").write("gateway/pws/lamp/emergencyHandler", msgTe=3)
        await gateway.send(cancel("quake"))
        await gateway.shows("lamp", emergency=False, reported=OFF)
        await gateway.post("appliances/gas/reopen")
        assert things["gas"].state == {"valve": "open"}
