import base64
import re
import subprocess
import sys
from xml.sax.saxutils import escape

import pytest
from cryptography import x509
from cryptography.hazmat.primitives.serialization import Encoding

from gateway.alerts.cap import read_alert
from gateway.alerts.model import Unreadable
from gateway.alerts.xml import parse_xml
from gateway.sources.signatures import Verifier
from tests.sources.authority import Signer, ago, atom, bare, broadcasting, embedded
from tests.support.messages import cancel, cap
from tests.support.processes import SHARED, needs_shared, until


@pytest.fixture
def authority(tmp_path):
    return Signer(tmp_path, "authority")


@pytest.fixture
def signer(tmp_path, authority):
    return Signer(tmp_path, "signer", authority)


def verified(message, *trusted, **options):
    verifier = Verifier([getattr(each, "file", each) for each in trusted], **options)
    return read_alert(verifier.signed_content(parse_xml(message), ago(seconds=0)))


def test_a_signer_is_trusted_by_name_or_through_its_authority(tmp_path, authority, signer):
    message = signer.sign(cap("w1"))
    assert verified(message, signer).identifier == verified(message, authority).identifier == "w1"
    for stranger in (Signer(tmp_path, "stranger"), Signer(tmp_path, "sibling", authority)):
        with pytest.raises(Unreadable, match="vouches"):
            verified(message, stranger)


def test_showing_a_trusted_certificate_is_not_signing_with_it(tmp_path, authority, signer):
    impostor = Signer(tmp_path, "impostor")
    impostor.certificate = signer.certificate
    with pytest.raises(Unreadable, match="vouches"):
        verified(impostor.sign(cap()), signer, authority)


def test_an_expired_certificate_counts_only_if_it_is_listed_itself(tmp_path, authority):
    expired = Signer(tmp_path, "expired", authority, days=(-9, -1))
    assert verified(expired.sign(cap("w1")), expired).identifier == "w1"
    with pytest.raises(Unreadable, match="expired"):
        verified(expired.sign(cap()), authority)


def test_only_what_was_signed_is_used(signer):
    signed = signer.sign(cap("w1", severity="Minor"))
    with pytest.raises(Unreadable, match="changed after"):
        verified(signed.replace(b"Minor", b"Extreme"), signer)
    # Neither a comment nor the inside of the signature is covered by it.
    extra = b"<ds:Object><severity>Extreme</severity></ds:Object></ds:Signature>"
    padded = signed.replace(b"</ds:Signature>", extra).replace(b">w1<", b">w<!-- x -->1<")
    assert verified(padded, signer) == verified(signed, signer)


def test_a_signature_over_a_part_vouches_for_nothing_else(signer):
    signed = signer.sign(cap("w1").replace(b"<info>", b'<info Id="a">'), reference_uri="#a")
    with pytest.raises(Unreadable, match="only a part"):
        verified(signed, signer)


def test_a_signed_alert_hidden_in_a_forged_one_is_all_that_comes_out(signer):
    genuine = signer.sign(cap("real").replace(b"<alert ", b'<alert Id="a" '), reference_uri="#a")
    signature = re.search(rb"<ds:Signature.*</ds:Signature>", genuine, re.DOTALL)[0]
    hidden = b"<note>" + genuine.replace(signature, b"") + b"</note>" + signature
    forged = cap("forged").replace(b"</alert>", hidden + b"</alert>")
    assert verified(forged, signer).identifier == "real"


@needs_shared
@pytest.mark.filterwarnings("ignore:Parsed a serial number")
@pytest.mark.parametrize(
    ("name", "place", "sha1"),
    [
        ("us-ipaws__admin-test-message-2019", 0, False),
        ("us-ipaws__cancel-no-info-2016", 0, True),
        ("ca-eccc__air-quality-2022", 0, False),
        ("ca-eccc__wind-2019-01-09", 0, False),
        ("ca-eccc__wind-2019-01-09", 1, False),
        ("ca-eccc__snowfall-signed-2013", 0, True),
    ],
)
def test_signatures_as_authorities_really_make_them(tmp_path, name, place, sha1):
    message = (SHARED / "cap" / "alerts" / f"{name}.xml").read_bytes()
    signature = parse_xml(message).findall("{*}Signature")[place]
    encoded = base64.b64decode(signature.findtext(".//{*}X509Certificate"))
    file = tmp_path / "signer.pem"
    file.write_bytes(x509.load_der_x509_certificate(encoded).public_bytes(Encoding.PEM))
    assert verified(message, file, allow_sha1=sha1).sent == read_alert(parse_xml(message)).sent
    with pytest.raises(Unreadable, match="changed after"):
        verified(message.replace(b"Public<", b"Private<"), file, allow_sha1=sha1)
    if sha1:
        with pytest.raises(Unreadable, match="allow_sha1"):
            verified(message, file)


async def test_a_tampered_or_unsigned_cancel_ends_nothing(home, website, authority, signer):
    good = [
        embedded(signer.sign(cap("w1"))),
        website.publish("w2", signer.sign(cap("w2"))),
        f"<entry><content>{escape(bare(signer.sign(cap('w3'))))}</content></entry>",
    ]
    tampered = signer.sign(cancel("other")).replace(b">other<", b">w1<")
    bad = [embedded(tampered), embedded(cancel("w2")), website.publish("c1", tampered)]

    def index(*entries):
        return atom(*entries).replace(b"<feed ", b'<feed xmlns:geo="urn:example:geo" ')

    website.pages["/index"] = index(*good)
    async with home.following(website, trusted_certificates=str(authority.file)):
        await home.has("w1", "w2", "w3")
        website.pages["/index"] = index(*bad, *good)
        await home.fault("a linked alert cannot be had: the signature is not valid")
        assert "2 of its 6 entries" in home.source["fault"]
        assert home.source["messages"] == len(home.in_force) == 3
        website.pages["/index"] = index(embedded(signer.sign(cancel("w1", "w2", "w3"))))
        await home.has()


async def test_optional_signatures_and_allowed_senders_on_a_stream(home, signer):
    source = {
        "type": "stream",
        "trusted_certificates": str(signer.file),
        "require_signature": False,
        "senders": "Warnings@example.org",
    }
    async with broadcasting() as server, home.running({"s": source | {"url": server.url}}):
        await server.send(
            signer.sign(cap("tampered")).replace(b"Severe", b"Minor")
            + signer.sign(cap("stranger", sender="other@example.org"))
            + signer.sign(cap("signed"))
            + cap("unsigned")
        )
        await until(lambda: home.source["messages"] == 2)
        await home.has("signed", "unsigned")
        assert (home.source["rejected"], home.source["other_senders"]) == (1, 1)


def test_signxml_is_not_imported_unless_it_is_used():
    code = "import sys, gateway.sources.service; sys.exit('signxml' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], timeout=120, check=False).returncode == 0
