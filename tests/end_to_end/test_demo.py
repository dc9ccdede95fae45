"""The demo, from the checkout and from an installed package."""

import json
import os
import subprocess
import sys
import sysconfig
from pathlib import Path

import aiohttp
import pytest

from tests.support.gateway import command
from tests.support.processes import SHARED, needs_shared, until

ROOT = Path(__file__).resolve().parents[2]


def results(run, step):
    assert run.returncode == 0, run.stdout + run.stderr
    rows = json.loads(run.stdout)["steps"][step]["rows"]
    return {row["appliance"]: row["result"].split()[0].rstrip(":") for row in rows}


def test_the_demo_works_from_a_wheel_outside_the_checkout(tmp_path):
    pip = [sys.executable, "-m", "pip", "install", "-q", "--no-deps", "--no-build-isolation"]
    subprocess.run([*pip, "--target", tmp_path / "site", ROOT], check=True)
    # Without the site module, the editable install of the checkout is out of sight.
    path = os.pathsep.join([str(tmp_path / "site"), sysconfig.get_path("purelib")])
    argv = [sys.executable, "-S", tmp_path / "site/bin/pws-gateway", "demo", "--json"]
    environment = os.environ | {"PYTHONPATH": path}
    run = subprocess.run(
        argv, cwd=tmp_path, env=environment, capture_output=True, text=True, check=False
    )
    assert set(results(run, 1).values()) == {"confirmed"}
    assert results(run, 2) == {
        "gas": "held",
        "heater": "held",
        "front-door": "restored",
        "air-intake": "restored",
        "hall-light": "restored",
    }
    assert run.stderr == ""


@needs_shared
@pytest.mark.parametrize("name", ["us-wcatwc__bc2012-01.xml", "us-usgs__earthquake-2010.xml"])
def test_a_user_s_own_message(name):
    run = command("demo", "--json", "--cap", SHARED / "cap" / "alerts" / name)
    assert (results(run, 1)["gas"], results(run, 2)["gas"]) == ("confirmed", "held")


def test_a_broken_message_is_refused_with_the_cause(tmp_path):
    (tmp_path / "bad.xml").write_text("<alert>\n<oops></alert>")
    run = command("demo", "--cap", tmp_path / "bad.xml")
    assert (run.returncode, "line 2" in run.stderr) == (1, True)


async def test_serve_keeps_running_and_its_buttons_send_warnings():
    argv = [sys.executable, "-m", "gateway", "demo", "--serve", "--json"]
    with subprocess.Popen(argv, stdout=subprocess.PIPE, text=True) as demo:
        try:
            opened = json.loads(demo.stdout.readline())
            headers = {"Authorization": f"Bearer {opened['token']}"}
            async with aiohttp.ClientSession(
                opened["url"].partition("#")[0], headers=headers
            ) as http:

                async def gas():
                    return (await (await http.get("/api/v1/status")).json())["appliances"]["gas"]

                async def confirmed():
                    return (await gas())["command"] == "confirmed"

                assert (await http.get("/")).status == 200
                await http.post("/api/v1/samples/earthquake")
                await until(confirmed)
                await http.post("/api/v1/samples/cancel")
                assert (await gas())["held"] == {"valve": "closed"}
        finally:
            demo.terminate()
        demo.stdout.read()
    assert demo.returncode == 0
