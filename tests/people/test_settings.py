import re
import subprocess
import sys
from pathlib import Path

import pytest

from gateway.settings.loader import load
from gateway.settings.problems import ConfigError

SITE = "site: {latitude: 1, longitude: 2}\n"
PLANT = """
people:
  lead:
    roles: [warden]
    language: en
    interests: [{hazard: earthquake}]
    contacts: ["ntfy://example.org/plant"]
    fallback: {to: deputy, after: 2m}
  deputy: {interests: [], contacts: "ntfy://example.org/deputy"}
instructions:
  - {role: warden, when: {hazard: earthquake}, text: Open the east gate}
"""
SPEAKER = """
adapters: {voice: {type: speech}}
appliances:
  hall: {kind: speaker, via: {adapter: voice}, rules: default, display: {columns: 8}}
"""


def written(folder, text):
    (folder / "config.yaml").write_text(text)
    return folder / "config.yaml"


def test_a_plant(tmp_path):
    lead, deputy = load(written(tmp_path, SITE + PLANT)).people.values()
    assert (lead.fallback.after, lead.interests[0].hazard) == (120, ("earthquake",))
    assert deputy.interests == ()
    assert "example.org" not in repr(lead)


@pytest.mark.parametrize(
    ("old", "new", "problem"),
    [
        ("to: deputy", "to: deputi", "`deputi` is not under `people`; did you mean `deputy`"),
        ("to: deputy", "to: lead", "loop (lead, lead)"),
        ("interests: [],", "fallback: {to: lead},", "loop (deputy, lead, deputy)"),
        (
            "ntfy://example.org/plant",
            "ntfyy://me:hunter2@example.org/x",
            ":8: people.lead.contacts",
        ),
        ("role: warden", "role: wardn", "did you mean `warden`"),
        ("Open the east gate", "'Open {gate}'", "has no field {gate}"),
        ("instructions:", "approval: {effect: deny, role: guest}\ninstructions:", "role `guest`"),
        ("instructions:", "approval: {effect: deny, role: []}\ninstructions:", "is empty"),
        ("instructions:", "messages: {link_url: gateway}\ninstructions:", "must be an address"),
    ],
)
def test_mistakes_are_named(tmp_path, old, new, problem):
    with pytest.raises(ConfigError, match=re.escape(problem)) as raised:
        load(written(tmp_path, SITE + PLANT.replace(old, new)))
    assert "hunter2" not in str(raised.value)


def test_apprise_is_imported_only_for_people(tmp_path):
    code = (
        "import sys, pathlib, gateway.daemon, gateway.people.paging;"
        "gateway.daemon.Daemon(pathlib.Path(sys.argv[1])); sys.exit('apprise' in sys.modules)"
    )
    argv = [sys.executable, "-c", code, written(tmp_path, SITE + SPEAKER)]
    assert subprocess.run(argv, check=False).returncode == 0


def test_the_examples_in_the_manual_are_valid_together(tmp_path):
    manual = (Path(__file__).parents[2] / "docs" / "people.md").read_text()
    examples = re.findall(r"```yaml\n(.*?)```", manual, re.DOTALL)
    config = load(written(tmp_path, SITE + "".join(examples)))
    assert config.people
    assert config.approval
    assert config.appliances
