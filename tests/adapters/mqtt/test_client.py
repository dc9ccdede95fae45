import asyncio
import datetime
import ipaddress
import random
import signal
import socket
import subprocess
import sys

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from paho.mqtt.client import topic_matches_sub
from pydantic import ValidationError

from adapters.contract import Unavailable
from adapters.emulators.mqtt_broker import LoopbackBroker
from adapters.mqtt import client as client_module
from adapters.mqtt.broker import Broker
from adapters.mqtt.client import Message, MqttClient
from adapters.mqtt.topics import matches
from tests.support.processes import Mosquitto, free_port, program, until


@pytest.fixture(params=["mosquitto", "loopback"])
async def either(request, tmp_path):
    """The emulator's broker must behave as the real one does."""
    broker = Mosquitto(tmp_path) if request.param == "mosquitto" else LoopbackBroker()
    await broker.start()
    yield broker
    await broker.stop()


def client_of(broker, **options):
    return MqttClient(Broker(url=broker.url), **options)


async def test_messages_reach_exact_and_wildcard_handlers(either, connected):
    client, exact, wild = client_of(either), [], []
    client.subscribe("a/b", exact.append)
    async with connected(client):
        stop = client.subscribe("c/+", wild.append)
        for qos, topic in enumerate(("a/b", "c/d", "a/x")):
            await client.publish(topic, "é", qos=qos)
        await until(lambda: exact and wild)
        stop()
        stop()
        await client.publish("c/d", "unheard")
        await client.publish("a/b", b"\xff" * 300_000)
        await until(lambda: len(exact) == 2)
    assert exact == [Message("a/b", "é".encode()), Message("a/b", b"\xff" * 300_000)]
    assert wild == [Message("c/d", "é".encode())]


async def test_a_late_subscriber_gets_what_is_retained_marked_as_such(either, connected):
    client, first, second = client_of(either), [], []
    client.subscribe("state", first.append)
    async with connected(client):
        await client.publish("state", "ON", retain=True)
        await until(lambda: first)
        client.subscribe("state", second.append)
        await until(lambda: second)
    assert (first[0].retained, second[0].retained) == (False, True)


async def test_the_will_is_published_when_the_client_stops(either, connected):
    watcher, seen = client_of(either), []
    watcher.subscribe("status", seen.append)
    async with connected(watcher):
        async with connected(client_of(either, will=Message("status", b"offline", True))):
            assert not seen
        await until(lambda: seen)
    assert seen[0].payload == b"offline"


async def test_subscriptions_are_renewed_after_a_restart(either, connected):
    client, seen = client_of(either), []
    for number in range(20):
        client.subscribe(f"t/{number}", seen.append)
    async with connected(client) as running:
        await either.stop()
        with pytest.raises(Unavailable, match="closed the connection"):
            await running
    assert not client.connected
    with pytest.raises(Unavailable, match="connection refused"):
        await client.run(lambda: None)
    with pytest.raises(Unavailable, match="not connected"):
        await client.publish("t/0", "lost")
    await either.start()
    async with connected(client):
        await client.publish("t/19", "back")
        await until(lambda: seen)
    assert seen == [Message("t/19", b"back")]


async def test_a_burst_arrives_whole_and_in_order(broker, peer, connected):
    client = client_of(broker)
    async with connected(client):
        await asyncio.gather(*(client.publish("burst", str(n)) for n in range(500)))
    assert await peer.hears("burst", 500) == [b"%d" % n for n in range(500)]


async def test_a_lone_packet_leaves_before_the_first_await():
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.setblocking(False)
        client = MqttClient(Broker(url=f"mqtt://127.0.0.1:{server.getsockname()[1]}"))
        running = asyncio.create_task(client.run(lambda: None))
        loop = asyncio.get_running_loop()
        wire, _ = await loop.sock_accept(server)
        with wire:
            await loop.sock_recv(wire, 999)
            wire.send(b"\x20\x02\0\0")
            await until(lambda: client.connected)
            publishing = client.publish("v", "CLOSE")
            publishing.send(None)
            wire.settimeout(10)  # blocks the loop, so nothing more can be written meanwhile
            assert wire.recv(99) == b"\x32\x0a\0\x01v\0\x01CLOSE"
            publishing.close()
            running.cancel()
            await asyncio.wait([running])


async def test_a_frozen_broker_is_given_up_and_nothing_is_replayed(broker, connected, monkeypatch):
    client, seen = client_of(broker), []
    client.subscribe("valve/set", seen.append)
    with monkeypatch.context() as hurried:
        hurried.setattr(client_module, "TICK", 0.05)
        async with connected(client):
            broker._process.send_signal(signal.SIGSTOP)
            with pytest.raises(Unavailable, match="stopped answering"):
                await client.publish("valve/set", "OPEN")
    await broker.stop()
    await broker.start()
    async with connected(client):
        await client.publish("valve/set", "CLOSE")
        await until(lambda: seen)
    assert [message.payload for message in seen] == [b"CLOSE"]


async def test_a_faulty_handler_and_a_bad_topic_cost_nobody_the_connection(broker, connected):
    client, seen = client_of(broker), []
    client.subscribe("t", lambda message: 1 / 0)
    client.subscribe("t", seen.append)
    async with connected(client):
        for topic in ("", "a/#", "a\nb", "a\0", "a\uffff"):
            with pytest.raises(ValueError, match="topic"):
                await client.publish(topic, "x")
        await client.publish("t", "x")
        await until(lambda: seen)
        assert client.connected


async def test_something_that_is_no_broker_is_named_as_such():
    def greet(_reader, writer):
        writer.write(b"\x00\x02hello")
        writer.close()

    async with await asyncio.start_server(greet, "127.0.0.1", port := free_port()):
        with pytest.raises(Unavailable, match="does not answer in MQTT"):
            await MqttClient(Broker(url=f"mqtt://127.0.0.1:{port}")).run(lambda: None)


async def test_passwords_work_from_either_place_and_are_never_shown(tmp_path, connected):
    file = tmp_path / "passwords"
    subprocess.run([program("mosquitto_passwd"), "-c", "-b", file, "gw", "s3cret/@:"], check=True)
    async with Mosquitto(tmp_path, f"password_file {file}") as broker:
        for settings in (
            Broker(url=broker.url, username="gw", password="s3cret/@:"),
            Broker(url=broker.url.replace("//", "//gw:s3cret%2F%40%3A@")),
        ):
            async with connected(client := MqttClient(settings)):
                assert client.connected
            assert "s3cret" not in f"{settings!r} {settings.label} {settings.model_dump_json()}"
        wrong = MqttClient(Broker(url=broker.url.replace("//", "//gw:s3cret@")))
        with pytest.raises(Unavailable, match="not authorized") as raised:
            await wrong.run(lambda: None)
        assert "s3cret" not in str(raised.value)


def self_signed(folder, name):
    key = ec.generate_private_key(ec.SECP256R1())
    subject = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, name)])
    now, day = datetime.datetime.now(datetime.UTC), datetime.timedelta(days=1)
    loopback = x509.SubjectAlternativeName([x509.IPAddress(ipaddress.ip_address("127.0.0.1"))])
    builder = x509.CertificateBuilder(subject, subject, key.public_key(), 1, now - day, now + day)
    certificate = builder.add_extension(loopback, critical=False).sign(key, hashes.SHA256())
    pem = serialization.Encoding.PEM
    secret = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    (folder / f"{name}.crt").write_bytes(certificate.public_bytes(pem))
    (folder / f"{name}.key").write_bytes(secret)
    return folder / f"{name}.crt", folder / f"{name}.key"


async def test_tls_checks_the_broker_and_presents_a_certificate(tmp_path, connected):
    (ca, key), (own, own_key) = self_signed(tmp_path, "broker"), self_signed(tmp_path, "gateway")
    tls = f"certfile {ca}\nkeyfile {key}\ncafile {own}\nrequire_certificate true"
    async with Mosquitto(tmp_path, f"allow_anonymous true\n{tls}") as broker:
        good = {"url": broker.url.replace("mqtt:", "mqtts:"), "ca_file": ca}
        good |= {"cert_file": own, "key_file": own_key}
        client, seen = MqttClient(Broker(**good)), []
        client.subscribe("t", seen.append)
        async with connected(client):
            await client.publish("t", "x" * 100_000)
            await until(lambda: seen)
        for change, cause in (
            ({"ca_file": own}, "not trusted"),
            ({"ca_file": tmp_path / "absent"}, "cannot load .*absent: no such file"),
            ({"key_file": key}, "cannot load .*gateway.crt with"),
            ({"cert_file": None, "key_file": None}, "broker mqtts"),
        ):
            with pytest.raises(Unavailable, match=cause):
                await MqttClient(Broker(**good | change)).run(lambda: None)


@pytest.mark.parametrize(
    "url",
    [
        "host:1883",
        "http://u:s3cret@h",
        "mqtt://",
        "mqtt://u:s3cret/x@h",
        "mqtt://h:0",
        "mqtt://a..b",
    ],
)
def test_a_bad_url_is_refused_without_being_repeated(url):
    with pytest.raises(ValidationError) as raised:
        Broker(url=url)
    (error,) = raised.value.errors()
    assert "mqtt://host:1883" in error["msg"]
    assert "s3cret" not in error["msg"]


def test_labels_carry_the_default_port():
    assert Broker(url="MQTTS://u:p@Broker.Example/").label == "mqtts://broker.example:8883"
    assert Broker(url="mqtt://[::1]").label == "mqtt://[::1]:1883"


def test_filters_match_as_they_do_in_paho():
    chance = random.Random(1)
    for _ in range(3000):
        topic = "/".join(chance.choices(["a", "b", "", "$SYS"], k=chance.randint(1, 4)))
        levels = chance.choices(["a", "b", "", "+"], k=chance.randint(0, 3))
        topic_filter = "/".join([*levels, chance.choice(["a", "+", "#"])])
        assert matches(topic_filter, topic) == topic_matches_sub(topic_filter, topic)


def test_checking_a_configuration_imports_no_driver_library():
    script = "import sys, adapters.mqtt, adapters.serial; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "adapters.mqtt.via" in loaded
    assert not {"paho", "serial", "pymodbus"}.intersection(loaded)
