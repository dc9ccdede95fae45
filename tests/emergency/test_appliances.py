"""Restoring, holding, and what people do to appliances meanwhile."""

import pytest

from tests.support.messages import SENDER, info
from tests.support.world import World, appliance, at, cancel, update, warning

LAMP = ({}, {"power": "on"})
CUT = ({}, {"power": "off"})


def play(world, *between):
    world.send(warning())
    for step in between:
        step()
    world.send(cancel("w1"))


@pytest.mark.parametrize(
    ("kind", "more", "after"),
    [
        ("fan", {}, "on"),
        ("fan", {"on_release": "hold"}, "off"),
        ("heater", {}, "off"),
        ("oven", {}, "off"),
        ("heater", {"on_release": "restore"}, "on"),
        ("heater", {"on_release": {"set": {"power": "on"}}}, "on"),
    ],
)
def test_on_release(kind, more, after):
    world = World({"it": appliance(kind, CUT, **more)})
    world.state["it"] = {"power": "on"}
    play(world)
    assert world.state["it"] == {"power": after}
    assert bool(world.situation.episodes["it"].held) == (after == "off")


def test_the_safe_command_is_sent_though_it_already_agrees_and_nothing_then_waits():
    world = World({"it": appliance("heater", CUT)})
    play(world)
    assert world.commands == [("it", {"power": "off"})]
    assert world.situation.episodes["it"].is_over


def test_a_state_that_was_never_known_is_not_restored_but_a_siren_stops():
    world = World()
    world.state = {name: {} for name in world.state}
    play(world)
    assert (world.state["light"], world.state["siren"]) == ({"power": "on"}, {"alarm": "off"})


def test_what_somebody_changed_is_left_alone():
    world = World({"lamp": appliance("light", ({}, {"brightness": 100, "power": "on"}))})
    world.state["lamp"]["power"] = "on"
    play(world, lambda: world.by_hand("lamp", brightness=60))
    assert world.state["lamp"] == {"power": "on", "brightness": 60}


def test_a_lamp_lit_by_its_brightness_goes_dark_again():
    world = World({"lamp": appliance("light", ({}, {"brightness": 100}))})
    play(world, lambda: world.by_hand("lamp", power="on"))
    assert world.state["lamp"] == {"power": "off", "brightness": 30}


@pytest.mark.parametrize(
    ("kind", "safe", "drift", "more", "ends"),
    [
        ("gas_valve", {"valve": "closed"}, {"valve": "open"}, {}, {"valve": "closed"}),
        ("fan", {"power": "off"}, {"power": "on"}, {"enforce": True}, {"power": "off"}),
        ("siren", {"alarm": "on"}, {"alarm": "off"}, {}, {"alarm": "off"}),
    ],
)
def test_drift(kind, safe, drift, more, ends):
    world = World({"it": appliance(kind, ({}, safe), **more)})
    world.send(warning())
    world.by_hand("it", **drift)
    assert world.state["it"] == ends


def test_a_relit_heater_goes_off_for_an_aftershock_but_not_for_an_update():
    world = World({"it": appliance("heater", CUT)})
    world.send(warning())
    world.by_hand("it", power="on")
    world.send(update("w2", "w1"))
    assert world.state["it"] == {"power": "on"}
    world.send(warning("aftershock", 2))
    assert world.state["it"] == {"power": "off"}


def test_a_silenced_siren_sounds_again_only_for_something_graver():
    world = World()
    world.send(warning())
    for message, sounds in (
        (warning("similar"), "off"),
        (update("w2", "w1", severity="Extreme"), "on"),
        (warning("wave", event="Tsunami"), "on"),
    ):
        world.by_hand("siren", alarm="off")
        world.send(message)
        assert world.state["siren"]["alarm"] == sounds


def test_a_held_valve_is_reopened_by_a_person_to_its_state_before_the_first_warning():
    world = World()
    play(world)
    world.send(warning("second", 6))
    world.restart()
    world.send(cancel("second", minute=7))
    episode = world.situation.episodes["gas"]
    assert episode.held == world.state["gas"] == {"valve": "closed"}
    assert episode.before == episode.way_back() == {"valve": "open"}


def test_a_held_valve_opened_by_hand_is_not_closed_again():
    world = World()
    play(world)
    world.by_hand("gas", valve="open")
    assert (world.state["gas"], world.situation.episodes["gas"].is_over) == (
        {"valve": "open"},
        True,
    )


def test_a_siren_stops_even_if_it_was_sounding_before():
    world = World()
    world.state["siren"]["alarm"] = "on"
    play(world)
    assert world.state["siren"]["alarm"] == "off"


def test_a_lamp_that_somebody_put_out_is_not_lit_by_restoring_its_brightness():
    world = World({"lamp": appliance("light", ({}, {"power": "on", "brightness": 100}))})
    play(world, lambda: world.by_hand("lamp", power="off"))
    assert len(world.commands) == 1


def test_a_lamp_stays_lit_while_another_warning_wants_its_brightness():
    rules = ({"hazard": "earthquake"}, {"power": "on"}), ({"hazard": "fire"}, {"brightness": 100})
    world = World({"lamp": appliance("light", *rules)})
    play(world, lambda: world.send(warning("fire", event="Fire")))
    assert world.state["lamp"] == {"power": "on", "brightness": 100}
    world.send(cancel("fire"))
    assert world.state["lamp"] == {"power": "off", "brightness": 30}


def test_a_block_that_takes_effect_later_is_a_further_warning():
    world = World({"it": appliance("heater", CUT)})
    later = info(event="Fire", severity="Extreme", effective=at(30), expires=at(90))
    world.send(warning(infos=[info(event="Flood", expires=at(90)), later]))
    world.by_hand("it", power="on")
    world.wait(31)
    assert world.state["it"] == {"power": "off"}


def test_a_real_warning_takes_over_from_a_drill():
    world = World()
    world.send(warning("drill", status="Exercise"), drill=True)
    assert world.situation.episodes["light"].drill
    world.commands.clear()
    world.send(warning("real", event="Flood", severity="Minor"))
    assert (world.in_force, world.moved) == ({"real"}, {"light"})
    assert ("light", {"power": "on"}) in world.commands
    assert not world.situation.episodes["light"].drill
    world.send(cancel("real"))
    assert world.state["light"]["power"] == "off"


def test_text_is_filled_once_in_the_site_s_language():
    sign = appliance("display", ({}, {"text": "{headline}: {instruction}"}))
    world = World({"sign": sign}, site={"latitude": 35.68, "longitude": 139.76, "language": "de"})
    german = info(language="de-DE", headline="Beben {instruction}", instruction="Raus\n\x7fjetzt")
    world.send(warning("small", severity="Minor"))
    world.send(warning(infos=[info(), german]))
    assert world.state["sign"]["text"] == "Beben {instruction}: Raus jetzt"


PAIR = "<{0}><valueName>{1}</valueName><value>{2}</value></{0}>"
EXTRA = (
    PAIR.format("eventCode", "profile:CAP-CP:Event:0.4", "earthquake")
    + PAIR.format("parameter", "Level", "5-")
    + "<responseType>Shelter</responseType>"
)


@pytest.mark.parametrize(
    ("when", "matches"),
    [
        ({"severity": "Moderate"}, True),
        ({"severity": "extreme"}, False),
        ({"severity": ["extreme", "severe"]}, True),
        ({"urgency": "past"}, False),  # Unknown meets no level
        ({"certainty": "likely"}, True),
        ({"event_code": "Earthquake"}, True),
        ({"event_code": "profile:CAP-CP:Event:1.0:earthquake"}, True),
        ({"event_code": "SAME:earthquake"}, False),
        ({"parameter": {"level": ["5-", "6"]}}, True),
        ({"parameter": "Level:4"}, False),
        ({"parameter": "level"}, True),
        ({"response": ["Evacuate", "Shelter"]}, True),
        ({"response": "evacuate"}, False),
        ({"sender": SENDER.upper()}, True),
        ({"sender": "*@example.org"}, True),
        ({"sender": "x@example.org", "hazard": "earthquake"}, False),
    ],
)
def test_when(when, matches):
    world = World({"lamp": appliance("light", (when, {"power": "on"}))})
    world.send(warning(urgency="Unknown", extra=EXTRA))
    assert bool(world.moved) is matches
