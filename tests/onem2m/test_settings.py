import pytest

from gateway.settings.loader import load
from gateway.settings.problems import ConfigError
from tests.support.gateway import write_config

IN = {"url": "http://127.0.0.1:8081"}


def test_other_spellings_mean_the_same(tmp_path):
    block = {"cse_id": "gw7", "type": "asn", "registrar": {"url": "HTTP://127.0.0.1:8081/"}}
    settings = load(write_config(tmp_path, onem2m=block, centre={"groups": {}})).onem2m
    assert (settings.cse_id, settings.type) == ("/gw7", "ASN")
    assert settings.registrar.url.get_secret_value() == IN["url"]


@pytest.mark.parametrize(
    ("blocks", "cause"),
    [
        ({"onem2m": {"cse_name": "api"}}, "would hide the gateway's own /api"),
        ({"onem2m": {"cse_id": "/a/b"}}, "letters, digits"),
        ({"onem2m": {"subscribe": "/id-in/cse-in/x"}}, "need a registrar"),
        ({"onem2m": {"registrar": IN, "subscribe": "x"}}, "with its CSE-ID"),
        ({"onem2m": {"registrar": IN, "cse_id": "/id-in"}}, "also the registrar's"),
        ({"onem2m": {"registrar": IN, "poa": "mqtt://hidden@127.0.0.1"}}, "both be HTTP"),
        ({"onem2m": {"poa": "ftp://hidden@127.0.0.1"}}, "http://host:port"),
        ({"onem2m": {"registrar": IN | {"ca_file": "ca.pem"}}}, "https://"),
        ({"centre": {"groups": {"g": {"members": "hidden"}}}}, "all-handlers/fopt"),
        ({"centre": {"groups": {"g": {"members": "/a/b", "latitude": 1}}}}, "together"),
    ],
)
def test_a_mistake_is_named_and_no_secret_is_repeated(tmp_path, blocks, cause):
    with pytest.raises(ConfigError) as caught:
        load(write_config(tmp_path, **blocks))
    assert cause in str(caught.value)
    assert "hidden" not in str(caught.value)
