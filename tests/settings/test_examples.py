"""The examples, the manual's YAML and the JSON Schema agree with the loader."""

import json
import re
import shutil
import textwrap
from pathlib import Path

import pytest
from jsonschema import Draft7Validator
from ruamel.yaml import YAML
from ruamel.yaml.constructor import SafeConstructor

from adapters.registry import BUILT_IN
from gateway.cli.main import main
from gateway.settings.config import Config
from gateway.settings.json_schema import json_schema
from gateway.settings.loader import load
from gateway.settings.problems import ConfigError

ROOT = Path(__file__).parents[2]
EXAMPLES = ROOT / "config"
SCHEMA = json_schema(BUILT_IN)


class _Editor(SafeConstructor):
    """YAML 1.2 with `!secret` declared as a custom tag, which leaves the secret's name."""


_Editor.add_constructor("!secret", lambda _, node: node.value)
_Editor.add_constructor("tag:yaml.org,2002:timestamp", lambda _, node: node.value)


def as_an_editor_reads(text):
    reader = YAML(typ="safe", pure=True)
    reader.Constructor = _Editor
    return json.loads(json.dumps(reader.load(text)))


def underlined(text, schema=SCHEMA):
    errors = Draft7Validator(schema).iter_errors(as_an_editor_reads(text))
    return [f"{error.json_path}: {error.message[:200]}" for error in errors]


def problems(folder, text):
    names = set(re.findall(r"!secret ([\w-]+)", text))
    (folder / "secrets.yaml").write_text("".join(f"{name}: {name:x<20}\n" for name in names))
    (folder / "config.yaml").write_text(text)
    try:
        load(folder / "config.yaml")
    except ConfigError as error:
        return error.problems
    return []


def test_the_published_schema_is_current():
    Draft7Validator.check_schema(SCHEMA)
    is_current = json.loads((EXAMPLES / "schema.json").read_text()) == SCHEMA
    assert is_current, "run: pws-gateway schema > config/schema.json"


def test_the_command_prints_it(capsys):
    assert main(["schema", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["properties"] == SCHEMA["properties"]


@pytest.mark.parametrize("name", ["home.yaml", "factory.yaml"])
def test_an_example_is_valid_once_its_tokens_are_changed(tmp_path, name, capsys):
    file = shutil.copy(EXAMPLES / name, tmp_path)
    secrets = (EXAMPLES / "secrets.example.yaml").read_text()
    (tmp_path / "secrets.yaml").write_text(secrets)
    assert main(["check", "-c", file]) == 2
    assert "at least 16 characters" in capsys.readouterr().err
    (tmp_path / "secrets.yaml").write_text(secrets.replace("CHANGE", "0123456789abcdef"))
    assert main(["check", "-c", file]) == 0, capsys.readouterr().err
    assert underlined((EXAMPLES / name).read_text()) == []


def test_what_init_writes_passes_the_schema_beside_it(tmp_path):
    flags = ["--geocode", "SAME:006037", "--language", "no", "--name", "4", "--ble"]
    assert main(["init", "-c", str(tmp_path / "config.yaml"), *flags]) == 0
    schema = json.loads((tmp_path / "schema.json").read_text())
    assert underlined((tmp_path / "config.yaml").read_text(), schema) == []


LOOSE = """\
site: {name: 4, latitude: "35.68", longitude: 139, geocodes: {SAME: 006037}, language: no}
http: {listen: 8080}
sources:
access: {name: owner, role: Operator, token: !secret owner_token}
policy: {exercises: off, default_duration: 90, mandatory: {hazard: tsunami}}
adapters:
  stick: {type: Zigbee, radio: znp, port: /dev/a}
  bus: {type: serial, port: /dev/b, baud: 9600, echo: yes}
  broker: {type: mqtt, url: "mqtt://localhost"}
appliances:
  gas: {kind: Gas Valve, via: {adapter: stick, ieee: 0012400000001001}, rules: default}
  fan:
    kind: fan
    via: {adapter: bus, coil: 0x10, invert: on}
    rules: {when: {hazard: fire, severity: Severe, event_code: {SAME: EQW}}, set: {power: false}}
    on_release: hold
  lamp:
    kind: light
    via: {adapter: broker, command_topic: a/b, payload_on: 1, payload_off: false}
    rules: [{when: , set: {power: on}}]
    on_release: {set: {power: off}}
"""


def test_the_schema_passes_the_loose_spellings_that_check_passes(tmp_path):
    assert problems(tmp_path, LOOSE) == []
    assert underlined(LOOSE) == []


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("longitude: 139", "longitude: 239"),
        ("language", "langauge"),
        ("Operator", "boss"),
        ("exercises: off", "exercises: maybe"),
        ("Zigbee", "zwave"),
        ("radio: znp", "baud: 9600"),
        ("echo: yes", "radio: znp"),
        ("baud: 9600", "baud: fast"),
        ("ieee: 0012400000001001", "ieee: 0012400000001001, coil: 1"),
        ("command_topic", "comand_topic"),
        ("rules: default", "rules: usual"),
        ("hazard: fire", "hazard: fyre"),
        ("Severe", "Bad"),
        ("{power: on}", "{powr: on}"),
        ("on_release: hold", "on_release: keep"),
        ("sources:", "sources: {a: {type: feed}}"),
    ],
)
def test_the_schema_and_check_both_refuse(tmp_path, old, new):
    assert problems(tmp_path, LOOSE.replace(old, new))
    assert underlined(LOOSE.replace(old, new))


def yaml_blocks():
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]:
        text = page.read_text()
        for block in re.finditer(r"(?ms)^ *```ya?ml\n(.*?)^ *```", text):
            line = text.count("\n", 0, block.start()) + 1
            yield pytest.param(textwrap.dedent(block[1]), id=f"{page.name}:{line}")


def whole(text):
    """A block may show only an appliance's keys, or only a list of rules."""
    data = as_an_editor_reads(text)
    appliance_keys = SCHEMA["$defs"]["Appliance"]["properties"].keys()
    if isinstance(data, list):
        return whole(f"rules:\n{text}")
    if data.keys() <= appliance_keys:
        return f"appliances:\n  example:\n{textwrap.indent(text, '    ')}"
    return text


def without_required(schema):
    if isinstance(schema, dict):
        return {
            key: value if key == "if" else without_required(value)
            for key, value in schema.items()
            if not (key == "required" and isinstance(value, list))
        }
    return list(map(without_required, schema)) if isinstance(schema, list) else schema


@pytest.mark.parametrize("text", list(yaml_blocks()))
def test_the_manual_uses_known_keys_and_values(tmp_path, text):
    if re.match(r"# (secrets\.yaml|Home Assistant|prometheus\.yml)", text):
        assert as_an_editor_reads(text)  # another file's YAML, as its first line says
        return
    text = whole(text)
    assert underlined(text, without_required(SCHEMA)) == []
    # An excerpt leaves things out, and names secrets and files that are not here.
    left_out = re.compile(
        r"is required|is not under|cannot read|must name an adapter|never act|nobody"
    )
    lines = text.splitlines()
    assert [
        str(problem)
        for problem in problems(tmp_path, text)
        if not left_out.search(problem.message) and "!secret" not in lines[(problem.line or 1) - 1]
    ] == []


def test_the_reference_names_every_top_level_key():
    page = (ROOT / "docs/configuration.md").read_text()
    assert [key for key in Config.model_fields if f"| `{key}` |" not in page] == []
