from itertools import permutations

import pytest

from gateway.emergency import ledger
from tests.support.messages import ELSEWHERE, HERE, SENDER, info, stamp
from tests.support.world import World, at, cancel, update, warning

ALL_CLEAR = "<responseType>AllClear</responseType>"


def vtec(action):
    value = f"/O.{action}.KOUN.TO.W.0042.300101T0000Z-300101T0100Z/"
    return {"extra": f"<parameter><valueName>VTEC</valueName><value>{value}</value></parameter>"}


CASES = {
    "an update replaces": ([warning(), update("w2", "w1")], {"w2"}),
    "an update whose original was never seen acts": ([update("w2", "w1")], {"w2"}),
    "an update that moves away ends it": ([warning(), update("w2", "w1", area=ELSEWHERE)], set()),
    "an expired update still replaces": ([warning(), update("w2", "w1", lasts=-60)], set()),
    "an update that names itself acts": ([update("w2", "w2")], {"w2"}),
    "a plain alert replaces nothing": (
        [warning(), warning("w2", 1, references=["w1"])],
        {"w1", "w2"},
    ),
    "a later revision wins": ([warning(), warning(minute=1, area=ELSEWHERE)], set()),
    "a cancel ends what it names, whatever its area": (
        [warning(), cancel("w1", area=ELSEWHERE)],
        set(),
    ),
    "a cancel ends later updates": (
        [warning(), update("w2", "w1"), update("w3", "w2", minute=9), cancel("w1")],
        set(),
    ),
    "a cancel for other zones spares the update": (
        [warning(), update("w2", "w1", minute=5), cancel("w1", area=ELSEWHERE)],
        {"w2"},
    ),
    "a cancel of the newest link ends the chain": (
        [warning(), update("w2", "w1"), cancel("w2")],
        set(),
    ),
    "an update that names the cancel warns again": (
        [warning(), cancel("w1"), update("w2", "w1", "cancel-w1", minute=9)],
        {"w2"},
    ),
    "an identifier used again after its cancel warns again": (
        [warning(), cancel("w1"), warning(minute=9)],
        {"w1"},
    ),
    "and so does the update of that": (
        [
            warning(),
            cancel("w1"),
            warning(minute=9),
            update("w2", f"{SENDER},w1,{stamp(at(9))}", minute=10),
        ],
        {"w2"},
    ),
    "a cancel may reuse the warning's identity": ([warning(), warning(msg_type="Cancel")], set()),
    "a quoted time may be wrong": ([warning(), cancel(f"{SENDER},w1,{stamp(at(-1))}")], set()),
    "another sender ends nothing": (
        [warning(), cancel(f"{SENDER},w1,{stamp(at(0))}", sender="x@example.org")],
        {"w1"},
    ),
    "a bare identifier means the same sender": (
        [warning(), cancel("w1", sender="x@example.org")],
        {"w1"},
    ),
    "an all-clear ends what it names and its updates so far": (
        [warning(), update("w2", "w1"), update("w3", "w1", minute=3, extra=ALL_CLEAR)],
        set(),
    ),
    "an update after an all-clear warns again": (
        [warning(), update("w2", "w1", extra=ALL_CLEAR), update("w3", "w1", minute=3)],
        {"w3"},
    ),
    "over elsewhere and live here": (
        [
            warning(),
            update("w2", "w1", infos=[info(area=ELSEWHERE, extra=ALL_CLEAR), info(area=HERE)]),
        ],
        {"w2"},
    ),
    "over here and live elsewhere": (
        [warning(), update("w2", "w1", infos=[info(area=ELSEWHERE), info(extra=ALL_CLEAR)])],
        set(),
    ),
    "urgency Past ends nothing": ([warning(), update("w2", "w1", urgency="Past")], {"w2"}),
    "an update with no info takes nothing's place": (
        [warning(), update("w2", "w1", infos=[])],
        {"w1"},
    ),
    "VTEC ties messages that have no references": (
        [warning(**vtec("NEW")), warning("w2", 1, **vtec("CON")), warning("w3", 2, **vtec("EXP"))],
        set(),
    ),
    "VTEC that continues the event outlives a cancel of the same minute": (
        [
            warning(**vtec("NEW")),
            update("w2", "w1", minute=5, **vtec("CON")),
            cancel("w1", **vtec("CAN")),
        ],
        {"w2"},
    ),
}


@pytest.mark.parametrize(("messages", "in_force"), CASES.values(), ids=CASES)
def test_in_every_order(messages, in_force):
    for order in permutations(messages):
        world = World()
        for message in order:
            world.send(message)
        assert world.in_force == in_force, [messages.index(message) for message in order]
        assert bool(world.moved) == bool(in_force)


def test_a_bare_reference_to_a_reused_identifier_warns_in_every_order():
    for order in permutations(
        [warning(), cancel("w1"), warning(minute=6), update("w2", "w1", minute=7)]
    ):
        world = World()
        for message in order:
            world.send(message)
        assert "gas" in world.moved


def test_a_release_does_not_outlive_a_cancel():
    world = World()
    world.send(warning())
    world.release()
    world.send(cancel("w1"))
    assert world.send(warning(minute=9, event="Fire")).outcome == "active"


def test_an_update_that_joins_a_released_warning_to_one_still_acting_acts():
    world = World()
    world.send(warning())
    world.release()
    world.send(warning("fire", 1, event="Fire"))
    world.send(update("both", "w1", "fire", minute=2))
    assert "siren" in world.moved


def test_a_sender_with_one_identifier_for_ever_is_followed_in_bounded_memory():
    world = World()
    for minute in range(0, 300, 3):
        for message in (warning(minute=minute), update("u", "w1", minute=minute + 1)):
            world.send(message)
            assert "gas" in world.moved
        world.send(cancel("w1", minute=minute + 2))
        assert world.moved == set()
        world.wait(3)
    assert len(world._records) <= 3 * 16


def test_grouped_senders_end_each_other_s_warnings():
    world = World(policy={"sender_groups": [[SENDER.upper(), "x@example.org"]]})
    world.send(warning())
    world.send(cancel(f"{SENDER},w1,{stamp(at(0))}", sender="x@example.org"))
    assert world.in_force == set()


def test_a_coarser_copy_does_not_overrule_the_area_of_the_first():
    world = World()
    world.send(warning(area=ELSEWHERE))
    assert (world.send(warning()).outcome, world.moved) == ("duplicate", set())


def test_an_earlier_revision_is_stale():
    world = World()
    world.send(warning(minute=1, severity="Minor"))
    assert world.send(warning()).outcome == "ignored"
    assert world.moved == {"light"}


def test_an_update_that_is_only_shown_does_not_end_the_warning():
    world = World()
    world.send(warning(), feed=True)
    world.send(update("w2", "w1", area=None), feed=True)
    assert world.in_force == {"w1"}


def test_a_write_to_one_handler_concerns_that_appliance_alone():
    world = World()
    world.send(warning(), to="light")
    assert world.moved == {"light"}
    assert world.send(warning(), to="siren").outcome == "active"
    assert len(world.situation.incidents()) == 1
    world.send(cancel("w1"), to="light")
    assert world.moved == {"siren"}
    world.send(warning())
    assert world.moved == {"siren", "gas"}
    world.send(cancel("w1"))
    assert world.moved == set()


def test_a_copy_by_another_way_does_not_undo_a_release():
    world = World()
    world.send(warning(), to="light")
    world.release("light")
    world.send(warning())
    assert world.moved == {"gas", "siren"}


def test_memory_is_bounded_and_news_from_elsewhere_pushes_out_no_ending(monkeypatch):
    monkeypatch.setattr(ledger, "REMEMBERED", 20)
    world = World()
    world.send(warning("live"))
    world.send(cancel("late"))
    for number in range(100):
        world.send(warning(f"far{number}", area=ELSEWHERE))
    assert len(world._records) == 22
    assert world.send(warning("late")).outcome == "ended"
    assert world.in_force == {"live"}
