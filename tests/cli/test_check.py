import json

from tests.support.gateway import command

GOOD = """\
site: {latitude: 35.68, longitude: 139.76}
adapters:
  bus: {type: serial, port: /dev/serial/by-id/absent}
appliances:
  gas: {kind: gas_valve, via: {adapter: bus, coil: 0}, rules: default}
"""
BAD = GOOD.replace("longitude", "longtitude").replace("gas_valve", "gas_va")


def check(folder, text, *flags):
    (folder / "config.yaml").write_text(text)
    return command("check", *flags, cwd=folder)


def test_a_good_file_passes_and_nothing_is_made(tmp_path):
    done = check(tmp_path, GOOD)
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout == "config.yaml is valid: 1 appliance, 1 adapter, 0 sources\n"
    assert [path.name for path in tmp_path.iterdir()] == ["config.yaml"]
    assert json.loads(check(tmp_path, GOOD, "--json").stdout)["valid"] is True


def test_every_problem_is_a_line_with_file_line_key_and_fix(tmp_path):
    done = check(tmp_path, BAD)
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr.splitlines() == [
        "config.yaml:1: site.longtitude: unknown key; did you mean `longitude`?",
        "config.yaml:5: appliances.gas.kind: `gas_va` is not known here; did you mean `gas_valve`?",
    ]


def test_problems_as_json(tmp_path):
    done = check(tmp_path, BAD, "--json")
    report = json.loads(done.stdout)
    assert (done.returncode, report["valid"]) == (2, False)
    assert [(p["file"], p["line"], p["key"]) for p in report["problems"]] == [
        ("config.yaml", 1, "site.longtitude"),
        ("config.yaml", 5, "appliances.gas.kind"),
    ]


def test_a_missing_file_is_named(tmp_path):
    done = command("check", "-c", tmp_path / "absent.yaml")
    assert done.returncode == 2
    assert "absent.yaml: cannot be read: No such file" in done.stderr
