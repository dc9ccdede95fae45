import asyncio
import base64
import gzip
import hashlib
import json

import pytest

from gateway.alerts.model import Unreadable
from gateway.sources import subscriber
from gateway.sources.notices import read_notice
from tests.sources.authority import ERROR_PAGE, ago, answer
from tests.support.messages import cancel, cap, stamp
from tests.support.processes import Mosquitto, program, until

WARNINGS = "cache/a/wis2/xx-met/data/core/weather/advisories-warnings"


class Broker(Mosquitto):
    async def publish(self, topic, payload, *flags):
        where = ("-h", "127.0.0.1", "-p", str(self.port), "-q", "1", "-t", topic)
        self.file.write_bytes(payload)
        process = await asyncio.create_subprocess_exec(
            program("mosquitto_pub"), *where, "-f", self.file, *flags
        )
        assert await process.wait() == 0


@pytest.fixture
async def broker(tmp_path, monkeypatch):
    monkeypatch.setattr(subscriber, "_RECONNECT", 0.05)
    async with Broker(tmp_path) as broker:
        broker.file = tmp_path / "payload"
        yield broker


def notice(content, href, /, rel="canonical", method="sha512", kind="application/cap+xml", **more):
    checksum = base64.b64encode(hashlib.new(method.replace("-", "_"), content).digest()).decode()
    properties = {
        "data_id": f"xx-met/{href.rpartition('/')[2]}",
        "pubtime": stamp(ago(seconds=0)),
        "integrity": {"method": method, "value": checksum},
    }
    links = [{"rel": "via", "href": "elsewhere"}, {"rel": rel, "href": href, "type": kind}]
    document = {
        "type": "Feature",
        "geometry": None,
        "properties": properties | more,
        "links": links,
    }
    return json.dumps(document).encode()


def inline(content, encoding="base64"):
    packed = gzip.compress(content) if encoding == "gzip" else content
    value = content if encoding == "utf-8" else base64.b64encode(packed)
    return {"encoding": encoding, "size": len(content), "value": value.decode()}


def on_mqtt(home, broker, **source):
    return home.running({"bus": {"type": "mqtt", "url": broker.url, "topic": "cap/#", **source}})


def on_wis2(home, broker):
    return home.running({"wmo": {"type": "wis2", "url": broker.url, "centre": "XX-met"}})


async def test_cap_over_mqtt_across_a_lost_broker(home, broker):
    async with on_mqtt(home, broker):
        await home.healthy()
        await broker.publish("cap/a", cap("w1", area=""))  # addressed to us, so it acts
        await home.has("w1")
        for bad in (ERROR_PAGE, cancel("w1")[:-9]):
            await broker.publish("cap/a", bad)
        await home.fault("well-formed")
        await broker.stop()
        await home.fault("broker")
        await broker.start()
        await until(lambda: "broker" not in home.source["fault"])
        assert home.in_force == {"w1"}
        await broker.publish("cap/b", cancel("w1"))
        await home.has()
        await home.healthy()
    assert home.switched == ["on", "off"]


async def test_retained_warnings_and_their_cancels_flick_nothing(home, broker):
    for n in range(5):
        await broker.publish(f"cap/warning/{n}", cap(f"w{n}", sent=ago(minutes=20)), "-r")
    await broker.publish("cap/z", cancel(*(f"w{n}" for n in range(5))), "-r")
    async with on_mqtt(home, broker):
        await home.decided(6)
        await home.never_flicked()


async def test_a_silent_topic_is_a_fault_when_the_source_says_so(home, broker):
    async with on_mqtt(home, broker, silence="1s"):
        await home.fault("gone silent")
        await broker.publish("cap/beat", cap("beat", status="System"))
        await home.healthy()


async def test_wis2_fetches_once_from_several_caches_and_a_deletion_ends_nothing(
    home, broker, website
):
    warning = website.pages["/w1"] = website.pages["/cache/w1"] = cap("w1")
    async with on_wis2(home, broker):
        await home.healthy()
        await broker.publish(WARNINGS, notice(warning, f"http://localhost:{website.port}/w1"))
        await home.fault("add it to `hosts`")
        await broker.publish(WARNINGS, notice(warning, f"{website.url}/w1"))
        await home.has("w1")
        await broker.publish(WARNINGS, notice(warning, f"{website.url}/cache/w1"))
        await broker.publish(WARNINGS, notice(warning, f"{website.url}/w1", "deletion"))
        await broker.publish(WARNINGS, notice(b"map", f"{website.url}/map", kind="image/png"))
        second = cap("w2")
        carried = notice(second, f"{website.url}/w2", content=inline(second, "gzip"))
        await broker.publish(f"{WARNINGS}/more", carried)
        await home.has("w1", "w2")
        await home.healthy()
        assert "ends no warning" in (await home.journal("source"))[0]["text"]
    assert [request.path for request in website.requests] == ["/w1"]


async def test_wis2_acts_only_on_the_file_that_was_announced(home, broker, website):
    warning = cap("w1")
    website.pages["/w1"] = warning.replace(b"Severe", b"Extreme")
    async with on_wis2(home, broker):
        await home.healthy()
        await broker.publish(WARNINGS, notice(warning, f"{website.url}/w1", "update"))
        await home.fault("integrity")
        await home.never_flicked()
        website.pages["/w1"] = answer(503)
        await home.fault("503")
        website.pages["/w1"] = warning
        await home.has("w1")
        unplaced = cap("w2", area="")
        await broker.publish(WARNINGS, notice(unplaced, "w2", content=inline(unplaced)))
        await until(lambda: home.status["unplaced"])
        await broker.publish(WARNINGS, cancel("w1"))
        await home.fault("type: mqtt")
        assert home.in_force == {"w1"}


@pytest.mark.parametrize("method", ["sha256", "sha384", "sha512", "sha3-256", "sha3-512"])
@pytest.mark.parametrize("encoding", ["utf-8", "base64", "gzip"])
def test_inline_content_is_used_only_when_it_is_intact(method, encoding):
    def read(content):
        return read_notice(notice(b"abc", "a", method=method, content=inline(content, encoding)))

    assert read(b"abc").inline == b"abc"
    assert (read(b"abd").inline, read(b"abd").places) == (None, ["a"])


@pytest.mark.parametrize(
    "payload",
    [
        b"[]",
        b"[" * 100_000,
        b'{"properties": {}, "links": []}',
        b'{"properties": 1, "links": [2]}',
        b'{"properties": {}, "links": [{"rel": "canonical", "href": 5}]}',
        notice(b"", "a", integrity={"method": "crc", "value": "1"}),
        notice(b"", "a", integrity={"method": "", "value": "1"}),
        notice(b"", "a", integrity={"method": "sha512"}),
    ],
    ids=range(8),
)
def test_an_odd_notice_is_refused(payload):
    with pytest.raises(Unreadable):
        read_notice(payload)
