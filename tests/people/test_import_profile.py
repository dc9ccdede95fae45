import pytest

from gateway.cli.main import main
from gateway.settings.loader import load

TOWN = """<?xml version="1.0" encoding="{encoding}"?>
<userProfile xmlns="urn:example:profile" id="t-1" name="Dr. Test Wärden">
  <approvedContact id="t-2" name="Night Porter"><informationContent>
    <informationSubject><subjectLabel>Tornado</subjectLabel></informationSubject>
  </informationContent></approvedContact>
  <informationContent>
    <informationSource><accessClearance><passCode>hunter2</passCode></accessClearance>
    </informationSource>
    <informationContext contextID="Home"><contextRoll>Block Warden</contextRoll>
    </informationContext>
    <informationSubject><subjectLabel>FlashFlood</subjectLabel></informationSubject>
  </informationContent>
  <contactInformation>
    <contactDetail contactType="cellPhone">+1 555 555-0101</contactDetail>
    <contactDetail contactType="homeEmail">w+home@example.org</contactDetail>
    <contactDetail contactType="homePhone">555
      0102</contactDetail>
  </contactInformation>
</userProfile>"""
WORKS = """<subscriber id="w-9" name="test wärden">
  <informationContent><informationSubject>
    <subjectLabel>ChemicalSpill</subjectLabel><subjectLabel>BinCollection</subjectLabel>
  </informationSubject></informationContent>
  <contactInformation>
    <contactDetail contactType="workEmail">W+home@Example.org</contactDetail>
  </contactInformation>
</subscriber>"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "iso-8859-1"])
def test_profiles_merge_into_a_valid_configuration(tmp_path, capsys, encoding):
    town, works, file = (tmp_path / name for name in ("town.xml", "works.xml", "config.yaml"))
    town.write_text(TOWN.format(encoding=encoding), encoding)
    works.write_text(WORKS)
    assert main(["import-profile", str(town), str(works), "--sms", "json://127.0.0.1/{to}"]) == 0
    printed = capsys.readouterr().out
    file.write_text("site: {latitude: 1, longitude: 2}\n" + printed)
    people = load(file).people
    warden = people["test-wärden"]
    assert (warden.name, warden.roles) == ("Dr. Test Wärden", ("block_warden",))
    assert warden.interests[0].hazard == ("flood", "hazmat", "other")
    sms, mail = (contact.url.get_secret_value() for contact in warden.contacts)
    assert sms == "json://127.0.0.1/%2B15555550101"
    assert mail.endswith("to=w%2Bhome@example.org")
    assert people[warden.fallback.to].interests == ()
    assert "homePhone 555 0102 was left out" in printed
    assert "BinCollection is no known hazard" in printed
    assert "hunter2" not in printed


@pytest.mark.parametrize(
    ("content", "cause"),
    [("<alert/>", "holds no <userProfile>"), ("<subscriber/>", "no name or id"), ("{}", "JSON")],
)
def test_other_files_are_refused(tmp_path, capsys, content, cause):
    (tmp_path / "x.xml").write_text(content)
    assert main(["import-profile", str(tmp_path / "x.xml")]) == 1
    assert cause in capsys.readouterr().err
