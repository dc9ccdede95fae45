"""A polled feed and its troubles, through the whole daemon."""

import asyncio
import gzip

import pytest
from aiohttp import web

from tests.sources.authority import (
    ERROR_PAGE,
    Signer,
    Website,
    ago,
    answer,
    atom,
    cut_short,
    embedded,
    hang,
    linked,
    zipped,
)
from tests.support import onem2m
from tests.support.messages import ELSEWHERE, SITE, cancel, cap
from tests.support.processes import until

CODED = "<geocode><valueName>EMMA_ID</valueName><value>FR001</value></geocode>"


async def test_a_warning_and_its_cancel_at_the_lowest_interval(home, website):
    warning = website.publish("w1", cap("w1"))
    website.pages["/index"] = atom(warning)
    async with home.following(website, interval="1s", contact="me@example.org") as gateway:
        await home.has("w1")
        website.pages["/index"] = atom(website.publish("c1", cancel("w1")), warning)
        await home.has()
        source = (await gateway.status())["sources"]["feed"]
    assert home.switched == ["on", "off"]
    assert {"type": "feed", "healthy": True, "fault": None, "messages": 2}.items() <= source.items()
    assert source["last_success"].endswith("Z")
    assert source["last_message"].endswith("Z")
    agent = website.requests[0].headers["User-Agent"]
    assert agent.startswith("pws-gateway/")
    assert "me@example.org" in agent


TROUBLES = {
    "an error page": (ERROR_PAGE, "not a feed"),
    "JSON": (b'{"features": []}', "JSON"),
    "an XML error": (b"<Error>Denied</Error>", "not a feed"),
    "half a document": (atom(embedded(cancel("w1")))[:-9], "well-formed"),
    "a truncated body": (cut_short(atom(embedded(cancel("w1")))), "cut short"),
    "truncated gzip": (answer(200, gzip.compress(atom())[:-9], Content_Encoding="gzip"), "short"),
    "too much": (atom(" " * 60_000), "max_size"),
    "too much, inflated": (
        answer(200, gzip.compress(atom(" " * 5_000_000)), Content_Encoding="gzip"),
        "max_size",
    ),
    "too much, unzipped": (zipped({f"{n}.xml": b" " * 40_000 for n in range(20)}), "expands"),
    "429": (answer(429, Retry_After="0.2"), "127.0.0.1"),
    "500": (answer(500), "500"),
    "404": (answer(404), "404"),
    "a hang": (hang, "in time"),
    "a circle of redirects": (answer(302, Location="/index"), "redirects"),
}


async def test_report_14_a_failed_poll_is_a_fault_and_ends_nothing(home, website):
    entries = [embedded(cap("w1"))]
    website.pages["/index"] = atom(*entries)
    async with home.following(website, timeout="1s", max_size=50_000):
        await home.has("w1")
        for name, (page, cause) in TROUBLES.items():
            website.pages["/index"] = page
            await home.fault(cause)
            assert len(home.in_force) == len(entries), name
            entries.append(embedded(cap(f"after-{len(entries)}")))
            website.pages["/index"] = atom(*entries)
            await until(lambda: len(home.in_force) == len(entries))
            await home.healthy()
        assert home.status["faults"] == []
    assert "off" not in home.switched


async def test_report_24_a_feed_whose_form_changes_is_a_fault(home, website):
    website.pages["/index"] = atom("<entry><title>Tornado warning</title></entry>")
    async with home.following(website):
        await home.fault("neither an alert nor a link")
        website.pages["/index"] = atom(website.publish("w1", b'{"id": "w1"}'))
        await home.fault("JSON")
        website.pages["/index"] = atom()
        await home.healthy()


async def test_report_13_an_alert_that_vanishes_and_returns(home, website):
    entry = website.publish("w1", cap("w1"))
    website.pages["/index"] = atom(entry)
    async with home.following(website):
        await home.has("w1")
        for index in (atom(), atom(entry)):
            website.pages["/index"] = index
            await website.polled()
            assert home.in_force == {"w1"}
            assert home.source["healthy"]
    assert home.switched == ["on"]
    assert len(website.asked("/w1")) == 1


async def test_report_12_entries_that_swap_places_are_not_new(home, website):
    entries = [website.publish("w1", cap("w1")), embedded(cap("w2")), embedded(cap(status="Test"))]
    website.pages["/index"] = atom(*entries)
    async with home.following(website):
        await home.decided(3)
        website.pages["/index"] = atom(*reversed(entries))
        await website.polled()
        assert home.source["messages"] == len(await home.journal("message")) == 3
    assert len(website.asked("/w1")) == 1


async def test_report_06_an_ended_warning_does_not_return_with_each_poll(home, website):
    cancelled = cap("cancelled", sent=ago(minutes=20))
    expired = cap("expired", sent=ago(days=2))
    website.pages["/index"] = atom(embedded(expired), embedded(cancel("cancelled")))
    async with home.following(website):
        await home.decided(2)
        for padding in (b"", b"\n"):
            again = (m.replace(b"<info>", padding + b"<info>") for m in (cancelled, expired))
            website.pages["/index"] = atom(*map(embedded, again))
            await website.polled()
        await home.decided(3)
        await home.never_flicked()


async def test_report_17_an_ending_whose_start_was_never_seen(home, website):
    website.pages["/index"] = atom(embedded(cancel("missed", event="Fire")))
    async with home.following(website):
        assert (await home.decided(1))["cancel-missed"]["outcome"] == "ended"
        await home.never_flicked()
        assert home.source["last_success"]


async def test_report_04_each_alert_says_why_it_did_or_did_not_act(home, website):
    unplaced = cap("coded", area=CODED, event="Flood", headline="Red\nwarning")
    website.pages["/index"] = atom(embedded(unplaced), embedded(cap("far", area=ELSEWHERE)))
    async with home.following(website):
        decided = await home.decided(2)
        assert (decided["coded"]["area"], decided["far"]["area"]) == ("unknown", "outside")
        assert "only shown" in decided["coded"]["reason"]
        (shown,) = home.status["unplaced"]
        await home.never_flicked()
    assert shown.pop("expires")
    assert shown == {
        "source": "feed",
        "sender": "warnings@example.org",
        "identifier": "coded",
        "headline": "Red warning",
        "hazards": ["flood"],
        "severity": "severe",
    }


async def test_what_is_only_shown_is_bounded_outlives_a_restart_and_ends(home, website):
    minor = [embedded(cap(f"m{n}", area=CODED, severity="Minor")) for n in range(60)]
    over = [embedded(m) for m in (cancel("gone"), cap("gone", area=CODED, sent=ago(minutes=5)))]
    website.pages["/index"] = atom(*minor, *over, embedded(cap("grave", area=CODED)))
    async with home.following(website):
        await home.decided(63)
    async with home.following(website):
        shown = [entry["identifier"] for entry in home.status["unplaced"]]
        assert (len(shown), shown[0], "gone" in shown) == (50, "grave", False)
        website.pages["/index"] = atom(embedded(cancel("grave")))
        await until(lambda: home.status["unplaced"][0]["identifier"] != "grave")


async def test_one_bad_entry_among_good_ones(home, website):
    good = [embedded(cap("w1")), website.publish("w2", cap("w2"))]
    bad = [
        embedded(cap("bad").replace(b"Actual", b"Maybe")),
        linked("/absent"),
        linked("file:///x"),
    ]
    website.pages["/index"] = atom(*bad, *good)
    async with home.following(website):
        await home.has("w1", "w2")
        await home.fault("2 linked alerts")
        website.pages["/index"] = atom(*good, bad[0])
        await until(lambda: "linked" not in home.source["fault"])
        assert "1 of its 3 entries" in home.source["fault"]
        texts = [entry["text"] for entry in await home.journal("rejected")]
        assert sum("Maybe" in text for text in texts) <= 2  # its place in the index has changed
        website.pages["/index"] = atom(*good)
        await home.healthy()


async def test_a_link_is_fetched_once_for_each_revision(home, website):
    website.publish("w1", cap("w1", sent=ago(minutes=2)))
    areas = [linked(f"/w1#area-{n}", ago(minutes=2)) for n in range(3)]
    website.pages["/index"] = atom(*areas)
    async with home.following(website):
        await home.has("w1")
        await website.polled()
        assert len(website.asked("/w1")) == 1
        revised = website.publish("w1", cap("w1", severity="Extreme"), ago(seconds=0))
        website.pages["/index"] = atom(revised)
        await until(lambda: home.status["incidents"][0]["severity"] == "extreme")
        await website.polled()
    assert len(website.asked("/w1")) == 2


@pytest.mark.parametrize("trouble", [answer(503), ERROR_PAGE, cap("w1")[:-20]])
async def test_a_failed_link_is_retried_while_the_index_is_unchanged(home, website, trouble):
    website.pages["/index"] = atom(website.publish("w1", trouble))
    async with home.following(website):
        await home.fault("a linked alert")
        website.pages["/w1"] = cap("w1")
        await home.has("w1")
        await home.healthy()
    assert all("If-None-Match" in request.headers for request in website.asked("/index")[1:])


async def test_links_and_redirects_stay_with_the_hosts_that_are_allowed(home, website):
    other = f"http://localhost:{website.port}"
    website.pages |= {"/w1": cap("w1"), "/w2": cap("w2")}
    detour = website.publish("detour", answer(302, Location=f"{other}/w2"))
    website.pages["/index"] = atom(linked(f"{other}/w1"), detour)
    address = website.url.replace("//", "//me:hunter2@") + "/index?key=hunter3"
    secrets = {"url": address, "headers": {"X-Api-Key": "hunter4"}}
    async with home.following(website, **secrets) as gateway:
        assert "add it to `hosts`" in await home.fault("2 linked alerts")
        assert website.asked("/w1") == website.asked("/w2") == []
        assert "hunter" not in str([home.status, await gateway.history()])
    async with home.following(website, hosts="LocalHost", **secrets):
        await home.has("w1", "w2")
    for request in website.requests:
        is_own = request.host.startswith("127.")
        assert ("Authorization" in request.headers) == ("X-Api-Key" in request.headers) == is_own


async def test_the_index_is_not_redirected_to_another_host(home, website):
    website.pages["/index"] = answer(301, Location=f"http://localhost:{website.port}/moved")
    async with home.following(website):
        await home.fault("'localhost'")
    assert website.asked("/moved") == []


async def test_retry_after_silences_the_source(home, website):
    website.pages["/index"] = answer(429, Retry_After="3600")
    async with Website() as metronome:
        metronome.pages["/index"] = atom()
        sources = {
            name: {"type": "feed", "url": f"{site.url}/index", "interval": "20ms"}
            for name, site in (("limited", website), ("metronome", metronome))
        }
        async with home.running(sources):
            await home.fault("429")
            await metronome.polled(times=15)
    assert len(website.requests) == 1


async def test_a_restart_fetches_and_journals_nothing_again(home, website):
    messages = {"w1": cap("w1"), "far": cap("far", area=ELSEWHERE), "test": cap("t", status="Test")}
    entries = [website.publish(name, message) for name, message in messages.items()]
    website.pages["/index"] = atom(*entries, embedded(cap("draft", status="Draft")))
    async with home.following(website):
        await home.decided(4)
    async with home.following(website):
        await website.polled()
        await home.has("w1")
        assert len(await home.journal("message")) == 4
    assert [len(website.asked(f"/{name}")) for name in messages] == [1, 1, 1]


@pytest.mark.parametrize(
    ("message", "source", "blocks"),
    [
        (cap(area=ELSEWHERE), {}, {"site": SITE | {"latitude": 10, "longitude": 10}}),
        (cap(area=CODED), {}, {"site": SITE | {"geocodes": {"EMMA_ID": "FR001"}}}),
        (cap(area=CODED), {"unknown_area": "act"}, {}),
        (cap(status="Exercise"), {}, {"policy": {"exercises": True}}),
        (cap(sender="other@example.org"), {"senders": "*@EXAMPLE.org"}, {}),
    ],
    ids=["position", "geocodes", "unknown_area", "exercises", "senders"],
)
async def test_new_settings_see_a_live_warning_anew(home, website, message, source, blocks):
    website.pages["/index"] = atom(website.publish("w1", message))
    feed = {"type": "feed", "url": f"{website.url}/index", "senders": "warnings@example.org"}
    async with home.running({"feed": feed}) as gateway:
        if "senders" in source:
            await until(lambda: home.source["other_senders"])
        else:
            await home.decided(1)
        assert not home.in_force
        home.configure({"feed": feed | source}, **blocks)
        await gateway.daemon.reload()
        await home.has("w1")
        assert home.status["unplaced"] == []


async def test_idle_polling_writes_nothing(home, website, monkeypatch):
    website.pages["/far"] = cap("far", area=ELSEWHERE)
    test = embedded(cap("test", status="Test"))

    async def regenerated(request):
        return web.Response(body=atom(linked("/far", ago(seconds=len(website.requests))), test))

    monkeypatch.setattr("gateway.sources.service._SAVE_GATHER", 0.01)
    website.pages["/index"] = regenerated
    async with home.following(website) as gateway:
        await home.decided(2)
        store = gateway.daemon.engine.store
        await until(lambda: store.raw("seen"))
        await website.polled()
        writes = []
        monkeypatch.setattr(store, "put", lambda *what: writes.append(what))
        monkeypatch.setattr(store, "log", lambda *what, **_: writes.append(what))
        await website.polled(times=6)
        assert writes == []


async def test_one_warning_from_two_feeds_and_a_push_acts_once(home, website):
    warning = cap("w1")
    website.pages |= {"/a": atom(embedded(warning)), "/b": zipped({"w1.xml": warning})}
    sources = {name: {"type": "feed", "url": f"{website.url}/{name}"} for name in "ab"}
    async with home.running(sources) as gateway:
        await home.has("w1")
        await until(lambda: all(s["messages"] for s in home.status["sources"].values()))
        assert (await gateway.send(warning))["outcome"] == "duplicate"
        assert len(await home.journal("message")) == home.status["incident_count"] == 1
    assert home.switched == ["on"]


async def test_one_warning_from_a_feed_and_from_onem2m_acts_once(home, website):
    sent = ago(seconds=0)
    website.pages["/index"] = atom(embedded(cap("w1", sent=sent)))
    async with home.following(website) as gateway:
        await home.has("w1")
        same = onem2m.warning("w1", sent=f"{sent:%Y%m%dT%H%M%S}")
        provider = onem2m.requester(gateway, "warner")
        await provider.write(f"{gateway.daemon.config.onem2m.cse_name}/all-handlers/fopt", **same)
        assert len(await home.journal("message")) == home.status["incident_count"] == 1
        website.pages["/index"] = atom(embedded(cancel("w1")))
        await home.has()
    assert home.switched == ["on", "off"]


async def test_https_needs_a_trusted_certificate(home, tmp_path):
    authority = Signer(tmp_path, "ca")
    async with Website(Signer(tmp_path, "web", authority).server_context()) as website:
        website.pages["/index"] = atom(embedded(cap("w1")))
        async with home.following(website):
            await home.fault("not trusted")
        async with home.following(website, ca_file=str(authority.file)):
            await home.has("w1")


async def test_a_trickle_cannot_outlast_the_timeout(home, website):
    async def trickle(request):
        response = web.StreamResponse()
        await response.prepare(request)
        while True:
            await response.write(b" ")
            await asyncio.sleep(0.05)

    website.pages["/index"] = trickle
    async with home.following(website, timeout="300ms"):
        await home.fault("in time")
