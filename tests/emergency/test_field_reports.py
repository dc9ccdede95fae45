"""Faults that users of similar systems have reported. Others are beside their subject's tests."""

from tests.support.world import World, cancel, update, warning

ALL_CLEAR = "<responseType>AllClear</responseType>"


def test_report_01_every_simultaneous_warning_is_kept():
    world = World()
    world.send(warning("first"))
    world.send(warning("second"))
    world.send(cancel("first"))
    assert "light" in world.moved
    world.send(cancel("second"))
    assert world.moved == set()


def test_report_02_a_warning_expires_though_its_feed_still_lists_it():
    world = World()
    world.send(warning(lasts=600), feed=True)
    world.wait(11)
    world.send(warning(lasts=600), feed=True)
    assert world.moved == set()


def test_report_03_an_all_clear_starts_nothing_and_hides_no_later_warning():
    world = World()
    assert world.send(warning("clear", extra=ALL_CLEAR)).outcome == "ended"
    assert world.commands == []
    assert world.send(warning("real", 1)).outcome == "active"


def test_report_04_every_appliance_is_given_a_reason():
    reasons = World().send(warning(event="Flood")).appliances
    assert reasons == {
        "gas": "no rule matches: the hazard is flood, not earthquake or fire",
        "light": "rule 1 sets power on",
        "siren": "rule 1 sets alarm on",
    }


def test_report_05_a_cancel_is_an_ending_however_grave_it_sounds():
    world = World()
    world.send(warning())
    world.send(cancel("w1", severity="Extreme", urgency="Immediate"))
    assert (world.moved, world.in_force) == (set(), set())


def test_report_06_a_warning_that_ended_days_ago_does_nothing():
    world = World()
    assert world.send(warning(minute=-3000)).outcome == "ignored"
    assert world.send(warning("endless", -3000, lasts=None)).outcome == "ignored"
    assert world.commands == []


def test_report_08_fifty_copies_count_once():
    world = World()
    outcomes = [world.send(warning()).outcome for _ in range(50)]
    assert outcomes == ["active"] + ["duplicate"] * 49
    assert (len(world.situation.incidents()), len(world.commands)) == (1, 3)


def test_report_09_an_update_takes_the_place_of_its_alert():
    world = World()
    world.send(warning())
    world.send(update("w2", "w1"))
    assert (world.in_force, len(world.commands)) == ({"w2"}, 3)


def test_report_16_a_restart_does_not_make_a_warning_new():
    world = World()
    world.send(warning())
    world.restart()
    assert world.send(warning()).outcome == "duplicate"


def test_report_18_dozens_of_like_warnings_sound_the_siren_once():
    world = World()
    for district in range(30):
        world.send(warning(f"district-{district}"))
    assert [state for name, state in world.commands if name == "siren"] == [{"alarm": "on"}]
