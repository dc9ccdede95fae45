"""Starts, escalations, merging and ends, through a real daemon and Apprise."""

import asyncio
from datetime import UTC, datetime, timedelta

import pytest

from gateway.alerts.cap import read_cap
from gateway.emergency.intake import Delivery
from gateway.people.wording import clock_time
from tests.support.messages import ELSEWHERE, cancel, cap, info
from tests.support.processes import until

ONE = {"ann": {}}


def ago(seconds):
    return datetime.now(UTC) - timedelta(seconds=seconds)


def update(identifier, of, **more):
    return cap(identifier, msg_type="Update", references=[of], **more)


async def together(gateway, *messages):
    await gateway.daemon.engine.receive_all([(read_cap(m), Delivery("test")) for m in messages])


async def test_start_escalation_and_end_are_each_told_once(home):
    async with home.running(ONE) as gateway:
        first = cap("w1", severity="Moderate", sent=ago(5))
        await gateway.send(first)
        start = await home.gets("ann")
        await gateway.send(first)
        await gateway.send(update("w2", "w1", severity="Moderate", sent=ago(4)))
        await gateway.daemon.reload()
        await gateway.send(update("w3", "w2", severity="Extreme", sent=ago(3)))
        escalation = await home.gets("ann", 2)
    async with home.running() as gateway:
        await gateway.send(update("w4", "w3", severity="Extreme", sent=ago(2)))
        await gateway.send(cancel("w4"))
        end = await home.gets("ann", 3)
        assert await home.kinds("ann") == ["start", "escalation", "end"]
    assert (start.title, start.priority) == ("Warning: Earthquake", None)
    assert "What to do: Drop, cover and hold on." in start.body
    assert (escalation.title, escalation.priority) == ("Escalation: Earthquake", "max")
    assert "cancelled the warning" in end.body
    assert len(home.phones["ann"]) == 3


async def test_a_changed_instruction_and_a_further_warning_are_news(home):
    async with home.running(ONE) as gateway:
        await gateway.send(cap("w1", sent=ago(600)))
        await home.gets("ann")
        await gateway.send(update("w2", "w1", sent=ago(500), instruction="Leave the building."))
        changed = await home.gets("ann", 2)
        await gateway.send(cap("w3", headline="Aftershock", instruction="Leave the building."))
        further = await home.gets("ann", 3)
    assert "Leave the building." in changed.body
    assert "Drop" not in changed.body
    assert further.title == "Update: Aftershock"


@pytest.mark.parametrize(
    ("events", "header", "references"),
    [
        (("Flood", "Flood"), "", ()),
        (("Flood", "Landslide"), "<incidents>dam-7</incidents>", ()),
        (("Flood", "Landslide"), "", ("c@example.org,origin,2026-01-01T00:00:00+00:00",)),
    ],
)
async def test_providers_are_merged_and_end_separately(home, events, header, references):
    early, shared = ago(7200), {"header": header, "references": references}
    a = {"sender": "a@example.org", "event": events[0], "sent": early, "lasts": 9000}
    b = {"sender": "b@example.org", "event": events[1], "severity": "Extreme"}
    async with home.running(ONE) as gateway:
        await together(
            gateway,
            cap("a", instruction="Go uphill.", **a, **shared),
            cap("b", instruction="Take water.", **b, **shared),
            cap("b2", instruction="GO  uphill", **b, **shared),
        )
        body = (await home.gets("ann")).body
        await gateway.send(cancel("b", "b2", sender="b@example.org"))
        await gateway.send(cap("marker", event="Heat wave", sender="c@example.org"))
        assert (await home.gets("ann", 2)).title == "Warning: Heat wave"
        await gateway.send(cancel("a", sender="a@example.org"))
        end = await home.gets("ann", 3)
    assert "From: b@example.org; a@example.org" in body
    assert f"extreme, since {clock_time(early.timestamp())}" in body
    assert body.lower().count("go uphill") == body.count("Take water.") == 1
    assert "b@example.org and a@example.org" in end.body


@pytest.mark.parametrize(
    ("ending", "title", "words"),
    [
        ({"extra": "<responseType>AllClear</responseType>"}, "Ended", "gave the all-clear"),
        ({"area": ELSEWHERE}, "Ended", "no longer applies here"),
        ({"effective": ago(-3000)}, "Replaced", "not an all-clear"),
        (None, "Released", "did not end it"),
    ],
)
async def test_the_end_says_how_it_came_about(home, ending, title, words):
    async with home.running(ONE) as gateway:
        await gateway.send(cap("w1", sent=ago(5)))
        await home.gets("ann")
        await (gateway.send(update("w2", "w1", **ending)) if ending else gateway.post("release"))
        end = await home.gets("ann", 2)
    assert end.title == f"{title}: Earthquake"
    assert words in end.body


async def test_a_warning_that_expires_while_the_daemon_is_down_gets_its_end(home):
    async with home.running(ONE) as gateway:
        await gateway.send(cap(sent=ago(1), lasts=5))
        await home.gets("ann")
    over = datetime.now(UTC) + timedelta(seconds=4)
    await until(lambda: datetime.now(UTC) > over)
    async with home.running() as gateway:
        await gateway.send(cap("next", headline="Another"))
        await home.gets("ann", 3)
    titles = sorted(each.title for each in home.phones["ann"][1:])
    assert titles == ["Ended: Earthquake", "Warning: Another"]
    assert any("has expired" in each.body for each in home.phones["ann"])


async def test_interests_language_and_the_first_instruction(home):
    people = {
        "both": {"roles": ["resident", "Warden"], "language": "de"},
        "floods": {"roles": ["resident"], "interests": [{"hazard": "flood"}]},
        "reserve": {"interests": []},
    }
    instructions = [
        {"role": "warden", "when": {"hazard": "flood"}, "text": "Fetch sandbags"},
        {"role": "warden", "when": {"hazard": "earthquake"}, "text": "Open the gate in {area}"},
        {"role": "resident", "text": "Stay put"},
    ]
    blocks = [info(), info(language="de-DE", event="Erdbeben", instruction="Schutz {area}.")]
    async with home.running(people, instructions=instructions) as gateway:
        await gateway.send(cap(infos=blocks))
        told = await home.gets("both")
        status = await gateway.status()
    assert told.title == "Warning: Erdbeben"
    assert "Your task as warden: Open the gate in The area" in told.body
    assert "Schutz {area}." in told.body
    assert "Stay put" not in told.body
    assert [message["person"] for message in status["messages"]] == ["both"]
    assert status["role_instructions"] == [
        {"role": "warden", "text": "Open the gate in The area"},
        {"role": "resident", "text": "Stay put"},
    ]


async def test_an_exercise_is_marked_and_never_merged_with_the_real_thing(home):
    async with home.running(ONE, policy={"exercises": True}) as gateway:
        await gateway.send(cap("practice", status="Exercise"))
        practice = await home.gets("ann")
        await gateway.send(cap("real"))
        real = await home.gets("ann", 2)
    assert (practice.title, practice.priority) == ("EXERCISE: Warning: Earthquake", None)
    assert (real.title, real.priority) == ("Warning: Earthquake", "max")


async def test_a_burst_makes_few_messages_and_hides_no_new_hazard(home):
    async with home.running(ONE) as gateway:
        for batch in range(15):
            names = [f"n{batch}x{i}" for i in range(100)]
            await together(gateway, *(cap(n, event=f"Notice {n}", instruction=n) for n in names))
            await asyncio.sleep(0.05)
        await gateway.send(cap("wave", event="Tsunami", instruction="Go uphill."))
        await until(lambda: any("Go uphill." in each.body for each in home.phones["ann"]), 60)
        assert len(await home.messages()) <= 20


async def test_warnings_that_come_and_go_are_rationed(home):
    async with home.running(ONE, messages={"gather": "1ms"}) as gateway:
        for number in range(24):
            await gateway.send(cap(f"w{number}"))
            await asyncio.sleep(0.07)
            await gateway.send(cancel(f"w{number}"))
            await asyncio.sleep(0.07)
        await gateway.send(cap("wave", event="Tsunami"))
        await until(lambda: any("Tsunami" in each.title for each in home.phones["ann"]))
        assert len(await home.messages()) <= 27
