"""Real messages through the whole decision core."""

import pytest

from gateway.alerts.cap import read_cap
from gateway.emergency.record import Instant
from tests.support.processes import SHARED, needs_shared
from tests.support.world import World, appliance

pytestmark = needs_shared
ALERTS = SHARED / "cap" / "alerts"
TSUNAMI = {
    "siren": appliance("siren", ({"hazard": "tsunami", "severity": "severe"}, {"alarm": "on"})),
    "light": appliance("light", ({"hazard": "tsunami"}, {"power": "on"})),
}
MODES = {"W": {"siren", "light"}, "A": {"light"}, "-": set()}  # warning, advisory, normal


def deliver(world, file):
    message = file.read_bytes()
    sent = read_cap(message).sent.timestamp()
    world.now = Instant(sent, sent)
    world.wait(0)
    return world.send(message)


@pytest.mark.parametrize(
    ("zone", "steps"),
    [
        ("BCZ210", "WWWWWWAAAA---"),
        ("CAZ002", "-----AAAAAAA-"),
        # These three hold a tide gauge, which bulletins list whether or not it is warned.
        ("BCZ110", "WWWWWWAAAA---"),
        ("BCZ141", "----AAAAAA---"),
        ("CAZ001", "-----AAAAAAA-"),
    ],
)
def test_the_tsunami_of_2012_step_by_step(zone, steps):
    world = World(TSUNAMI, site={"geocodes": {"UGC": zone}})
    files = sorted(ALERTS.glob("us-wcatwc__bc2012-*.xml"))
    for file, step in zip(files, steps, strict=True):
        deliver(world, file)
        assert world.moved == MODES[step], file.name
    assert world.state["light"]["power"] == "off"


def test_every_real_message_is_decided_and_survives_a_restart():
    for file in sorted(ALERTS.glob("*.xml")):
        world = World(site={"geocodes": {"unheard-of": "1"}})
        decision = deliver(world, file)
        moved = world.moved
        assert bool(moved) == (decision.outcome == "active"), file.name
        world.restart()
        assert world.moved == moved, file.name
