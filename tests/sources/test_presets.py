"""Presets and settings. An operator's address is only ever compared, never asked."""

import re
from pathlib import Path

import pytest
from aiohttp import web
from yarl import URL

from gateway.settings.loader import load
from gateway.settings.problems import ConfigError
from gateway.sources.downloads import Downloads, _fresh_for, _retry_after, _validators
from gateway.sources.failures import OffLimits, back_off
from gateway.sources.presets import addresses, unknown_area_acts
from tests.sources.authority import Signer, atom, bare, embedded, zipped
from tests.support.messages import SITE, cancel, cap
from tests.support.processes import SHARED, needs_shared, until

REST = """
adapters: {broker: {type: mqtt, url: "mqtt://127.0.0.1:1883"}}
appliances:
  lamp:
    kind: light
    via: {adapter: broker, command_topic: a}
    rules: [{when: {}, set: {power: on}}]
"""
ZONE = "<geocode><valueName>UGC</valueName><value>CAZ041</value></geocode>"


@pytest.fixture
def configured(tmp_path):
    def configure(source, site="{latitude: 34.052235, longitude: -118.2}"):
        file = tmp_path / "config.yaml"
        file.write_text(f"site: {site}\nsources:\n  one: {source}\n{REST}")
        config = load(file)
        return config.sources["one"], config.site

    return configure


@pytest.mark.parametrize(
    ("line", "address", "interval", "acts"),
    [
        (
            '{type: feed, url: "http://127.0.0.1:8082/index.atom", interval: 1s}',
            r"http://127\.0\.0\.1:8082/index\.atom",
            1,
            False,
        ),
        (
            "{type: NWS}",
            r"https://api\.weather\.gov/alerts/active\?point=34\.0522,-118\.2",
            30,
            True,
        ),
        ('{type: nws, url: "http://127.0.0.1/a?area=CA"}', r".*/a\?area=CA", 30, False),
        ("{type: meteoalarm, country: United Kingdom}", ".*-legacy-atom-united-kingdom", 60, False),
        ("{type: MeteoAlarm, country: NO}", ".*-legacy-atom-norway", 60, False),
        ("{type: dwd}", r".*/COMMUNEUNION_DWD_STAT/.*LATEST.*_COMMUNEUNION_EN\.zip", 60, False),
        ("{type: dwd, areas: districts}", r".*/DISTRICT_DWD_STAT/.*_DISTRICT_EN\.zip", 60, False),
        ("{type: ipaws, unknown_area: act}", r".*/public/recent/[\d-]{10}T\d\d:00:00Z", 120, True),
    ],
)
def test_one_line_is_enough(configured, line, address, interval, acts):
    source, site = configured(line)
    assert re.fullmatch(address, str(addresses(source, site).index))
    assert (source.interval, unknown_area_acts(source)) == (interval, acts)


@pytest.mark.parametrize("kind", ["nws", "dwd"])
def test_an_overridden_preset_has_no_address_of_the_operator(configured, kind):
    assert addresses(*configured(f"{{type: {kind}}}")).cancels
    own = addresses(*configured(f'{{type: {kind}, url: "http://127.0.0.1/a"}}'))
    assert (own.index.host, own.cancels) == ("127.0.0.1", None)


@pytest.mark.parametrize(
    ("line", "key", "words"),
    [
        ("{type: nws, interval: 10s}", ".interval", "at least 30s"),
        ("{type: meteoalarm, country: at, interval: 59s}", ".interval", "at least 60s"),
        ("{type: dwd, interval: 59s}", ".interval", "at least 60s"),
        ("{type: ipaws, interval: 1m}", ".interval", "at least 120s"),
        ('{type: feed, url: "http://a", interval: 500ms}', ".interval", "at least 1s"),
        ("{type: meteoalarm, country: frnace}", ".country", "`france`"),
        ("{type: feeds}", ".type", "`feed`"),
        ("{url: x}", ".type", "is required"),
        ("nws", "", "block"),
        ("{type: feed}", ".url", "is required"),
        ('{type: feed, url: "ftp://me:hunter2@a"}', ".url", "https://"),
        ('{type: stream, url: "tcp://me:hunter2@a"}', ".url", "tcp://host:8080"),
        ("{type: nws, intervall: 1m}", ".intervall", "`interval`"),
        ('{type: nws, hosts: ["https://a/"]}', ".hosts[0]", "host alone"),
        ('{type: nws, headers: {A: "hunter2\\nB: c"}}', ".headers", "one line"),
        ("{type: nws, require_signature: true}", "", "trusted_certificates"),
        ("{type: nws, trusted_certificates: absent.pem}", ".trusted_certificates", "cannot read"),
        ("{type: nws, trusted_certificates: config.yaml}", ".trusted_certificates", "PEM"),
        ('{type: mqtt, url: "mqtt://a", topic: ["a/#/b"]}', ".topic[0]", "whole level"),
        ("{type: wis2}", "", "centre"),
        ("{type: wis2, centre: de-dwd}", "", "hosts"),
    ],
)
def test_a_mistake_is_named_with_its_fix(configured, line, key, words):
    with pytest.raises(ConfigError) as raised:
        configured(line)
    (problem,) = raised.value.problems
    assert (problem.line, problem.key) == (3, f"sources.one{key}")
    assert words in problem.message
    assert "hunter2" not in problem.message


def test_nws_needs_a_point(configured):
    with pytest.raises(ConfigError, match=r"site\.latitude"):
        configured("{type: nws}", site="{geocodes: {UGC: CAZ041}}")


def test_the_examples_in_the_manual_are_valid(tmp_path):
    Signer(tmp_path, "authority")
    (tmp_path / "secrets.yaml").write_text("feed_key: abc\nbroker_password: abc\n")
    manual = (Path(__file__).parents[2] / "docs" / "sources.md").read_text()
    examples = re.findall(r"```yaml\n(sources:.*?)```", manual, re.DOTALL)
    assert examples
    for example in examples:
        file = tmp_path / "config.yaml"
        file.write_text(f"site: {{latitude: 1, longitude: 2}}\n{example}{REST}")
        assert load(file).sources


@pytest.mark.parametrize(
    ("link", "asked"),
    [
        ("../b/1.xml", "https://feed.example/b/1.xml"),
        ("http://FEED.example/1", "https://feed.example/1"),
        ("http://me:key@a.cdn.example/1", "http://a.cdn.example/1"),
        ("https://feed.example.evil.example/", None),
        ("https://feed.example@evil.example/", None),
        ("https://evilcdn.example/", None),
        ("//evil.example/1", None),
        ("ftp://feed.example/1", None),
        ("http://[", None),
    ],
)
def test_which_links_may_be_followed(configured, link, asked):
    source, site = configured(
        '{type: feed, url: "https://feed.example/a/i", hosts: "*.cdn.example"}'
    )
    index = addresses(source, site).index
    if asked:
        assert Downloads(source, [index]).allowed(link, index) == URL(asked)
    else:
        with pytest.raises(OffLimits):
            Downloads(source, [index]).allowed(link, index)


def test_what_a_server_says_about_time_is_read_by_its_own_clock():
    then, soon = "Mon, 01 Jan 2001 00:00:00 GMT", "Mon, 01 Jan 2001 00:02:00 GMT"
    assert _retry_after({"Retry-After": soon, "Date": then}) == 120
    assert [_retry_after({"Retry-After": t}) for t in ("7", "9" * 30, "-1", "x")] == [7, 3600, 0, 0]
    assert _validators({"Last-Modified": then, "Date": soon}) == {"If-Modified-Since": then}
    assert _validators({"Last-Modified": then, "Date": then}) == {}
    assert _fresh_for({"Cache-Control": "s-maxage=9, max-age=50", "Age": "10"}) == 40


def test_back_off_grows_with_jitter_and_keeps_the_floor():
    for failures, least in ((1, 30), (2, 60), (4, 240), (5, 300), (10_000, 300)):
        pauses = {back_off(30, failures) for _ in range(20)}
        assert len(pauses) > 1
        assert least <= min(pauses) <= max(pauses) <= least * 1.25


async def test_nws_asks_for_the_point_and_acts_on_a_zone_warning(home, website):
    def negotiated(kind, body):
        async def handler(request):
            return web.Response(body=body if request.headers["Accept"].startswith(kind) else b"{}")

        return handler

    entry = f'<entry><link rel="alternate" href="{website.url}/alerts/urn:oid:1.cap"/></entry>'
    website.pages["/alerts/active"] = negotiated("application/atom+xml", atom(entry))
    website.pages["/alerts/urn:oid:1.cap"] = negotiated("application/cap+xml", cap(area=ZONE))
    async with home.running({"nws": {"type": "nws", "url": f"{website.url}/alerts/active"}}):
        await home.has("w1")
    assert dict(website.requests[0].query) == {"point": "35.68,139.76"}


async def test_cancels_are_asked_for_only_while_a_warning_is_in_force(home, website):
    website.pages |= {"/index": atom(), "/cancels": atom()}
    async with home.following(website, cancel_url=f"{website.url}/cancels"):
        await website.polled(times=4)
        assert not website.asked("/cancels")
        website.pages["/index"] = atom(embedded(cap("w1")))
        await home.has("w1")
        website.pages |= {"/index": atom(), "/cancels": b"{}"}
        await home.fault("Cancels may be missed")
        website.pages["/cancels"] = atom(website.publish("c1", cancel("w1")))
        await home.has()
        await home.healthy()


async def test_dwd_and_ipaws(home, website):
    website.pages["/dwd.zip"] = zipped({"2.49.0.0.276.xml": cap("dwd")})
    website.pages["*"] = (
        f'<ns1:alerts xmlns:ns1="http://gov.fema.ipaws.services/feed">{bare(cap("ipaws"))}'
        "</ns1:alerts>"
    ).encode()
    sources = {
        "dwd": {"type": "dwd", "url": f"{website.url}/dwd.zip"},
        "ipaws": {"type": "ipaws", "url": f"{website.url}/rest/public/recent/?pin=1"},
    }
    async with home.running(sources):
        await home.has("dwd", "ipaws")
    (asked,) = (request for request in website.requests if "rest" in request.path)
    assert re.fullmatch(r"/rest/public/recent/[\d-]+T[\d:]+Z\?pin=1", asked.path_qs)


@needs_shared
async def test_meteoalarm_on_a_saved_index(home, website):
    saved = (SHARED / "cap" / "feeds" / "meteoalarm-uk.atom").read_bytes()
    website.pages["/uk"] = saved.replace(b"https://feeds.meteoalarm.org", website.url.encode())
    website.pages["*"] = cap(area=ZONE.replace("UGC", "EMMA_ID").replace("CAZ041", "UK105"))
    source = {"type": "meteoalarm", "country": "uk", "url": f"{website.url}/uk"}
    async with home.running({"uk": source}, site=SITE | {"geocodes": {"EMMA_ID": "UK105"}}):
        await home.has("w1")
        await until(lambda: len(website.requests) == 5)
    assert len({request.path for request in website.requests}) == 5
