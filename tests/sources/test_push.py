"""`POST /cap`."""

import pytest

from tests.support.gateway import running, write_config
from tests.support.messages import cap


@pytest.fixture
async def gateway(tmp_path, mqtt_rig):
    async with running(write_config(tmp_path, adapters={"rig": mqtt_rig.settings})) as client:
        yield client


async def test_the_charset_of_the_request_stands_in_for_a_declaration(gateway):
    body = cap(event="緊急地震速報").partition(b"?>")[2].decode().encode("shift_jis")
    headers = {"Content-Type": "application/xml; charset=Shift_JIS"}
    status, entry = await gateway.request("POST", "/cap", "warner", headers, data=body)
    assert (status, entry["hazards"]) == (202, ["earthquake"])


@pytest.mark.parametrize(
    ("body", "status", "cause"),
    [
        (cap()[:-9], 400, "line 1"),
        (cap().replace(b"<alert", b"<!DOCTYPE alert [<!ENTITY a 'b'>]><alert"), 400, "DTD"),
        (bytes(8 * 2**20 + 1), 413, "8 MiB"),
    ],
    ids=["cut short", "entities", "too large"],
)
async def test_a_bad_message_is_refused_with_the_cause_and_changes_nothing(
    gateway, body, status, cause
):
    answer = await gateway.request("POST", "/cap", "warner", data=body)
    assert (answer[0], answer[1]["outcome"], cause in answer[1]["reason"]) == (
        status,
        "rejected",
        True,
    )
    assert (await gateway.status())["incidents"] == []
