"""Arrival order, repeats and restarts never change where appliances end up."""

import random

import pytest

from tests.support.messages import ELSEWHERE, HERE, SENDER, stamp
from tests.support.world import World, at, warning


def story(rng):
    """Messages of two senders that update, clear and cancel one another, with their targets."""
    told, sent = [], {}
    for minute in sorted(rng.choices(range(8), k=rng.randint(2, 9))):
        sender = rng.choice([SENDER] * 4 + ["other@example.org"])
        earlier = [key for key, when in sent.items() if when < minute]
        revised = earlier and rng.random() < 0.15
        sender, identifier = rng.choice(earlier) if revised else (sender, f"m{len(told)}")
        named = rng.sample(list(sent), min(len(sent), rng.randint(1, 2)))
        message = warning(
            identifier,
            minute,
            sender=sender,
            msg_type=rng.choice(["Alert", "Update", "Update", "Cancel"]) if told else "Alert",
            references=[f"{s},{i},{stamp(at(sent[s, i]))}" for s, i in named],
            event=rng.choice(["Earthquake", "Flood"]),
            severity=rng.choice(["Minor", "Severe", "Extreme"]),
            area=rng.choice([HERE, HERE, HERE, ELSEWHERE, None]),
            effective=rng.choice([None, None, None, at(30)]),
            lasts=rng.choice([60, 1200, 7200, 7200, None]),
            extra=rng.choice([""] * 5 + ["<responseType>AllClear</responseType>"]),
        )
        sent[sender, identifier] = minute
        told.append((message, rng.choice([None, None, None, "light", "gas"])))
    return told


def outcome(deliveries, rng=None):
    world = World()
    world.wait(8)
    for message, target in deliveries:
        world.send(message, target)
        if rng and rng.random() < 0.3:
            world.restart()
    states = []
    for minutes in (0, 25, 200):
        world.wait(minutes)
        wanted = {name: dict(e.wanted) for name, e in world.situation.episodes.items()}
        states.append((wanted, dict(world.state["light"]), dict(world.state["siren"])))
    return states


@pytest.mark.parametrize("seed", range(8))
def test_order_repeats_and_restarts_change_nothing(seed):
    rng, emergencies = random.Random(seed), 0
    for number in range(40):
        told = story(rng)
        expected = outcome(told)
        emergencies += bool(expected[0][0]["light"])
        assert expected[-1][1]["power"] == expected[-1][2]["alarm"] == "off"
        for _ in range(3):
            shuffled = told + rng.choices(told, k=rng.randint(0, 3))
            rng.shuffle(shuffled)
            assert outcome(shuffled, rng) == expected, f"story {number}"
    assert 5 < emergencies < 38, "the stories should go both ways"
