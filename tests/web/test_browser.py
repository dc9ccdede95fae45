"""The page in headless Chromium, against a real gateway."""

import asyncio
import json
import re
import signal
import subprocess
import sys
from datetime import UTC, datetime, timedelta
from urllib.parse import quote, urlsplit

import pytest
import pytest_asyncio
from paho.mqtt import publish
from playwright.async_api import async_playwright, expect

from adapters.emulators.mqtt import MqttRig
from adapters.emulators.rig import Behaviour
from adapters.points import Kind
from gateway.alerts.model import Hazard
from tests.support.gateway import ACCESS, TOKENS, GatewayProcess, running, wired
from tests.support.home import edit, furnish, home
from tests.support.messages import cancel, cap, info
from tests.support.processes import free_port, program, until
from tests.support.routes import whole_gateway

pytestmark = [pytest.mark.xdist_group("browser"), pytest.mark.asyncio(loop_scope="module")]

MARKUP = "<img src=x onerror=\"document.title='run'\"><b>Run</b> &amp; hide"
NO_NETWORK = [
    "--disable-background-networking",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


@pytest_asyncio.fixture(scope="module", loop_scope="module")
async def browser():
    expect.set_options(timeout=30_000)
    async with async_playwright() as playwright:
        chromium = await playwright.chromium.launch(
            executable_path=program("chromium"), args=NO_NETWORK
        )
        yield chromium
        await chromium.close()


@pytest_asyncio.fixture(loop_scope="module")
async def page(browser):
    """A script error, a breach of the content policy or a request elsewhere fails the test."""
    context, wrong = await browser.new_context(), []
    page = await context.new_page()
    page.on("pageerror", wrong.append)
    page.on("console", lambda m: re.search("Security Policy|Trusted", m.text) and wrong.append(m))
    page.on("request", lambda r: r.url.startswith("http://127.0.0.1:") or wrong.append(r.url))
    yield page
    await context.close()
    assert not wrong


@pytest_asyncio.fixture(loop_scope="module")
async def gateway(tmp_path):
    async with home(tmp_path, policy={"exercises": True}) as running:
        yield running


async def enter(page, gateway, role="operator"):
    await page.goto(f"{gateway.url}/#token={TOKENS[role]}")
    await expect(page.locator("#link")).to_have_text("Live")


async def says(page, selector, text):
    await expect(page.locator(selector)).to_contain_text(text)
    await expect(page.locator(selector)).to_be_visible()


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def row(name):
    return f'[data-appliance="{name}"]'


async def test_sign_in_by_keyboard_and_out(page, gateway):
    assert (await page.goto(gateway.url)).status == 401
    for token, problem in (
        ("wrong", "not known"),
        (TOKENS["warner"], "only send"),
        ("é中", "known"),
    ):
        await page.get_by_label("Token").fill(token)
        await page.keyboard.press("Enter")
        await says(page, "#sign-in-problem", problem)
    await page.keyboard.type(f" {TOKENS['viewer']} ")
    await page.keyboard.press("Enter")
    await says(page, "#banner", "All is quiet")
    assert await page.evaluate("document.cookie + localStorage.length") == "0"
    assert (await page.reload()).status == 200

    await gateway.send(cap())
    await says(page, "#banner .label", "Emergency")
    await expect(page.locator("button:visible:not(#older)")).to_have_text(["Sign out"])
    await button(page, "Sign out").click()
    await expect(page.get_by_label("Token")).to_be_visible()
    assert "Earthquake" not in await page.content()


async def test_a_token_in_the_address_signs_in_and_leaves_it(page, tmp_path):
    token = "plus+slash/percent%=0123456789"
    async with home(tmp_path, access=[ACCESS[2] | {"token": token}]) as gateway:
        await page.goto(f"{gateway.url}/#token={quote(token, safe='+')}")
        await says(page, "#site", "Test site")
        assert page.url == f"{gateway.url}/"


async def test_a_warning_arrives_is_released_and_the_valve_reopened(page, gateway):
    await enter(page, gateway)
    await gateway.send(cap(headline="Strong shaking"))
    await says(page, "#banner h2", "Strong shaking")
    await says(page, "#banner .instruction", "Drop, cover and hold on.")
    await says(page, ".tally .done", "3 of 3 appliances confirmed")
    await expect(page.locator(f"{row('gas')} dd")).to_have_text(["closed", "closed"])
    await expect(page.get_by_role("img", name="The warned area around the site")).to_be_visible()
    await expect(page).to_have_title(re.compile("^EMERGENCY: Strong shaking"))

    await button(page, "Release all").focus()
    await page.keyboard.press("Enter")
    await page.keyboard.press("Enter")  # Cancel has the focus
    await expect(page.locator("dialog")).to_be_hidden()
    assert (await gateway.status())["mode"] == "emergency"
    for key in ("Enter", "Tab", "Enter"):
        await page.keyboard.press(key)
    await says(page, "#banner .label", "Warning still in force")
    await says(page, "#attention", "Kitchen gas is held closed")
    await says(page, "#history", "Kitchen gas: released")
    await until(lambda: gateway.things["siren"].state == {"alarm": "off"})

    await gateway.send(cancel("w1"))
    await says(page, "#banner h2", "Waiting for a person: Kitchen gas")
    await button(page, "Reopen Kitchen gas").click()
    await button(page, "Reopen").click()
    await expect(page.locator("dialog")).to_be_visible()  # not without the tick
    assert gateway.things["gas"].state == {"valve": "closed"}
    await page.get_by_label("no smell of gas").check()
    await button(page, "Reopen").click()
    await says(page, "#banner", "All is quiet")
    assert gateway.things["gas"].state == {"valve": "open"}


async def test_nothing_unconfirmed_looks_done(page, tmp_path):
    async with MqttRig(tmp_path) as rig:
        one_way = wired(rig.add(Kind.HEATER, {"power": "on"}, "one_way"), "default")
        file, things = furnish(rig, tmp_path, appliances={"heater": one_way})
        things["gas"].behaviour = Behaviour.STUCK
        async with running(file) as gateway:
            await enter(page, gateway)
            await gateway.send(cap())
            await says(page, row("gas"), re.compile("Waiting|Failed"))
            await says(page, row("siren"), "Confirmed")
            things["siren"].operate({"alarm": "off"})
            await says(page, row("siren"), "Overridden")
            await says(page, row("heater"), "Unconfirmed")
            await says(page, row("gas"), "Failed")
            await expect(page.locator(f"{row('gas')} dd")).to_have_text(["closed", "open"])
            await says(page, ".tally .open", "1 of 4 appliances confirmed")
            await says(page, ".tally", "Kitchen gas: failed")
            await says(page, "#attention", "Kitchen gas should be closed")
            await expect(page.locator("#appliances .badge.good")).to_have_count(1)

            await page.set_viewport_size({"width": 320, "height": 640})
            assert await page.evaluate("document.documentElement.scrollWidth") == 320
            await gateway.send(cancel("w1"))
            await says(page, "#attention", "heater should be off, which is not confirmed")
            await expect(page.locator("#banner")).not_to_have_class("good")


async def test_markup_stays_text_and_the_sites_language_is_chosen(page, tmp_path):
    site = {"name": MARKUP, "latitude": 35.68, "longitude": 139.76, "language": "ja"}
    blocks = [info(headline="In English"), info(language="ja", headline=MARKUP, instruction=MARKUP)]
    async with home(tmp_path, site=site) as gateway:
        await enter(page, gateway)
        await gateway.send(cap(infos=blocks))
        await gateway.send(cap("w2", headline=MARKUP, severity="Minor", sender="<b>me</b>"))
        for selector in ("#site", "#banner h2[lang=ja]", ".instruction", "#warnings", "#history"):
            await says(page, selector, MARKUP)
        await expect(page.locator("b, img[src=x]")).to_have_count(0)


async def test_each_kind_of_warning_is_shown_for_what_it_is(page, gateway):
    await enter(page, gateway)
    later = datetime.now(UTC) + timedelta(minutes=30)
    await gateway.send(cap("later", event="Flood", effective=later))
    await says(page, "#banner .label", "Warning to come")

    await gateway.send(cap("practice", status="Exercise", severity="Extreme"))
    await says(page, "#banner .label", "Exercise")
    await says(page, row("gas"), "Exercise")
    await says(page, "#warnings [data-kind=pending]", "Not yet in force")

    coded = "<geocode><valueName>UGC</valueName><value>CAZ041</value></geocode>"
    await gateway.send(cap("breeze", event="High wind", severity="Minor", area=coded))
    await says(page, "#banner", "moved by an exercise, not by this")
    await says(page, "#banner .area", "gives no outline")
    await gateway.send(cancel("practice", status="Exercise"))
    await says(page, "#banner", "No appliance has been moved")

    await gateway.send(cap("real"))
    await says(page, "#banner .label", "Emergency")
    await says(page, "#warnings [data-kind=incidents]", "It moves no appliance")


async def test_opt_out_and_a_drill(page, gateway):
    await enter(page, gateway)
    switch = page.get_by_role("switch", name="Opt out siren")
    await switch.click()
    await button(page, "Opt out").click()
    await expect(switch).to_be_checked()
    await expect(switch).to_be_focused()

    await button(page, "Run a drill").click()
    hazards = await page.locator("#drill-hazard option").evaluate_all("o => o.map(e => e.value)")
    assert hazards == list(Hazard)
    await page.get_by_label("Hazard").select_option("fire")
    await page.get_by_label("Length").select_option("600")
    await says(page, "dialog", "siren: it has opted out")
    await button(page, "Start the drill").click()
    await says(page, "#banner", "This is not a real emergency")
    await says(page, row("lamp"), "Drill")
    await says(page, ".tally", "siren: opted out")
    await expect(page).to_have_title(re.compile("^DRILL"))
    await button(page, "End the drill").click()
    await says(page, "#banner", "All is quiet")
    assert gateway.things["gas"].commands == gateway.things["siren"].commands == []


async def test_a_new_warning_withdraws_a_question_about_the_old_one(page, gateway):
    await enter(page, gateway)
    await gateway.send(cap())
    await button(page, "Release all").click()
    await gateway.send(cap("w2", event="Tsunami"))
    await says(page, "#notice", "Nothing was done")
    await expect(page.locator("dialog")).to_be_hidden()
    assert (await gateway.status())["incident_count"] == 2


async def test_a_gateway_that_hangs_or_dies_is_lost_and_found_again(page, tmp_path):
    async with MqttRig(tmp_path) as rig:
        file, _ = furnish(rig, tmp_path)
        async with GatewayProcess(file) as gateway:
            await page.clock.install()
            await enter(page, gateway, "viewer")
            gateway.process.send_signal(signal.SIGSTOP)
            try:
                await page.clock.fast_forward(13_000)
                await says(page, "#banner", "Connection to the gateway lost")
                assert "quiet" not in await page.locator("body").inner_text()
            finally:
                gateway.process.send_signal(signal.SIGCONT)
            await says(page, "#banner", "All is quiet")

            await gateway.send(cap())
            await says(page, ".tally", "3 of 3")
            await gateway.stop(signal.SIGKILL)
            await says(page, "#banner", "Last known, and perhaps out of date: Emergency")
            assert "onfirmed" not in await page.locator("body").inner_text()
            await gateway.start()
            await says(page, ".tally", "3 of 3")

            edit(file, access=ACCESS[:2])
            gateway.process.send_signal(signal.SIGHUP)
            await says(page, "#sign-in-problem", "The session has ended")
            await expect(page.locator("#banner")).to_be_hidden()


async def test_sources_messages_and_instructions(page, tmp_path):
    async with whole_gateway(tmp_path) as gateway:
        await enter(page, gateway)
        await says(page, "#health li:has-text('city')", "Healthy")
        await says(page, "#health", "Standing alone")
        vague = cap("vague", headline="Somewhere", area="")
        port = urlsplit(gateway.rig.settings["url"]).port
        await asyncio.to_thread(publish.single, "cap", vague, hostname="127.0.0.1", port=port)
        await says(page, "#banner .label", "Warning, area unknown")

        await gateway.send(cap())
        await says(page, "#banner .instruction", "Warden: Count heads at the gate.")
        await says(page, "#warnings [data-kind=unplaced]", "Somewhere")
        await button(page, "Acknowledge for aki").click()
        await says(page, "#messages", "Acknowledged")

        await gateway.rig.unplug()
        await says(page, "#health li:has-text('city')", "Down")
        await says(page, ".tally", "0 of 3")


async def test_many_appliances_list_their_trouble_first(page, tmp_path):
    async with MqttRig(tmp_path) as rig:
        lamps = {f"lamp-{n}": rig.add(Kind.LIGHT, {"power": "off"}) for n in range(60)}
        lamps["lamp-59"].behaviour = Behaviour.STUCK
        file, _ = furnish(rig, tmp_path, appliances={k: wired(v) for k, v in lamps.items()})
        async with running(file) as gateway:
            await enter(page, gateway)
            await gateway.send(cap())
            await says(page, ".tally", "62 of 63")
            await says(page, ".appliance:first-child", "lamp-59")
            await page.get_by_label("Find an appliance").fill("KITCHEN")
            await expect(page.locator(".appliance h3")).to_have_text(["Kitchen gas"])


async def test_the_demos_buttons_send_sample_warnings(page, tmp_path):
    argv = [
        sys.executable,
        "-m",
        "gateway",
        "demo",
        "--serve",
        "--json",
        "--port",
        str(free_port()),
    ]
    printed = tmp_path / "printed"
    with printed.open("w") as output, subprocess.Popen(argv, stdout=output) as demo:
        try:
            await until(lambda: printed.read_text().endswith("\n") or demo.poll() is not None, 120)
            await page.goto(json.loads(printed.read_text())["url"])
            await says(page, "#demo", "made-up warnings")
            await button(page, "Earthquake").click()
            await says(page, "#banner .label", "Emergency")
            await button(page, "Cancel all").click()
            await says(page, "#banner .label", "No warning")
        finally:
            demo.send_signal(signal.SIGINT)
