import random

from adapters.ble.slots import HEAD_START, HEARING, SLICE, STALLED, Claim, Decision, Stage, decide
from adapters.contract import Priority


def claim(stage, priority=Priority.EMERGENCY, doubtful=False, since=0.0):
    return Claim(priority, doubtful, stage, since)


def test_dead_valves_delay_a_lamp_only_by_the_head_start():
    dead = [claim(Stage.LISTENING, Priority.VALVE) for _ in range(5)]
    lamp = claim(Stage.WAITING)
    assert decide([*dead, lamp], 4, 0, HEAD_START / 2) == Decision()
    assert decide([*dead, lamp], 4, 0, HEAD_START) == Decision(admit=lamp)


def test_a_valve_that_failed_before_is_not_starved_by_one_that_is_gone():
    valve, gone = claim(Stage.WAITING, Priority.VALVE, doubtful=True), claim(Stage.LISTENING)
    assert decide([valve, gone], 4, 0, HEARING).admit is valve


def test_a_poll_makes_way_for_a_command_and_never_the_reverse():
    poll = claim(Stage.CONNECTING, Priority.BACKGROUND)
    command = claim(Stage.LISTENING, doubtful=True)
    assert decide([poll, command], 4, 0, 0) == Decision(evict=poll)
    poll.stage, command.stage = Stage.WAITING, Stage.CONNECTING
    assert decide([poll, command], 4, 0, 60) == Decision()


def test_an_attempt_gets_its_slice_and_more_if_nobody_waits():
    holder, rival = claim(Stage.CONNECTING), claim(Stage.WAITING)
    assert decide([holder, rival], 4, 0, SLICE) == decide([holder], 4, 0, 60) == Decision()
    assert decide([holder, rival], 4, 0, SLICE + 0.1) == Decision(holder, at_fault=True)


def test_any_decision_keeps_the_limits():
    chance = random.Random(31)
    stages = [stage for stage in Stage if stage is not Stage.CONNECTING]
    admitted = 0
    for _ in range(3000):
        claims = [
            Claim(chance.choice(list(Priority)), chance.random() < 0.3, stage, chance.uniform(0, 3))
            for stage in chance.choices(stages, k=6) + [Stage.CONNECTING] * chance.randint(0, 1)
        ]
        held = [c for c in claims if c.stage in (Stage.BUSY, Stage.IDLE)]
        capacity = max(len(held), chance.randint(1, 4))
        decision = decide(claims, capacity, 0, 3)
        if winner := decision.admit:
            admitted += 1
            assert not any(c.stage is Stage.CONNECTING for c in claims)
            assert winner.rank == min(c.rank for c in claims if c.stage is Stage.WAITING)
            assert len(held) - (decision.evict in held) < capacity
        if decision.evict and decision.evict.stage is Stage.BUSY:
            assert 3 - decision.evict.since > STALLED
    assert admitted > 100
