import random
from datetime import timedelta, timezone

import pytest

from gateway.alerts.model import Unreadable
from gateway.sources import stream
from gateway.sources.framing import Framer
from tests.sources.authority import ERROR_PAGE, Signer, ago, answer, bare, broadcasting
from tests.support.messages import SENDER, cancel, cap, stamp
from tests.support.processes import until


@pytest.fixture(autouse=True)
def _reconnect_quickly(monkeypatch):
    monkeypatch.setattr(stream, "_RECONNECT", 0.05)


@pytest.fixture
async def naads():
    async with broadcasting() as server:
        yield server


def listening(home, server, **source):
    return home.running({"naads": {"type": "stream", "url": server.url, **source}})


def heartbeat(**sent):
    names = [f"{SENDER},{name},{stamp(moment)}" for name, moment in sent.items()]
    return cap("beat", sender="NAADS-Heartbeat", status="System", references=names, infos=[])


def test_documents_come_out_whole_however_the_stream_is_cut():
    documents = [
        cap("one", headline="地震 météo"),
        bare(cap("two")).encode(),
        cap("three", extra="<web><![CDATA[</alert><alert >]]></web><!-- </alert> -->"),
        b'<cap:alert xmlns:cap="urn:oasis:names:tc:emergency:cap:1.2"></cap:alert >',
    ]
    whole, chance = b"\r\n\xef\xbb\xbf".join(documents), random.Random(3)
    for longest in (1, 7, 100, 5000):
        framer, found, at = Framer(), [], 0
        while at < len(whole):
            step = chance.randint(1, longest)
            found += framer.feed(whole[at : at + step])
            at += step
        assert found == documents


def test_a_message_cut_anywhere_costs_only_itself():
    cut, good = cap("cut", extra="<web><![CDATA[x]]></web>"), cap("good")
    for length in range(len(cut)):
        *dropped, last = Framer().feed(cut[:length] + good)
        assert last == good
        assert all(isinstance(item, Unreadable) for item in dropped)


def test_an_endless_message_is_dropped():
    framer = Framer(2000)
    found = [item for _ in range(50) for item in framer.feed(b"x" * 1000)]
    found += framer.feed(cap("big")[:200])
    found += [item for _ in range(50) for item in framer.feed(b"x" * 1000)]
    too_large, good = found + framer.feed(b"</alert>" + cap("good"))
    assert "too large" in str(too_large)
    assert b"good" in good


async def test_heartbeats_cancel_nothing_and_are_not_journalled(home, naads):
    sent = ago(seconds=0)
    async with listening(home, naads):
        await naads.send(cap("w1", sent=sent))
        await home.has("w1")
        await naads.send(heartbeat(w1=sent) + cap("w2"))
        await home.has("w1", "w2")
        assert len(await home.journal("message")) == 2
        assert not await home.journal("source")
        await naads.send(cancel("w1", "w2"))
        await home.has()


async def test_a_stream_cut_in_mid_message_loses_nothing(home, naads, website):
    sent = ago(minutes=1).astimezone(timezone(timedelta(hours=1)))
    missed = cap("urn:oid:2.49-1", sent=sent)
    path = f"/{sent:%Y-%m-%d}/{sent:%Y_%m_%dT%H_%M_%S}p01_00Iurn_oid_2.49_1.xml"
    website.pages |= {"/second" + path: missed, "*": answer(503)}
    archives = [f"{website.url}/first", f"{website.url}/second/"]
    first = ago(seconds=0)
    async with listening(home, naads, archive=archives):
        await naads.send(cap("w1", sent=first) + missed[:300])
        await home.has("w1")
        naads.hang_up()
        await home.fault("closed the connection")
        beat = heartbeat(**{"w1": first, "urn:oid:2.49-1": sent, "purged": ago(days=3)})
        await naads.send(beat)
        await home.has("w1", "urn:oid:2.49-1")
        await naads.send(beat + cap("w3"))
        await home.has("w1", "urn:oid:2.49-1", "w3")
        await home.healthy()
    assert [request.path for request in website.requests] == ["/first" + path, "/second" + path]
    assert "off" not in home.switched


async def test_a_gap_with_a_warning_and_its_cancel_flicks_nothing(home, naads, website):
    times = {"w1": ago(minutes=20), "cancel-w1": ago(minutes=10)}
    messages = cap("w1", sent=times["w1"]), cancel("w1", sent=times["cancel-w1"])
    for (name, sent), message in zip(times.items(), messages, strict=True):
        file = f"{sent:%Y-%m-%d/%Y_%m_%dT%H_%M_%S}p00_00I{name.replace('-', '_')}.xml"
        website.pages[f"/{file}"] = message
    async with listening(home, naads, archive=website.url):
        await naads.send(heartbeat(**times))
        await home.decided(2)
        await naads.send(cap("w2") + cancel("w2"))
        await home.decided(4)
        await home.never_flicked()


async def test_a_gap_with_no_archive_is_in_the_history(home, naads):
    async with listening(home, naads):
        await naads.send(heartbeat(missed=ago(minutes=1)) * 2 + cap("w1"))
        await home.has("w1")
        (note,) = await home.journal("source")
        assert "set `archive`" in note["text"]


async def test_silence_is_a_fault_and_the_stream_is_opened_again(home, naads):
    async with listening(home, naads, silence="1s"):
        await naads.send(cap("w1") + ERROR_PAGE)
        await home.has("w1")
        await home.fault("gone silent")
        naads.greeting = heartbeat()
        await home.healthy()
        assert home.in_force == {"w1"}
    assert len(naads.clients) > 1


async def test_a_bad_message_is_a_fault_and_costs_no_good_one(home, naads):
    async with listening(home, naads):
        await naads.send(cap("w1") + cancel("w1").replace(b"Actual", b"Maybe"))
        await home.fault("Maybe")
        await naads.send(cancel("w1")[:-30] + cap("w2") + cap("unplaced", area=""))
        await home.has("w1", "w2")
        await until(lambda: home.status["unplaced"])
        assert (home.source["rejected"], home.source["healthy"]) == (2, True)


async def test_tls_needs_a_trusted_certificate(home, tmp_path):
    authority = Signer(tmp_path, "ca")
    async with broadcasting(Signer(tmp_path, "stream", authority).server_context()) as server:
        server.greeting = cap("w1")
        async with listening(home, server):
            await home.fault("not trusted")
        async with listening(home, server, ca_file=str(authority.file)):
            await home.has("w1")
