"""What `load` accepts, and what it says about the rest."""

import random
import re
from pathlib import Path

import pytest

from gateway.settings.loader import load
from gateway.settings.problems import ConfigError

TOKEN = "Zq7-secret-9f8e7d6c5b4a"
CLEAN_SECRETS = f"owner_token: {TOKEN}\n"
CLEAN = """\
# Wohnung in Köln
site:
  name: Harbour Street 4
  latitude: 35.6812
  longitude: 139.7671
  geocodes: {SAME: [006037]}
  language: no
access:
  - {name: owner, role: operator, token: !secret owner_token}
adapters:
  radio: {type: ble}
  broker: {type: mqtt, url: "mqtt://127.0.0.1:1883"}
appliances:
  heater:
    kind: heater
    via: {adapter: radio, address: 10:20:30:40:50:59, profile: switchbot_plug}
    rules:
      - when: {hazard: [earthquake, fire], severity: severe}
        set: {power: off}
    opt_out: no
  lamp:
    kind: light
    via: {adapter: broker, command_topic: hall/set, payload_on: on}
    rules: default
"""


@pytest.fixture
def write(tmp_path):
    def write(text, secrets=CLEAN_SECRETS):
        (tmp_path / "secrets.yaml").write_text(secrets)
        file = tmp_path / "config.yaml"
        file.write_bytes(text if isinstance(text, bytes) else text.encode())
        return file

    return write


def edited(*pairs):
    text = CLEAN
    for old, new in zip(pairs[::2], pairs[1::2], strict=True):
        assert old in text
        text = text.replace(old, new, 1)
    return text


def problems(file):
    with pytest.raises(ConfigError) as caught:
        load(file)
    return caught.value.problems


def any_problems(file):
    try:
        load(file)
    except ConfigError as error:
        return error.problems
    return []


def test_unquoted_values_mean_what_was_typed(write):
    config = load(write(CLEAN))
    heater = config.appliances["heater"]
    assert config.site.geocodes == {"SAME": ("006037",)}
    assert config.site.language == "no"
    assert heater.via.mac == "10:20:30:40:50:59"
    assert heater.rules[0].set == {"power": "off"}
    assert heater.opt_out is False
    assert config.appliances["lamp"].via.payload_on == "on"
    assert config.access[0].token.get_secret_value() == TOKEN


SAVED = {
    **{e: CLEAN.encode(e) for e in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    "code page in a comment": CLEAN.encode("cp1252"),
    "shift jis in a comment": edited("Wohnung in Köln", "東京の家、台所").encode("shift_jis"),
    "two marks": "\ufeff\ufeff" + CLEAN,
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last newline": CLEAN.rstrip(),
    "dos end mark": CLEAN + "\x1a",
    "trailing blanks": CLEAN.replace("\n", " \t\n"),
    "tab before a comment": CLEAN.replace("\n", "\t# note\n"),
    "no-break spaces": CLEAN.replace("  ", "\xa0\xa0").replace(": ", ":\xa0"),
    "wide space": edited("name: Harbour Street 4", "name:\u3000Harbour Street 4\u3000"),
    "document marks": f"%YAML 1.1\n---\n{CLEAN}...\n",
    "letter case": edited("severe", "Severe", "kind: heater", "kind: Heater", "fire", "FIRE"),
    "truth words": edited("power: off", "power: False", "opt_out: no", "opt_out: OFF"),
    "one for a list": edited("[006037]", "006037"),
    "quoted": edited("006037", "'006037'", "35.6812", '"35.6812"'),
    "merge": edited("    kind: heater\n", "    kind: heater\n    <<: {kind: fan, opt_out: yes}\n"),
}


@pytest.mark.parametrize("name", SAVED)
def test_a_file_as_people_save_it_gives_the_same_settings(write, name):
    assert load(write(SAVED[name])) == load(write(CLEAN))


def test_json_escapes_of_an_emoji_are_one_character(write):
    assert load(write(edited("Harbour Street 4", r'"\ud83c\udfe0"'))).site.name == "🏠"


STREAM = "sources: {a: {type: stream, url: 'tcp://localhost:1', interval: 1m}}\naccess:"


@pytest.mark.parametrize(
    ("old", "new", "line", "key", "words"),
    [
        ("language", "langauge", 7, "site.langauge", "did you mean `language`?"),
        ("access:", "acess:", 8, "acess", "did you mean `access`?"),
        ("35.6812", "35,6812", 4, "site.latitude", "a point for decimals"),
        ("35.6812", "139.7", 4, "site.latitude", "90"),
        ("35.6812", "nan", 4, "site.latitude", "finite"),
        ("Harbour Street 4", "#4", 3, "site.name", "has no value"),
        ("  language: no", "  name: Again", 7, "site.name", "twice, first on line 3"),
        ("operator", "operater", 9, "access[0].role", "did you mean `operator`?"),
        ("owner_token", "owner_tokn", 9, "access[0].token", "did you mean `owner_token`?"),
        ("!secret owner_token", "short", 9, "access[0].token", "at least 16"),
        ("name: owner", "name: 'a:b'", 9, "access[0].name", "no colon"),
        ("type: ble", "type: bel", 11, "adapters.radio.type", "did you mean `ble`?"),
        ("{type: ble}", "ble", 11, "adapters.radio", "a block"),
        ("kind: heater", "kind: heatr", 15, "appliances.heater.kind", "did you mean `heater`?"),
        ("    kind: heater\n", "", 14, "appliances.heater.kind", "is required"),
        ("adapter: radio", "adapter: radi", 16, "appliances.heater.via.adapter", "mean `radio`?"),
        ("fire", "fyre", 18, "appliances.heater.rules[0].when.hazard[1]", "mean `fire`?"),
        ("[earthquake, fire]", "fyre", 18, "appliances.heater.rules[0].when.hazard", "`fire`?"),
        ("[earthquake, fire]", "fire, flood", 18, "appliances.heater.rules[0].when.hazard", "[ ]"),
        ("[earthquake, fire]", "[]", 18, "appliances.heater.rules[0].when.hazard", "is empty"),
        ("power: off", "valve: closed", 19, "appliances.heater.rules[0].set.valve", "set power"),
        ("power: off", "power:off", 19, "appliances.heater.rules[0].set.power", "a space"),
        ("opt_out: no", "opt_out: maybe", 20, "appliances.heater.opt_out", "true or false"),
        ("hall/set", "\u201chall/set\u201d", 23, "appliances.lamp.via.command_topic", "curly"),
        ("rules: default", "rules: []", 24, "appliances.lamp.rules", "never act"),
        ("rules: default", "rules: !include r.yaml", 24, "appliances.lamp.rules", "only tag"),
        ("access:", "http: {listen: 'a b:80'}\naccess:", 8, "http.listen", "127.0.0.1:8080"),
        ("access:", "http: {listen: 'a:99999'}\naccess:", 8, "http.listen", "127.0.0.1:8080"),
        ("access:", STREAM, 8, "sources.a.interval", "not used with this `type`"),
        ("  latitude: 35.6812\n", "", 2, "site", "both latitude and longitude"),
        ("  language", "\tlanguage", 7, "", "tab"),
        ("  language", " language", 7, "", "indentation"),
        ("{type: ble}", "{type: ble", 11, "", "{ is not closed"),
        ("Harbour Street 4", "'Harbour", 3, "", "quote is not closed"),
        ("Harbour Street 4", "Flat: 4", 3, "", "quote a value"),
        ("Harbour Street 4", r'"C:\data"', 3, "", "single quotes"),
        ("Harbour Street 4", "a\x07b", 3, "", "control character"),
        ("adapters:", "---\nadapters:", 10, "", "second document"),
    ],
)
def test_one_mistake_is_one_problem_with_its_place_and_fix(write, old, new, line, key, words):
    (problem,) = problems(write(edited(old, new)))
    assert (problem.file.name, problem.line, problem.key) == ("config.yaml", line, key)
    assert words in problem.message


def test_every_mistake_is_reported_at_once(write):
    text = edited(
        *("35.6812", "north", "operator", "boss", "mqtt://", "http://", ":50:59", ""),
        *("fire", "fyre", "power: off", "valve: closed", "opt_out", "optout", "light", "lite"),
    )
    assert [problem.line for problem in problems(write(text))] == [4, 9, 12, 16, 18, 19, 20, 22]


def test_a_value_in_a_legacy_code_page_is_not_guessed(write):
    (problem,) = problems(write(edited("Harbour", "Köln").encode("cp1252")))
    assert (problem.line, problem.key) == (3, "site.name")
    assert "UTF-8" in problem.message


def test_a_site_that_no_area_can_match_is_refused(write):
    (problem,) = problems(write(re.sub(r"  (latitude|longitude|geocodes).*\n", "", CLEAN)))
    assert "or no area can match" in problem.message


def test_a_value_that_fits_no_choice_of_type_is_one_problem(write):
    via = "{adapter: radio, ieee: 00124b0000001001, stop: soon}"
    text = edited("{type: ble}", "{type: zigbee, radio: znp, port: /dev/a}")
    (problem,) = problems(write(re.sub(r"\{adapter: radio.*", via, text)))
    assert problem.key == "appliances.heater.via.stop"


def test_two_users_of_one_token_port_or_address_are_refused(write):
    heater = CLEAN[CLEAN.index("  heater:") : CLEAN.index("  lamp:")]
    ports = "".join(f"  {name}: {{type: serial, port: /dev/a}}\n" for name in "ab")
    guest = "  - {name: guest, role: viewer, token: !secret owner_token}\n"
    text = edited("adapters:\n", f"{guest}adapters:\n{ports}") + heater.replace("heater:", "twin:")
    keys = [problem.key for problem in problems(write(text))]
    assert keys == ["access[1].token", "adapters.b.port", "appliances.twin.via"]


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("token: !secret owner_token", f"token:{TOKEN}"),
        ("token: !secret owner_token", f"token {TOKEN}"),
        *(("!secret owner_token", f"{sign}{TOKEN} ") for sign in ("!", "*", "&", "@", "%", '"')),
        ("!secret owner_token", f"!secret {TOKEN}"),
        ("!secret owner_token", f"!a!{TOKEN} "),
        ("!secret owner_token", f"0123456789abcdef,{TOKEN}"),
        ("!secret owner_token", f"[{TOKEN}]"),
        ("!secret owner_token", f"{TOKEN}é"),
        ("role: operator", f"role: {TOKEN}"),
        ("mqtt://127.0.0.1:1883", f"mqtt://user:{TOKEN}@host:port"),
        ("access:", f"policy: {{self_test: 'mqtt://u:{TOKEN}@host'}}\naccess:"),
    ],
)
def test_a_mistyped_secret_is_not_repeated(write, old, new):
    assert "9f8e7d" not in str(problems(write(edited(old, new))))


def test_a_secret_in_the_place_of_any_value_is_not_repeated(write):
    values = list(re.finditer(r"(?<=: )(\"[^\"]*\"|[\w.:/]+)|earthquake|006037", CLEAN))
    refused = 0
    for value in values:
        text = f"{CLEAN[: value.start()]}!secret word {CLEAN[value.end() :]}"
        found = any_problems(write(text, f"owner_token: {TOKEN}\nword: Correct-Horse staple\n"))
        refused += bool(found)
        assert "horse" not in str([problem.message for problem in found]).lower(), text
    assert refused > 12


@pytest.mark.parametrize(
    ("secrets", "file", "words"),
    [
        (f"owner_token:{TOKEN}\n", "secrets.yaml", "a space after each colon"),
        (f"a: b\nowner_token:{TOKEN}\n", "secrets.yaml", "a colon and a space"),
        (f"owner_token: *{TOKEN}\n", "secrets.yaml", "put quotes"),
        (f"owner_token: #{TOKEN}\n", "config.yaml", "is empty in secrets.yaml"),
        (f"{TOKEN}: owner_token\n", "config.yaml", "is not in secrets.yaml"),
        (None, "secrets.yaml", "cannot be read"),
    ],
)
def test_a_faulty_secrets_file_is_one_problem(write, secrets, file, words):
    config = write(CLEAN, secrets or "")
    if secrets is None:
        config.with_name("secrets.yaml").unlink()
    (problem,) = problems(config)
    assert problem.file.name == file
    assert words in problem.message
    assert "9f8e7d" not in str(problem)


BOMB = "a0: &a0 [x]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(12))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "pws-gateway init"),
        ("- a\n", "must hold"),
        ("a: " + "[" * 600, "nested too deeply"),
        ("a: &a [*a]", "nested too deeply"),
        (BOMB, "more than 200000 values"),
        ("#" * 5_000_000, "larger than 4 MiB"),
        (r'a: "\UFFFFFFFF"', "not valid YAML"),
        ("%YAML 1.9\n---\na: b", "not valid YAML"),
        (b"PK\x03\x04\x14\0", "plain text"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_what_is_no_configuration_is_refused_with_the_cause(write, text, words):
    assert words in str(problems(write(text))[0])


def test_any_damage_to_an_example_loads_or_is_a_problem_with_a_line(write):
    chance = random.Random(7)
    folder = Path(__file__).parents[2] / "config"
    secrets = (folder / "secrets.example.yaml").read_text().replace("CHANGE", TOKEN)
    factory = re.sub(r"(?m)^ *#.*\n| +#.*", "", (folder / "factory.yaml").read_text())
    scraps = ["", "~", "[]", "{}", "[[a]]", "{a: b}", "-1", "1e999", "''", "é", "*a", "[~]", "<<"]
    refused = 0
    for text in [CLEAN] * 150 + [factory] * 60:
        spot = chance.choice(list(re.finditer(r"\{[^{}]*\}|\[.*?\]|[\w./]+", text)))
        damaged = text[: spot.start()] + chance.choice(scraps) + text[spot.end() :]
        found = any_problems(write(damaged, secrets if text is factory else CLEAN_SECRETS))
        refused += bool(found)
        assert all(problem.line for problem in found), damaged
    assert refused > 120
