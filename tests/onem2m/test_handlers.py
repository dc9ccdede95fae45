"""Writes to emergencyHandlers: whole, partial, repeated and wrong."""

import random
from datetime import UTC, datetime, timedelta, timezone

import pytest

from tests.support.messages import SENDER, cap
from tests.support.onem2m import cancellation, requester, warning, when

GAS = "gateway/pws/gas/emergencyHandler"
LIGHT = "gateway/pws/light/emergencyHandler"
ALL = "gateway/all-handlers/fopt"


@pytest.fixture
async def gateway(site):
    return await site()


@pytest.fixture
def provider(gateway):
    return requester(gateway, "warner")


def modes(gateway):
    return [name for name in ("gas", "light") if gateway.daemon.engine.appliance(name).emergency]


async def messages(gateway):
    return [entry["message"] for entry in await gateway.history() if entry["kind"] == "message"]


async def test_a_write_concerns_one_appliance_and_is_no_repeat_at_the_next(gateway, provider):
    message = warning()
    answer = await provider.write(GAS, **message)
    assert answer.body["emeMe"] is True
    assert modes(gateway) == ["gas"]
    await provider.write(LIGHT, **message)
    assert modes(gateway) == ["gas", "light"]
    await provider.write(LIGHT, msgTe=3)
    assert modes(gateway) == ["gas"]
    await gateway.shows("gas", command="confirmed", reported={"valve": "closed"})


async def test_a_fan_out_is_one_message_for_every_appliance(gateway, provider):
    answer = await provider.write(ALL, **warning())
    assert [(m["rsc"], m["pc"]["psd:emeHr"]["emeMe"]) for m in answer.members] == [(2004, True)] * 2
    assert len(await messages(gateway)) == 1
    assert (await gateway.status())["incidents"][0]["appliances"] is None


async def test_the_mode_is_the_true_one_whatever_was_written(gateway, provider):
    flood = await provider.write(GAS, **warning(eveCs=["SAME:FLW"], emeMe=True))
    assert flood.body["emeMe"] is False
    quake = warning("w2", emeMe=False)
    for _ in range(2):
        assert (await provider.write(GAS, **quake)).body["emeMe"] is True


async def test_a_bare_mode_forces_and_releases(gateway, provider):
    await provider.write(ALL, emeMe=True)
    await gateway.shows("light", reported={"power": "on"})
    await provider.write(LIGHT, emeMe=False)
    assert modes(gateway) == ["gas"]
    await gateway.shows("light", reported={"power": "off"})


async def test_the_same_message_with_only_the_mode_turned_off_releases(gateway, provider):
    message = warning(emeMe=True)
    await provider.write(GAS, **message)
    await provider.write(GAS, **message | {"emeMe": False})
    assert modes(gateway) == []


async def test_a_new_identifier_inherits_nothing(gateway, provider):
    await provider.write(GAS, **warning(areLe=10.0, areL0=10.0, sus=4, expis=when(-5)))
    assert modes(gateway) == []
    answer = await provider.write(GAS, idenr="w2", eveCs=["SAME:EQW"])
    assert modes(gateway) == ["gas"]
    assert not answer.body.keys() & {"areLe", "expis", "sus"}


@pytest.mark.parametrize("repeat_all", [False, True])
async def test_an_amendment_acts_even_under_the_same_time(gateway, provider, repeat_all):
    first = warning(sevey=4)
    await provider.write(GAS, **first)
    assert modes(gateway) == []
    await provider.write(GAS, **(first if repeat_all else {}) | {"sevey": 1})
    assert modes(gateway) == ["gas"]
    await provider.write(GAS, **cancellation("w1") | {"sent": first["sent"]})
    assert modes(gateway) == []
    await provider.write(GAS, **first | {"sevey": 2})
    assert modes(gateway) == []


async def test_repeats_with_no_time_are_repeats_also_after_a_restart(gateway, provider):
    one, two = (warning(name, sent=None, expis=None) for name in ("w1", "w2"))
    for message in (one, two, one, one, two):
        await provider.write(ALL, **message)
    await provider.write(ALL, idenr="c", msgTe=3, refes=["w1", "w2"])
    await gateway.restart()
    await provider.write(ALL, **one)
    assert [m["identifier"] for m in await messages(gateway)] == ["w1", "w2", "c"]
    assert modes(gateway) == []


async def test_the_message_to_amend_survives_a_restart(gateway, provider):
    await provider.write(ALL, **warning())
    await gateway.restart()
    assert (await provider.read(GAS))["idenr"] == "w1"
    await provider.write(ALL, msgTe=3)
    assert modes(gateway) == []


async def test_a_warning_with_no_identifier_is_not_taken_for_the_last_cancel(gateway, provider):
    await provider.write(GAS, **warning())
    await provider.write(GAS, msgTe=3)
    for _ in range(2):
        await provider.write(GAS, eveCs=["SAME:EQW"], sevey=1)
    assert modes(gateway) == ["gas"]
    assert len(await messages(gateway)) == 3


async def test_an_identifier_used_again_does_not_keep_its_old_expiry(gateway, provider):
    await provider.write(GAS, **warning(sent=when(-7200), expis=when(-3600)))
    await provider.write(GAS, idenr="w1", sent=when())
    assert modes(gateway) == ["gas"]


async def test_a_mode_with_no_event_code_runs_the_first_rule_until_cancelled(gateway, provider):
    await provider.write(GAS, idenr="w1", emeMe=True)
    assert modes(gateway) == ["gas"]
    await provider.write(GAS, msgTe=3)
    assert modes(gateway) == []


async def test_a_cancel_does_not_hit_what_a_feed_brought_meanwhile(gateway, provider):
    await provider.write(ALL, **warning(eveCs=["SAME:FLW"]))
    await gateway.send(cap("from-a-feed"))
    assert (await provider.read(GAS))["idenr"] == "from-a-feed"
    await provider.write(ALL, msgTe=3)
    assert [i["identifier"] for i in (await gateway.status())["incidents"]] == ["from-a-feed"]


async def test_a_handler_shows_a_warning_from_before_the_first_request(gateway, provider):
    await gateway.send(cap("early"))
    shown = await provider.read(GAS)
    assert (shown["idenr"], shown["emeMe"], shown["sevey"]) == ("early", True, 2)


async def test_references_may_be_bare_or_triples(gateway, provider):
    forms = ["{}", SENDER + ",{}", SENDER + ",{},2026-01-01T00:00:00Z", "x,y,z " + SENDER + ",{},z"]
    for number, form in enumerate(forms):
        await provider.write(GAS, **warning(f"w{number}"))
        assert modes(gateway) == ["gas"]
        await provider.write(
            GAS, **warning(f"c{number}", msgTe=3, refes=[form.format(f"w{number}")])
        )
        assert modes(gateway) == [], form


async def test_radii_are_metres(gateway, provider):
    eleven_km_north = {"areLe": 35.78, "areL0": 139.76}
    await provider.write(GAS, **warning("near", areRs=10_000, **eleven_km_north))
    assert modes(gateway) == []
    await provider.write(GAS, **warning("wide", areRs=12_000, **eleven_km_north))
    assert modes(gateway) == ["gas"]


async def test_every_spelling_of_one_message_is_that_message(gateway, provider):
    sent = datetime.now(UTC).replace(microsecond=0)
    tokyo = sent.astimezone(timezone(timedelta(hours=9))).isoformat()
    basic, message = f"{sent:%Y%m%dT%H%M%S}", warning(sus=None)
    for form in (basic, f"{basic},000000", f"{sent:%Y-%m-%dT%H:%M:%SZ}", tokyo):
        for name in ("sus", "stats"):
            shown = (await provider.write(GAS, **message | {"sent": form, name: 1})).body
            assert (shown["sent"], shown["sus"]) == (f"{sent:%Y-%m-%dT%H:%M:%SZ}", 1)
    assert len(await messages(gateway)) == 1


async def test_what_is_sent_is_spelt_as_the_settings_say(site):
    provider = requester(await site(onem2m={"status_name": "stats", "time_format": "basic"}))
    message = warning()
    shown = (await provider.write(GAS, **message)).body
    assert (shown["stats"], shown["sent"], "sus" in shown) == (1, message["sent"], False)


async def test_a_code_whose_name_has_colons_is_understood(gateway, provider):
    await provider.write(GAS, **warning(eveCs=["profile:CAP-CP:Event:0.4:earthquake"]))
    assert modes(gateway) == ["gas"]


async def test_tests_and_expired_warnings_move_nothing(gateway, provider):
    for number, points in enumerate(({"sus": 4}, {"stats": 2, "sus": None}, {"expis": when(-1)})):
        await provider.write(ALL, **warning(f"w{number}", emeMe=True, sent=when(-60), **points))
    assert modes(gateway) == []


async def test_invalid_values_name_the_cause_and_change_nothing(gateway, provider):
    await provider.write(GAS, **warning(sevey=4))
    before = await provider.read(GAS)
    for name, value in (
        ("sevey", 0),
        ("sevey", "Severe"),
        ("sevey", True),
        ("msgTe", 4),
        ("stats", 2),
        ("sent", "yesterday"),
        ("sent", "2026-01-01T00:00:00"),
        ("eveCs", "SAME:EQW"),
        ("areLe", 91),
        ("areRs", -1),
        ("areLo", 139.0),
        ("areL0", None),
        ("emeMe", "true"),
        ("emeMe", None),
    ):
        for path in (GAS, ALL):
            answer = await provider.put(path, {"psd:emeHr": warning("w2") | {name: value}})
            assert (answer.status, answer.rsc) == (400, 4000), (name, value)
            assert name.replace("stats", "sus") in answer.body
    malformed = await provider.put(GAS, '{"psd:emeHr": {"emeMe": tru')
    assert (malformed.rsc, "not valid JSON" in malformed.body) == (4000, True)
    assert (await provider.read(GAS), modes(gateway)) == (before, [])
    assert "JSON" in (await gateway.history())[-1]["text"]


@pytest.mark.parametrize("path", [GAS, "gateway/pws/gas", ALL])
async def test_annex_a_creates_a_warning_instance(gateway, provider, path):
    for identifier in ("w1", "w2"):
        answer = await provider.post(path, {"psd:emeHr": warning(identifier, rn="latest")}, 28)
        assert (answer.members[0]["rsc"] if path == ALL else answer.rsc) == 2001
    assert "gas" in modes(gateway)
    assert (await provider.read(f"{GAS}/latest"))["idenr"] == "w2"


async def test_whatever_came_before_a_new_warning_acts_and_its_cancel_ends_it(gateway, provider):
    rng = random.Random(37)
    for turn in range(25):
        for _ in range(rng.randrange(4)):
            noise = warning(f"n{rng.randrange(3)}", sevey=4, msgTe=rng.randint(1, 3))
            kept = {name: value for name, value in noise.items() if rng.random() < 0.6}
            kept |= {"sevey": 4, "eveCs": ["SAME:FLW"]}
            assert (await provider.put(rng.choice([GAS, ALL]), {"psd:emeHr": kept})).rsc < 5000
        real = {n: v for n, v in warning().items() if n[:3] != "are" and rng.random() < 0.5}
        real |= {"idenr": f"real-{turn}", "eveCs": ["SAME:EQW"]}
        path = rng.choice([GAS, ALL])
        await provider.write(path, **real)
        assert "gas" in modes(gateway), real
        ending = rng.choice([{}, {"idenr": f"end-{turn}", "refes": [real["idenr"]]}])
        await provider.write(path, msgTe=3, **ending)
        await provider.write(path, **real)
        assert "gas" not in modes(gateway), (real, ending)


async def test_an_undated_cancel_works_when_the_clock_is_behind(gateway, provider):
    await provider.write(GAS, **warning(sent=when(86400), expis=when(90000)))
    assert modes(gateway) == ["gas"]
    await provider.write(GAS, "pws:emeHr", idenr="c", msgTe=3, refes=["w1"])
    assert modes(gateway) == []


def notice(**attributes):
    return {"m2m:sgn": {"sur": "/id-in/s", "nev": {"net": 1, "rep": {"psd:emeHr": attributes}}}}


async def test_a_notification_of_modified_attributes_is_a_write(gateway, provider):
    assert (await provider.post("/gw1", notice(**warning()))).rsc == 2000
    assert modes(gateway) == ["gas", "light"]
    await provider.post("/gw1", notice(msgTe=3, lt=when()))
    assert modes(gateway) == []
    by_reference = {"m2m:sgn": {"nev": {"net": 1, "rep": {"m2m:uri": "/id-in/x"}}}}
    assert (await provider.post("/gw1", by_reference)).rsc == 5001


async def test_a_followed_handlers_mode_ends_only_its_own_warning(gateway, provider):
    await provider.post("/gw1", notice(ri="h", lt=when(), emeMe=True))
    assert modes(gateway) == ["gas", "light"]
    await provider.post("/gw1", notice(ri="h", lt=when(), emeMe=False))
    assert modes(gateway) == []

    flood = warning(eveCs=["SAME:FLW"], ri="h", lt=when())
    for mode in (False, True):
        await provider.post("/gw1", notice(**flood, emeMe=mode))
        assert modes(gateway) == ["light"]
    await gateway.send(cap("from-a-feed"))
    await provider.post("/gw1", notice(**flood, emeMe=False))
    assert [i["identifier"] for i in (await gateway.status())["incidents"]] == ["from-a-feed"]


async def test_a_nameless_warning_acts_again_after_a_release(gateway, provider):
    for _ in range(2):
        await provider.write(GAS, emeMe=True, sevey=1, eveCs=["SAME:EQW"])
        assert modes(gateway) == ["gas"]
        await provider.write(GAS, emeMe=False)
        assert modes(gateway) == []


async def test_a_nameless_warning_about_something_else_replaces_nothing(gateway, provider):
    await provider.write(ALL, **warning())
    await provider.write(ALL, sevey=3, eveCs=["SAME:FLW"], sent=when(5))
    assert modes(gateway) == ["gas", "light"]
    assert len((await gateway.status())["incidents"]) == 2


@pytest.mark.parametrize("more", [{"idenr": "h2"}, {}, {"idenr": "h2", "msgTe": 3}, {"sus": 1}])
async def test_the_mode_turned_off_starts_nothing_and_releases(gateway, provider, more):
    await provider.write(ALL, emeMe=False, sent=when(), **more)
    assert modes(gateway) == []
    await provider.write(ALL, emeMe=True)
    await provider.write(ALL, emeMe=False, sent=when(1), **more)
    assert modes(gateway) == []


async def test_an_error_names_the_data_point_as_it_was_written(provider):
    answer = await provider.put(GAS, {"psd:emeHr": warning(sus=None, stats="Actual")})
    assert (answer.rsc, answer.body.partition(":")[0]) == (4000, "stats")
