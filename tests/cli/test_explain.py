import pytest

from tests.support.gateway import write_config
from tests.support.processes import SHARED, needs_shared
from tests.support.world import cancel, warning


@pytest.fixture
def explain(tmp_path, cli):
    via = {"adapter": "broker", "command_topic": "gas/set"}
    config = write_config(
        tmp_path,
        adapters={"broker": {"type": "mqtt", "url": "mqtt://127.0.0.1"}},
        appliances={"gas": {"kind": "gas_valve", "via": via, "rules": "default"}},
    )

    async def run(*words):
        arguments = list(words)
        for number, word in enumerate(words):
            if isinstance(word, bytes):
                arguments[number] = tmp_path / f"{number}.xml"
                arguments[number].write_bytes(word)
        result = await cli("explain", "-c", config, *arguments)
        assert not (tmp_path / "state").exists()
        return result

    return run


async def test_each_message_is_judged_at_its_own_time(explain):
    status, report = await explain(warning(), warning(), warning("old", -90), "--json")
    first = report["messages"][0]
    assert status == 0
    assert (first["sent"], first["area"], first["hazards"]) == (
        "2030-01-01T00:00:00Z",
        "inside",
        ["earthquake"],
    )
    assert [entry["outcome"] for entry in report["messages"]] == ["active", "duplicate", "active"]
    assert report["appliances"] == {"gas": {"emergency": True, "wanted": {"valve": "closed"}}}


@pytest.mark.parametrize(
    ("at", "emergency"),
    [("2029-12-31", False), ("2030-01-01T09:03:00+09:00", True), ("2030-01-01T00:06:00", False)],
)
async def test_at(explain, at, emergency):
    report = (await explain(warning(), cancel("w1"), "--at", at, "--json"))[1]
    assert report["appliances"]["gas"]["emergency"] is emergency


async def test_a_rejected_message_names_its_cause_and_spoils_no_other(explain, tmp_path):
    status, report = await explain(warning()[:-20], tmp_path / "none.xml", warning(), "--json")
    assert (status, [e["outcome"] for e in report["messages"]]) == (
        1,
        ["rejected", "rejected", "active"],
    )
    assert "line 1" in report["messages"][0]["reason"]
    assert "No such file" in report["messages"][1]["reason"]
    assert (await explain(warning(), "--at", "soon"))[0] == 2


async def test_the_readable_form_gives_the_reasons(explain):
    text = (await explain(warning("f", event="Flood"), warning(), cancel("w1")))[1]
    for words in (
        "the hazard is flood",
        "rule 1 sets valve closed",
        "it ends w1",
        "waits for a person",
    ):
        assert words in text


@needs_shared
async def test_feed_files(explain):
    feeds = [file for file in (SHARED / "cap" / "feeds").iterdir() if file.suffix != ".json"]
    status, report = await explain(*feeds, "--json")
    assert status == 0, [e for e in report["messages"] if e["outcome"] == "rejected"]
    assert len({entry["file"] for entry in report["messages"]}) >= len(feeds) - 1  # one is empty


@pytest.mark.parametrize("site", [{"name": "Nowhere"}, {"geocodes": {"SAME": []}}])
async def test_report_21_a_site_that_nothing_can_match_is_refused(tmp_path, cli, site):
    adapters = {"broker": {"type": "mqtt", "url": "mqtt://127.0.0.1"}}
    file = write_config(tmp_path, site=site, adapters=adapters)
    status, answer = await cli("explain", "-c", file, "any.xml", "--json")
    assert (status, "match" in answer["problems"][0]["message"]) == (2, True)
