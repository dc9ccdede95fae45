"""XML signatures. Only what a trusted key has signed comes out."""

import base64
from collections.abc import Iterator, Sequence
from contextlib import suppress
from copy import deepcopy
from dataclasses import replace
from datetime import datetime
from itertools import product
from pathlib import Path
from typing import Any

from cryptography import x509
from cryptography.hazmat.primitives.serialization import Encoding
from lxml import etree
from signxml.algorithms import DigestAlgorithm, SignatureMethod
from signxml.exceptions import InvalidCertificate, InvalidDigest
from signxml.verifier import SignatureConfiguration, VerifyResult, XMLVerifier

from gateway.alerts.model import Unreadable
from gateway.alerts.xml import Element, local_name, parse_xml
from gateway.sources.failures import SourceError

_DSIG = "{http://www.w3.org/2000/09/xmldsig#}"
_SIGNATURE = f"{_DSIG}Signature"
_MAX_SIGNATURES = 4
_UNTRUSTED = "it is not signed with a key that trusted_certificates vouches for"
_EXPECTED = SignatureConfiguration(
    location="./",
    signature_methods=frozenset(method for method in SignatureMethod if "HMAC" not in method.name),
    digest_algorithms=frozenset(DigestAlgorithm),
)


class Verifier:
    def __init__(self, files: Sequence[Path], *, allow_sha1: bool = False) -> None:
        self._files, self._allow_sha1 = files, allow_sha1
        try:
            self._certificates = {
                certificate.public_bytes(Encoding.DER): certificate
                for file in files
                for certificate in x509.load_pem_x509_certificates(file.read_bytes())
            }
        except (OSError, ValueError):
            raise SourceError("trusted_certificates cannot be read; run `check`") from None

    def signed_content(self, alert: Element, at: datetime) -> Element:
        """The alert as it was signed. A chain must be valid `at`. Raises Unreadable."""
        cause = _UNTRUSTED
        for document in _as_signed(alert):
            signature = document.findall(_SIGNATURE)[0]
            if not self._allow_sha1 and _uses_sha1(signature):
                cause = "it is signed with SHA-1, which needs allow_sha1"
                continue
            for trust, mended in product(self._trust_for(signature, at), (False, True)):
                verifier = XMLVerifier()
                # lxml invents xmlns="" in the canonical form of a signature that has no prefix.
                verifier.excise_empty_xmlns_declarations = mended
                try:
                    # Canada's signatures have an Id that the schema forbids.
                    result = verifier.verify(document, validate_schema=False, **trust)
                except InvalidDigest:
                    cause = "it was changed after it was signed"
                except InvalidCertificate as error:
                    if cause == _UNTRUSTED and any(w in str(error) for w in ("expired", "not yet")):
                        cause = "the signer's certificate has expired, or is not yet valid"
                except Exception:  # signxml lets many kinds through for a malformed signature
                    continue
                else:
                    if isinstance(result, VerifyResult):
                        return _alert_in(result.signed_data)
        raise Unreadable(f"the signature is not valid: {cause}")

    def _trust_for(self, signature: Element, at: datetime) -> Iterator[dict[str, Any]]:
        """The signer's own certificate if it is listed, and then each file as authorities."""
        shown = set()
        for element in signature.iter(f"{_DSIG}X509Certificate"):
            with suppress(ValueError):
                shown.add(base64.b64decode(element.text or ""))
        for encoded, certificate in self._certificates.items():
            if encoded in shown or not shown:
                # The user has named this very key, and authorities do sign past their dates.
                expected = replace(_EXPECTED, verification_time=certificate.not_valid_before_utc)
                yield {"x509_cert": certificate, "expect_config": expected}
        for file in self._files if shown else ():
            expected = replace(_EXPECTED, verification_time=at)
            yield {"ca_pem_file": str(file), "expect_config": expected}


def _uses_sha1(signature: Element) -> bool:
    methods = signature.iter(f"{_DSIG}SignatureMethod", f"{_DSIG}DigestMethod")
    return any("sha1" in method.get("Algorithm", "").lower() for method in methods)


def _as_signed(alert: Element) -> Iterator[Element]:
    """Each signature in turn as the first, in each form that the signer may have had."""
    forms = [etree.tostring(alert, with_tail=False)]
    if alert.getparent() is not None:
        # Signed before it was put into a feed, it did not have the feed's namespaces.
        forms.insert(0, etree.tostring(deepcopy(alert), with_tail=False))
    count = min(len(alert.findall(_SIGNATURE)), _MAX_SIGNATURES)
    for form in dict.fromkeys(forms):
        for chosen in range(count):
            document = parse_xml(form)
            for place, other in enumerate(document.findall(_SIGNATURE)):
                if place != chosen:
                    _remove(other, document)
            yield document


def _remove(element: Element, parent: Element) -> None:
    """lxml would take the white space after it too, and that is signed."""
    tail, before = element.tail or "", element.getprevious()
    if before is None:
        parent.text = (parent.text or "") + tail
    else:
        before.tail = (before.tail or "") + tail
    parent.remove(element)


def _alert_in(signed: bytes) -> Element:
    content = parse_xml(signed)
    if local_name(content) != "alert":
        raise Unreadable("the signature is not valid: it covers only a part of the alert")
    return content
