"""The use cases of oneM2M's study of the public warning service."""

import pytest

from tests.support.messages import ELSEWHERE
from tests.support.world import World, appliance, at, cancel, update, warning

ALL = {"gas", "light", "siren"}


def code(scheme, value):
    return f"<eventCode><valueName>{scheme}</valueName><value>{value}</value></eventCode>"


def opted_out(**blocks):
    return World({"light": appliance("light", ({}, {"power": "on"}), opt_out=True)}, **blocks)


def test_a_warning_puts_appliances_into_emergency_mode():
    world = World()
    decision = world.send(warning())
    assert decision.outcome == "active"
    assert decision.appliances["gas"] == "rule 1 sets valve closed"
    assert world.state["gas"] == {"valve": "closed"}
    assert world.moved == ALL


def test_opt_out_ignores_an_ordinary_warning():
    world = opted_out()
    assert world.send(warning(event="Flood")).appliances == {"light": "it has opted out"}
    world.send(warning("w2", event="Earthquake", severity="Moderate"))
    assert world.commands == []


@pytest.mark.parametrize(
    "options",
    [
        {"event": "Earthquake"},
        {"event": "Tsunami"},
        {"event": "Notice", "extra": code("same", "EAN")},
    ],
)
def test_opt_out_is_overridden_by_a_mandatory_warning(options):
    world = opted_out()
    assert "overridden" in world.send(warning(**options)).appliances["light"]
    assert world.moved == {"light"}


def test_opt_out_is_absolute_when_nothing_is_mandatory():
    world = opted_out(policy={"mandatory": []})
    world.send(warning())
    assert world.moved == set()


def test_opting_back_in_acts_on_the_warning_in_force():
    world = opted_out()
    world.send(warning(event="Flood"))
    world.situation.set_opt_out("light", False)
    world.settle()
    assert world.moved == {"light"}


def test_opt_in_by_type():
    world = World()
    decision = world.send(warning(event="Flood", severity="Moderate"))
    assert world.moved == {"light"}
    assert (
        decision.appliances["gas"] == "no rule matches: the hazard is flood, not earthquake or fire"
    )
    assert "moderate, not at least severe" in decision.appliances["siren"]


def test_geo_targeting():
    world = World()
    decision = world.send(warning(area=ELSEWHERE))
    assert (decision.assessment.area, decision.outcome, world.commands) == (
        "outside",
        "ignored",
        [],
    )


def test_an_unknown_area_acts_when_pushed_and_not_from_a_feed():
    world = World()
    assert world.send(warning(area=None), feed=True).outcome == "ignored"
    assert world.moved == set()
    assert world.send(warning(area=None)).outcome == "active"
    assert world.moved == ALL
    assert World(policy={"unknown_area": "show"}).send(warning(area=None)).outcome == "ignored"


def test_duplicates_command_nothing():
    world = World()
    world.send(warning())
    world.commands.clear()
    assert world.send(warning(), feed=True).outcome == "duplicate"
    assert world.send(warning(), to="light").outcome == "duplicate"
    assert world.commands == []


def test_release_by_message():
    world = World()
    world.send(warning())
    decision = world.send(cancel("w1"))
    assert (decision.outcome, world.moved) == ("ended", set())
    assert "waits for a person" in decision.appliances["gas"]
    assert (world.state["gas"]["valve"], world.state["light"]["power"]) == ("closed", "off")


@pytest.mark.parametrize(("lasts", "minutes"), [(600, 10), (None, 60)])
def test_release_by_timer(lasts, minutes):
    world = World()
    world.send(warning(lasts=lasts))
    world.wait(minutes - 0.1)
    assert world.moved == ALL
    world.wait(0.1)
    assert world.moved == set()


def test_release_by_a_person():
    world = World()
    world.send(warning())
    world.release("siren")
    assert world.moved == {"gas", "light"}
    world.release()
    assert (world.moved, world.state["gas"]) == (set(), {"valve": "closed"})


@pytest.mark.parametrize(
    "options",
    [
        *({"status": status} for status in ("Test", "System", "Draft", "Exercise")),
        *({"msg_type": kind} for kind in ("Ack", "Error")),
        *({"extra": code("SAME", test)} for test in ("RWT", "RMT", "NPT", "DMO")),
    ],
)
def test_periodic_tests_move_nothing(options):
    world = World()
    assert world.send(warning(**options)).outcome == "ignored"
    assert world.commands == []
    assert world.send(warning()).outcome == "active", "and they do not shadow the real thing"


def test_exercises_act_when_asked_for_and_never_cancel_a_real_warning():
    world = World(policy={"exercises": True})
    assert world.send(warning("practice", status="Exercise")).outcome == "active"
    world.send(warning("real"))
    world.send(cancel("practice", "real", status="Exercise"))
    world.send(cancel("real", status="Test"))
    assert world.in_force == {"real"}


@pytest.mark.parametrize(
    ("scope", "header", "acts"),
    [
        ("Private", "<addresses>a@example.org Plant-7</addresses>", True),
        ("Private", "<addresses>plant-8</addresses>", False),
        ("Private", "<restriction>Wardens</restriction>", False),
        ("Restricted", "<restriction>Wardens</restriction>", True),
        ("Restricted", "<restriction>Police, not wardens</restriction>", False),
        ("Restricted", "", False),
    ],
)
def test_private_and_restricted_messages_need_a_match(scope, header, acts):
    site = {
        "latitude": 35.68,
        "longitude": 139.76,
        "addresses": "plant-7",
        "restrictions": "wardens",
    }
    world = World(site=site)
    world.send(warning(scope=scope, header=header))
    assert bool(world.moved) is acts


def test_overlap_the_first_matching_rule_wins_for_each_point():
    rules = (
        ({"hazard": "fire"}, {"brightness": 100}),
        ({"hazard": "flood"}, {"brightness": 50, "power": "on"}),
    )
    world = World({"lamp": appliance("light", *rules)})
    world.send(warning("flood", event="Flood"))
    world.send(warning("fire", event="Wildfire"))
    assert world.state["lamp"] == {"power": "on", "brightness": 100}
    world.send(cancel("fire"))
    assert world.state["lamp"] == {"power": "on", "brightness": 50}
    world.send(cancel("flood"))
    assert world.state["lamp"] == {"power": "off", "brightness": 30}


def test_escalation_after_a_release():
    world = World()
    world.send(warning())
    world.release()
    assert world.send(warning()).outcome == "duplicate"
    assert world.send(update("w2", "w1")).outcome == "ignored"
    world.restart()
    world.send(update("w2", minute=2))  # a revision
    world.send(update("w3", "w2", minute=3, severity="Moderate"))
    world.send(update("w4", "w3", minute=4))
    assert world.moved == set()
    world.send(update("w5", "w4", minute=5, severity="Extreme"))
    assert world.moved == ALL
    world.release()
    world.send(warning("another", 6))
    assert world.moved == ALL


def test_a_release_does_not_silence_an_identifier_that_is_reused_days_later():
    world = World()
    world.send(warning())
    world.release()
    world.wait(3000)
    assert world.send(warning(minute=3000)).outcome == "active"


def test_a_pending_warning_waits_and_is_not_released_in_advance():
    world = World()
    assert world.send(warning(effective=at(20))).outcome == "pending"
    world.release()
    world.wait(19)
    world.restart()
    assert world.moved == set()
    world.wait(1)
    assert world.moved == ALL


def test_out_of_order_delivery():
    world = World()
    world.send(cancel("w1"))
    world.restart()
    assert world.send(warning()).outcome == "ended"
    assert world.send(update("w2", "w1")).outcome == "ended"
    assert world.commands == []


def test_a_clock_that_is_behind_neither_delays_nor_prolongs():
    world = World()
    world.wait(0, wall=-10_000_000)
    assert world.send(warning(effective=at(0), lasts=600)).outcome == "active"
    assert world.send(warning("later", effective=at(15), lasts=1200)).outcome == "pending"
    world.wait(10)
    assert world.in_force == set()
    world.wait(5)
    assert world.in_force == {"later"}
    world.wait(5)
    assert world.in_force == set()


def test_a_clock_that_jumps_back_revives_nothing():
    world = World()
    world.send(warning(lasts=600))
    world.wait(0, wall=11)
    world.wait(0, wall=-1440)
    world.restart()
    assert world.send(warning(lasts=600)).outcome == "duplicate"
    assert world.moved == set()
