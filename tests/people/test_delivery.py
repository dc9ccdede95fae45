"""Contacts, retries, acknowledgements and stand-ins."""

import asyncio
import email
import email.policy
import io
import json
import logging
import signal

from gateway.demo.phones import Phones
from tests.support.gateway import GatewayProcess
from tests.support.messages import cancel, cap
from tests.support.processes import free_port, until


def pair(after):
    return {
        "lead": {"roles": ["warden"], "fallback": {"to": "deputy", "after": after}},
        "deputy": {"interests": []},
    }


async def test_contacts_are_tried_in_order_and_never_shown(home, caplog, monkeypatch):
    log = io.StringIO()  # caplog's own text also has what never reaches the daemon's log
    caplog.set_level(logging.DEBUG)
    monkeypatch.setattr(logging.root, "handlers", [logging.StreamHandler(log)])
    dead = f"json://user:hunter2secret@127.0.0.1:{free_port()}/x?optional=yes"
    contacts = [dead, home.phones.webhook("second"), home.phones.webhook("third")]
    async with home.running({"ann": {"contacts": contacts}}) as gateway:
        await gateway.send(cap())
        await home.reaches("ann", "sent")
        shown = json.dumps([await gateway.status(), await gateway.history()]) + log.getvalue()
    assert (len(home.phones["second"]), home.phones["third"]) == (1, [])
    assert "was sent through JSON" in log.getvalue()
    assert "hunter2secret" not in shown
    assert home.phones["second"][0].link.rpartition("/")[2] not in shown


async def test_the_queue_outlives_a_kill(home):
    home.configure({"ann": {}})
    home.phones.down.add("ann")
    async with GatewayProcess(home.file) as home.gateway:
        await home.gateway.send(cap())
        await home.reaches("ann", "retrying")
        assert [f["id"] for f in (await home.gateway.status())["faults"]] == ["contact:ann"]
        await home.gateway.stop(signal.SIGKILL)
        home.phones.down.clear()
        await home.gateway.start()
        await home.reaches("ann", "sent")
        await home.gateway.send(cancel("w1"))
        await home.gets("ann", 2)
    assert [each.title for each in home.phones["ann"]] == [
        "Warning: Earthquake",
        "Ended: Earthquake",
    ]


async def test_a_start_delivered_after_the_end_raises_no_alarm(home):
    home.phones.down.add("ann")
    async with home.running({"ann": {}}) as gateway:
        await gateway.send(cap())
        await home.reaches("ann", "retrying")
        await gateway.send(cancel("w1"))
        await home.reaches("ann", "retrying", 2)
        home.phones.down.clear()
        await home.reaches("ann", "sent", 2)
        assert (await gateway.status())["faults"] == []
    assert [(each.title, each.priority) for each in home.phones["ann"]] == [
        ("(Outdated) Warning: Earthquake", None),
        ("Ended: Earthquake", None),
    ]


async def test_a_hung_service_delays_nobody_else_and_a_reload_does_not_send_again(home):
    class Hung(Phones):
        async def take(self, request):
            answer = await super().take(request)
            await let_go.wait()
            return answer

    let_go = asyncio.Event()
    async with Hung() as hung:
        people = {"ann": {"contacts": [hung.webhook("ann") + "?rto=60"]}, "bob": {}}
        async with home.running(people) as gateway:
            await gateway.send(cap())
            await home.gets("bob")
            await until(lambda: hung["ann"])
            await gateway.daemon.reload()
            let_go.set()
            await home.reaches("ann", "sent")
        assert len(hung["ann"]) == 1


async def test_only_a_post_to_the_link_acknowledges_and_it_grants_nothing_else(home):
    async with home.running(pair("1h")) as gateway:
        await gateway.send(cap(headline="Shaking"))
        path = (await home.gets("lead")).link.removeprefix(gateway.url)
        status, page = await gateway.request("GET", path, None)
        assert (status, "<button" in page, "Shaking" in page) == (200, True, False)
        assert (await home.messages())[0]["can_acknowledge"]
        bearer = {"Authorization": f"Bearer {path.rpartition('/')[2]}"}
        assert (await gateway.request("GET", "/api/v1/status", None, bearer))[0] == 401
        assert (await gateway.request("POST", path[:-1], None))[0] == 404
    async with home.running() as gateway:
        assert (await gateway.request("POST", path, None))[0] == 200
        [message] = await home.messages()
    assert message["acknowledged"]
    assert not message["can_acknowledge"]


async def test_an_acknowledgement_on_the_page_spares_the_stand_in(home):
    people = pair("3s") | {
        "other": {"fallback": {"to": "witness", "after": "3500ms"}},
        "witness": {"interests": []},
    }
    async with home.running(people) as gateway:
        await gateway.send(cap())
        [message] = await until(lambda: home.messages("lead"))
        route = f"/api/v1/messages/{message['id']}/acknowledge"
        assert (await gateway.request("POST", route, "viewer"))[0] == 403
        assert (await gateway.request("POST", route))[0] == 200
        assert (await gateway.request("POST", "/api/v1/messages/x/acknowledge"))[0] == 404
        await home.gets("witness")
        assert await home.kinds("deputy") == []


async def test_silence_goes_down_the_chain_with_the_task(home):
    people = pair("200ms") | {"last": {"interests": []}}
    people["deputy"]["fallback"] = {"to": "last", "after": "200ms"}
    instructions = [{"role": "warden", "text": "Open the east gate"}]
    async with home.running(people, instructions=instructions) as gateway:
        await gateway.send(cap())
        last = await home.gets("last")
        await gateway.send(cancel("w1"))
        await home.gets("last", 2)
        assert await home.kinds("deputy") == await home.kinds("last") == ["stand_in", "end"]
    assert "deputy has not acknowledged" in last.body
    assert "In place of lead as warden: Open the east gate" in last.body


async def test_with_no_contact_that_works_the_stand_in_is_told_at_once(home):
    home.phones.down.add("lead")
    async with home.running(pair("1h")) as gateway:
        await gateway.send(cap())
        assert "lead could not be sent" in (await home.gets("deputy")).body


async def test_e_mail_carries_a_senders_markup_as_text(home):
    mails = []

    async def smtp(reader, writer):
        writer.write(b"220 loopback\r\n")
        while line := await reader.readline():
            if line.upper().startswith(b"DATA"):
                writer.write(b"354 go on\r\n")
                data = await reader.readuntil(b"\r\n.\r\n")
                mails.append(email.message_from_bytes(data[:-3], policy=email.policy.default))
            writer.write(b"250 ok\r\n")
        writer.close()

    async with await asyncio.start_server(smtp, "127.0.0.1", 0) as server:
        port = server.sockets[0].getsockname()[1]
        url = f"mailto://127.0.0.1:{port}?from=gateway@example.org&to=ann@example.org"
        async with home.running({"ann": {"contacts": [url]}}) as gateway:
            await gateway.send(cap(headline="Séisme\nBcc: x@example.org", instruction="<b>Go</b>"))
            await home.reaches("ann", "sent")
    [mail] = mails
    assert (mail["Subject"], mail["Bcc"]) == ("Warning: Séisme Bcc: x@example.org", None)
    body = mail.get_body()
    expected = "&lt;b&gt;Go" if body.get_content_subtype() == "html" else "<b>Go</b>"
    assert expected in body.get_content()
