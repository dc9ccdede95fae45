"""A backlog moves only what is still in force, and keeps no fresh warning waiting."""

import asyncio
import random
from email.utils import format_datetime

import pytest
from aiohttp import web

from gateway.sources import links
from tests.sources.authority import ago, answer, atom, embedded, hang, held
from tests.support.messages import ELSEWHERE, cancel, cap
from tests.support.processes import until


def history(chance, chains):
    """Warnings of the last hour with their updates, all cancelled: (name, message, sent)."""
    for chain in range(chains):
        names = [f"w{chain}-{step}" for step in range(chance.randint(1, 3))]
        minutes = sorted(chance.sample(range(10, 50), len(names) + 1), reverse=True)
        for step, name in enumerate(names):
            sent, kind = ago(minutes=minutes[step]), "Update" if step else "Alert"
            yield name, cap(name, sent=sent, msg_type=kind, references=names[:step][-1:]), sent
        sent = ago(minutes=minutes[-1])
        yield f"c{chain}", cancel(names[-1], sent=sent), sent


@pytest.mark.parametrize("form", ["embedded", "linked", "linked without dates"])
async def test_a_first_start_on_cancelled_warnings_moves_nothing(home, website, form):
    chance = random.Random(form)

    def slowly(message):
        async def handler(request):
            await asyncio.sleep(chance.random() / 40)
            return web.Response(body=message)

        return handler

    entries = [
        embedded(message)
        if form == "embedded"
        else website.publish(name, slowly(message), sent if form == "linked" else None)
        for name, message, sent in history(chance, 25)
    ]
    chance.shuffle(entries)
    website.pages["/index"] = atom(*entries)
    async with home.following(website):
        await home.decided(len(entries))
        await home.never_flicked()


async def test_report_15_a_late_burst_acts_only_on_what_still_stands(home, website):
    website.pages["/index"] = atom()
    burst = [message for _, message, _ in history(random.Random(15), 15)]
    burst += [cap(f"expired-{n}", sent=ago(hours=2)) for n in range(10)]
    burst += [cap("standing", sent=ago(minutes=30))]
    async with home.following(website):
        await home.healthy()
        website.pages["/index"] = atom(*(website.publish(str(n), m) for n, m in enumerate(burst)))
        await home.decided(len(burst))
        await home.has("standing")
        assert len(await home.journal("start")) == 1
    assert home.switched == ["on"]


async def test_a_chain_too_long_for_one_step_does_not_flick(home, website):
    chain = [
        cap(f"u{n}", sent=ago(seconds=900 - n), msg_type="Update", references=[f"u{n - 1}"])
        for n in range(150)
    ]
    website.pages["/index"] = atom(*map(embedded, [*chain, cancel("u149")]))
    async with home.following(website):
        await home.decided(151)
        await home.never_flicked()


@pytest.mark.parametrize("trouble", [answer(503), hang], ids=["fails", "hangs"])
async def test_an_old_warning_waits_for_a_cancel_that_is_hard_to_fetch(home, website, trouble):
    then, later = ago(minutes=30), ago(minutes=20)
    warning = website.publish("w1", cap("w1", sent=then), then)
    website.pages["/index"] = atom(warning, website.publish("c1", trouble, later))
    async with home.following(website, timeout="1s"):
        await home.fault("a linked alert")
        assert home.source["messages"] == 1
        website.pages["/c1"] = cancel("w1", sent=later)
        await home.decided(2)
        await home.never_flicked()


async def test_an_old_warning_acts_when_a_newer_link_never_comes(home, website, monkeypatch):
    monkeypatch.setattr(links, "DOUBT_LASTS", 0.5)
    then = ago(minutes=30)
    warning = website.publish("w1", cap("w1", sent=then), then)
    website.pages["/index"] = atom(warning, website.publish("lost", hang, ago(minutes=1)))
    async with home.following(website, timeout="10m"):
        await home.has("w1")


@pytest.mark.parametrize("dated", [True, False])
async def test_a_fresh_warning_passes_a_backlog_that_hangs(home, website, monkeypatch, dated):
    monkeypatch.setattr(links, "DOUBT_LASTS", 600)
    backlog = [website.publish(f"b{n}", hang, dated and ago(minutes=n + 5)) for n in range(200)]
    website.pages["/index"] = atom(*backlog)
    async with home.following(website, timeout="10m"):
        await until(lambda: website.asked("/b3"))
        fresh = website.publish("fresh", cap("fresh"), dated and ago(seconds=0))
        website.pages["/index"] = atom(*backlog, fresh)
        await home.has("fresh")
    assert not website.asked("/b16")


async def test_a_warning_waits_for_its_cancel_from_a_slower_source(home, website):
    opened = asyncio.Event()
    website.pages["/quick"] = atom(embedded(cap("w1", sent=ago(minutes=30))))
    website.pages["/slow"] = held(atom(embedded(cancel("w1", sent=ago(minutes=9)))), opened)
    sources = {
        name: {"type": "feed", "url": f"{website.url}/{name}", "interval": "50ms"}
        for name in ("quick", "slow")
    }
    async with home.running(sources):
        await website.polled("/quick", 5)
        opened.set()
        await home.decided(2)
        await home.never_flicked()


async def test_an_ending_waits_for_the_warning_that_follows_it(home, website):
    opened = asyncio.Event()
    website.pages["/index"] = atom(embedded(cap("w1", sent=ago(minutes=9))))
    async with home.following(website):
        await home.has("w1")
        follower = website.publish("w2", held(cap("w2"), opened), ago(seconds=5))
        far = embedded(cap("far", area=ELSEWHERE))
        website.pages["/index"] = atom(embedded(cancel("w1")), far, follower)
        await home.decided(2)
        await website.polled(times=4)
        opened.set()
        await home.has("w2")
        assert not await home.journal("end")
    assert "off" not in home.switched


async def test_a_warning_that_was_waiting_is_not_lost_in_a_restart(home, website):
    then = ago(minutes=30)
    warning = website.publish("w1", cap("w1", sent=then), then)
    website.pages["/index"] = atom(warning, website.publish("other", hang, ago(minutes=1)))
    async with home.following(website):
        await until(lambda: home.source["messages"])
        assert not home.in_force
    website.pages["/other"] = cap("other", area=ELSEWHERE)
    async with home.following(website):
        await home.has("w1")


async def test_a_clock_that_is_behind_does_not_revive_an_expired_warning(home, website):
    """The clock catches up with the first warning by running. It is hours behind the second."""
    brief = cap("expired", sent=ago(minutes=30), expires=ago(seconds=-2))
    standing = cap("standing", sent=ago(hours=-5), event="Flood")
    date = format_datetime(ago(hours=-5), usegmt=True)
    website.pages["/index"] = answer(200, atom(embedded(brief), embedded(standing)), Date=date)
    async with home.following(website):
        decided = await home.decided(2)
    assert decided["standing"]["outcome"] == "active"
    assert decided["expired"]["outcome"] != "active"
