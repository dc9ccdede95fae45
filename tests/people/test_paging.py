import asyncio
import random

import pytest

from adapters.contract import Abilities, Device, Priority
from adapters.emulators.rig import Behaviour
from adapters.emulators.serial import SerialRig
from adapters.points import Kind
from gateway.people.paging import paged, pages, width
from gateway.settings.display import Display
from tests.support.gateway import running, wired, write_config
from tests.support.messages import cancel, cap
from tests.support.processes import until

RULES = [{"when": {}, "set": {"text": "{instruction}"}}]
TEXT = "Go indoors now. Shut every window. Wait for news."
PAGES = ["Go indoors now.\nShut every", "window. Wait for\nnews."]


def test_pages_fit_and_lose_nothing():
    chance = random.Random(5)
    for _ in range(300):
        display = Display(rows=chance.randint(1, 4), columns=chance.randint(2, 40))
        text = "".join(chance.choices("abcdefgé避難   \n\x1b\x04", k=chance.randint(0, 200)))
        shown = [page.split("\n") for page in pages(text, display)]
        assert all(len(rows) <= display.rows for rows in shown)
        assert all(width(row) <= display.columns for rows in shown for row in rows)
        letters = "".join(row for rows in shown for row in rows).replace(" ", "")
        assert letters == "".join(filter(str.isalpha, text))


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"charset": "ascii"}, 'Ga "ud" pa Ostre Strasse'),
        ({"charset": "latin-1"}, 'Gå "ud" på Østre Straße'),
        ({"charset": "ascii", "upper_case": True}, 'GA "UD" PA OSTRE STRASSE'),
    ],
)
def test_the_character_set(settings, expected):
    assert pages("Gå “ud” på Østre Straße", Display(columns=32, **settings)) == [expected]


class Screen(Device):
    shown, hangs = "", False

    async def write(self, state, priority):
        if self.hangs:
            await asyncio.Event().wait()
        self.shown = state["text"]

    async def read(self, priority):
        return {"text": self.shown}


async def test_only_the_page_last_written_confirms_the_text():
    screen, points = Screen(), frozenset({"text"})
    device, _ = paged(screen, Abilities(points, points), Display(rows=2, columns=16))
    await device.write({"text": TEXT}, Priority.NORMAL)
    for screen.shown, confirms in ((PAGES[1], False), (TEXT, False), (PAGES[0], True)):
        assert (await device.read(Priority.NORMAL) == {"text": TEXT}) is confirms
    await device.write({"text": TEXT}, Priority.NORMAL)
    assert screen.shown == PAGES[0], "a page that was found missing is shown again"

    # The end of a warning cuts a turn short; the sign must still count as ours, to be cleared.
    screen.hangs = True
    with pytest.raises(TimeoutError):
        await asyncio.wait_for(device.write({"text": TEXT}, Priority.NORMAL), 0.01)
    assert await device.read(Priority.NORMAL) == {"text": TEXT}


def config(folder, rig, sign):
    display = {"rows": 2, "columns": 16, "page_time": "100ms"}
    appliances = {"sign": wired(sign, RULES, display=display)}
    return write_config(folder, adapters={"rig": rig.settings}, appliances=appliances)


@pytest.mark.parametrize("profile", ["topics", "askable"])
async def test_a_display_pages_fails_when_stuck_and_is_restored(tmp_path, mqtt_rig, profile):
    sign = mqtt_rig.add(Kind.DISPLAY, {"power": "on", "text": "Welcome"}, profile)
    async with running(config(tmp_path, mqtt_rig, sign)) as gateway:
        await gateway.shows("sign", reported={"power": "on", "text": "Welcome"})
        await gateway.send(cap(instruction=TEXT))
        await until(lambda: len(sign.commands) >= 5)
        assert [command["text"] for command in sign.commands[:4]] == PAGES * 2
        await gateway.shows("sign", command="confirmed", wanted={"text": TEXT})
        sign.behaviour = Behaviour.STUCK
        await gateway.shows("sign", command="failed")
        sign.behaviour = Behaviour.HEALTHY
        await gateway.shows("sign", command="confirmed")
        await gateway.send(cancel("w1"))
        await until(lambda: sign.state["text"] == "Welcome")


async def test_a_serial_sign_pages_and_is_cleared_after_a_restart(tmp_path):
    async with SerialRig(tmp_path) as rig:
        sign = rig.add(Kind.DISPLAY, {"text": ""})
        file = config(tmp_path, rig, sign)
        async with running(file) as gateway:
            await gateway.send(cap(instruction=TEXT))
            await until(lambda: len(sign.commands) >= 2)
            await gateway.shows("sign", command="sent")
        assert [command["text"] for command in sign.commands[:2]] == PAGES
        async with running(file) as gateway:
            await gateway.send(cancel("w1"))
            await until(lambda: sign.state["text"] == "")
