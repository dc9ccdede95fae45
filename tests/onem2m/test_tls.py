"""TLS and client certificates, between two gateways: one is the other's registrar."""

import ipaddress
import ssl
from datetime import UTC, datetime, timedelta

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from gateway.daemon import Daemon
from tests.support.gateway import write_config
from tests.support.onem2m import Requester, warning
from tests.support.processes import free_port, until


def certificate(folder, name):
    """Self-signed, so it is its own authority. The file holds its key too."""
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.now(UTC)
    subject = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, name)])
    day, address = timedelta(days=1), x509.IPAddress(ipaddress.ip_address("127.0.0.1"))
    signed = (
        x509.CertificateBuilder(subject, subject, key.public_key(), 1, now - day, now + day)
        .add_extension(x509.SubjectAlternativeName([address]), critical=False)
        .sign(key, hashes.SHA256())
    )
    pem, file = serialization.Encoding.PEM, folder / f"{name}.pem"
    private = key.private_bytes(
        pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    file.write_bytes(signed.public_bytes(pem) + private)
    return str(file)


async def test_both_sides_prove_who_they_are(tmp_path, site):
    server, client = certificate(tmp_path, "server"), certificate(tmp_path, "gw1")
    listen = f"127.0.0.1:{free_port()}"
    tls = {"cert_file": server, "key_file": server, "client_ca_file": client}
    file = write_config(
        tmp_path / "upper",
        http={"listen": listen, "tls": tls},
        access=[{"name": "gw1", "role": "warner", "certificate": "gw1", "originators": "/gw1"}],
        onem2m={"cse_id": "/id-in", "cse_name": "cse-in"},
        centre={"repetition_count": 1},
    )
    async with Daemon(file).running():
        for name, files, outcome in (
            ("distrustful", {"cert_file": client}, "certificate is not trusted"),
            ("anonymous", {"ca_file": server}, "4103"),
            ("careless", {"ca_file": "missing.pem"}, "missing.pem: no such file"),
        ):
            gateway = await site(name, onem2m={"registrar": {"url": f"https://{listen}", **files}})
            faults = gateway.daemon.engine.faults
            assert outcome in (await until(lambda faults=faults: faults.get("registrar"))).message
            await gateway.stop()

        registrar = {"url": f"https://{listen}", "ca_file": server, "cert_file": client}
        source = "/id-in/cse-in/centre/pws/disseminator"
        gateway = await site(onem2m={"registrar": registrar, "subscribe": source})
        await until(lambda: gateway.daemon.status()["registration"] == "registered")

        context = ssl.create_default_context(cafile=server)
        assert (await Requester(f"https://{listen}", "/gw1", ssl=context).get(source)).status == 401
        context.load_cert_chain(client)
        holder = Requester(f"https://{listen}", "/gw1", ssl=context)
        await holder.write(source, "psd:dissr", **warning())
        await gateway.shows("gas", reported={"valve": "closed"})
