import io
import json
import random
import re

import pytest

from gateway.cli.main import main
from gateway.settings.loader import load
from tests.support.gateway import GatewayProcess
from tests.support.messages import cap
from tests.support.processes import free_port

PLACE = ("--latitude", "35.68", "--longitude", "139.76")
EVERY_ADAPTER = (
    *("--zigbee", "/dev/stick", "--radio", "ConBee", "--ble"),
    *("--serial", "/dev/bus", "--baud", "19200", "--mqtt", "mqtt://127.0.0.1:1"),
)


@pytest.fixture
def file(tmp_path):
    return tmp_path / "new" / "config.yaml"


def init(file, *flags):
    return main(["init", "-c", str(file), *flags])


def tokens(file):
    return {credential.token.get_secret_value() for credential in load(file).access}


def test_flags_become_settings(file):
    south_west = ("--latitude", "-33.45", "--longitude=-70,67", "--language", "es")
    codes = ("--geocode", "SAME:006037", "--geocode", "SAME:006059", "--geocode", "UGC:CAZ041")
    assert init(file, *south_west, *codes, *EVERY_ADAPTER, "--feed", "http://127.0.0.1:1/a") == 0
    config = load(file)
    assert (config.site.latitude, config.site.longitude) == (-33.45, -70.67)
    assert config.site.geocodes == {"SAME": ("006037", "006059"), "UGC": ("CAZ041",)}
    assert config.site.language == "es"
    assert (config.adapters["stick"].radio, config.adapters["bus"].baud) == ("deconz", 19200)
    assert (len(config.adapters), len(config.sources)) == (4, 1)
    assert json.loads(file.with_name("schema.json").read_text())["title"] == "pws-gateway"


def test_every_commented_example_is_valid(file):
    init(file, *PLACE, *EVERY_ADAPTER)
    file.write_text(re.sub(r"(?m)^  # ", "  ", file.read_text()))
    config = load(file)
    assert (len(config.appliances), len(config.sources), len(config.site.geocodes)) == (4, 1, 1)


def test_secrets_are_fresh_private_and_only_in_their_file(file, tmp_path, capsys):
    init(file, *PLACE, "--mqtt", "mqtt://me:hunter2@127.0.0.1:1")
    init(other := tmp_path / "config.yaml", *PLACE, "--ble")
    assert len(tokens(file) | tokens(other)) == 4
    assert file.with_name("secrets.yaml").stat().st_mode & 0o777 == 0o600
    assert load(file).adapters["broker"].credentials() == ("me", "hunter2")
    shown = file.read_text() + capsys.readouterr().out
    assert not any(secret in shown for secret in ("hunter2", *tokens(file)))


def test_any_name_stays_text(file):
    chance = random.Random(1)
    pieces = [*"#:{}[],&*!|>'\"%@`\\- ", "null", "家", "é", "🏠", "\n", ": ", "!secret a"]
    for name in ["null", "~", *("".join(chance.choices(pieces, k=4)) for _ in range(8))]:
        assert init(file, *PLACE, "--ble", f"--name={name}", "--force") == 0
        assert load(file).site.name == name


@pytest.mark.parametrize("existing", ["config.yaml", "secrets.yaml"])
def test_nothing_is_replaced_unasked_and_nothing_lost_when_asked(file, existing, capsys):
    file.parent.mkdir()
    file.with_name(existing).write_text("mine")
    assert init(file, *PLACE, "--ble") == 2
    assert "--force" in capsys.readouterr().err
    assert [path.read_text() for path in file.parent.iterdir()] == ["mine"]

    assert init(file, *PLACE, "--ble", "--force", "--json") == 0
    assert json.loads(capsys.readouterr().out)["kept"] == [f"{file.with_name(existing)}.old"]
    assert init(file, *PLACE, "--ble", "--force") == 0
    assert file.with_name(f"{existing}.old").read_text() == "mine"


@pytest.mark.parametrize(
    ("flags", "blamed"),
    [
        ((), ["--latitude", "--zigbee"]),
        (("--latitude", "1", "--ble"), ["--longitude"]),
        (("--latitude", "139", "--longitude", "x", "--ble"), ["--latitude", "--longitude"]),
        (("--geocode", "006037", "--ble"), ["--geocode"]),
        ((*PLACE, "--zigbee", "/dev/a"), ["--radio"]),
        ((*PLACE, "--ble", "--baud", "9600"), ["--baud"]),
        ((*PLACE, "--mqtt", "http://me:hunter2@host"), ["--mqtt"]),
        ((*PLACE, "--ble", "--listen", "web", "--feed", "weather"), ["--feed", "--listen"]),
    ],
)
def test_wrong_flags_are_all_named_and_nothing_is_written(file, flags, blamed, capsys):
    assert init(file, *flags) == 2
    said = capsys.readouterr().err
    assert sorted({line.partition(":")[0] for line in said.splitlines()}) == blamed
    assert "hunter2" not in said
    assert not file.parent.exists()


class Typed(io.StringIO):
    def isatty(self):
        return True


def test_questions_are_asked_again_until_the_answers_are_good(file, monkeypatch):
    place = ["Flat 4", "135.68", "139,76", "SAME:006037, UGC:CAZ041", "ja", ""]
    no_adapter, second_round = ["", "", "", ""], ["35.68", "/dev/stick", "znp", "y", "", ""]
    monkeypatch.setattr("sys.stdin", Typed("\n".join([*place, *no_adapter, *second_round, ""])))
    assert init(file) == 0
    config = load(file)
    assert (config.site.name, config.site.latitude, config.site.longitude) == (
        "Flat 4",
        35.68,
        139.76,
    )
    assert list(config.site.geocodes) == ["SAME", "UGC"]
    assert list(config.adapters) == ["stick", "bluetooth"]


def test_an_abandoned_interview_writes_nothing(file, monkeypatch):
    monkeypatch.setattr("sys.stdin", Typed("Flat 4\n"))
    assert init(file) == 2
    assert not file.parent.exists()


async def test_the_daemon_runs_on_it_and_takes_a_warning_with_the_new_token(file, mqtt_rig):
    init(file, *PLACE, "--mqtt", mqtt_rig.settings["url"], "--listen", f"127.0.0.1:{free_port()}")
    bearer = {"Authorization": f"Bearer {load(file).access[1].token.get_secret_value()}"}
    async with GatewayProcess(file) as gateway:
        status, entry = await gateway.request("POST", "/cap", None, bearer, data=cap())
        assert (status, entry["outcome"]) == (202, "active")
        assert json.loads((await gateway.command("status", "--json")).stdout)["incident_count"] == 1
