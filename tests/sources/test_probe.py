import pytest

from gateway.settings.loader import load
from gateway.sources.probe import SourceError, probe
from tests.sources.authority import ERROR_PAGE, ago, atom, broadcasting, embedded, linked
from tests.support.gateway import write_config
from tests.support.messages import ELSEWHERE, cap
from tests.support.processes import Mosquitto, free_port


@pytest.fixture
def probed(tmp_path):
    async def try_once(kind, url, **source):
        sources = {"one": {"type": kind, "url": url, **source}}
        adapters = {"unused": {"type": "mqtt", "url": "mqtt://127.0.0.1"}}
        config = load(write_config(tmp_path, sources=sources, adapters=adapters))
        found = await probe("one", config.sources["one"], config)
        assert not config.state_dir.exists()
        return found

    return try_once


async def test_a_feed_and_its_newest_link(probed, website):
    newest = website.publish("w1", cap("w1"), ago(minutes=1))
    far = embedded(cap("far", area=ELSEWHERE))
    website.pages["/"] = atom(linked("/old", ago(days=1)), newest, far)
    found = await probed("feed", website.url)
    assert "3 entries" in found
    assert "1 inside, 1 outside" in found


@pytest.mark.parametrize(
    ("page", "words"),
    [
        (ERROR_PAGE, "not a feed"),
        (atom(linked("/absent")), "404"),
        (atom("<entry/>"), "nothing in it"),
    ],
)
async def test_a_feed_that_cannot_be_used(probed, website, page, words):
    website.pages["/"] = page
    with pytest.raises(SourceError, match=words):
        await probed("feed", website.url)


async def test_a_stream_and_a_broker(probed, tmp_path):
    async with broadcasting() as server:
        server.greeting = cap()
        assert "a message came" in await probed("stream", server.url)
    async with Mosquitto(tmp_path) as broker:
        assert "subscribed to cap/#" in await probed("mqtt", broker.url, topic="cap/#")


@pytest.mark.parametrize(
    ("kind", "scheme"), [("feed", "http"), ("stream", "tcp"), ("wis2", "mqtt")]
)
async def test_nothing_listening(probed, kind, scheme):
    more = {"centre": "xx"} if kind == "wis2" else {}
    with pytest.raises(SourceError, match=r"refused; check") as raised:
        await probed(kind, f"{scheme}://me:hunter2@127.0.0.1:{free_port()}", **more)
    assert "hunter2" not in str(raised.value)
