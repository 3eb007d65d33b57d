import asyncio
import signal
import subprocess

import pytest

from heliowatch.bus import MAX_PAYLOAD_BYTES, Bus, connected
from heliowatch.errors import UnavailableError, UserError
from heliowatch.model.topic_filters import covers, overlap
from heliowatch.runtime.broker_address import BrokerAddress
from tests.bus.running import TOPIC, TOPICS, Listener, listening, numbered, running, send
from tests.servers.brokers import mosquitto_broker
from tests.servers.process import free_port, program
from tests.waiting import eventually


async def test_it_waits_for_a_broker_that_starts_later(mosquitto):
    mosquitto.stop()
    listener = Listener(mosquitto.url)
    async with running(listener.bus.run(listener.handle)):
        await eventually(lambda: "Cannot reach" in listener.bus.problem, "a failed try")
        with pytest.raises(UnavailableError, match=f"127.0.0.1:{mosquitto.port}"):
            await listener.bus.publish(TOPIC, b"early")
        mosquitto.start()
        await eventually(lambda: listener.bus.problem is None, "the connection")
        await listener.bus.publish(TOPIC, "later")
        await listener.has(b"later")


async def test_a_short_lived_publisher_fails_at_once_with_no_password_in_the_message():
    with pytest.raises(UnavailableError, match="Cannot reach") as raised:
        async with connected(f"mqtt://me:hunter2@127.0.0.1:{free_port()}"):
            pass
    assert "hunter2" not in str(raised.value)


async def test_many_messages_published_together_arrive_in_order(broker):
    payloads = [payload.ljust(n % 200) for n, payload in enumerate(numbered(450))] + [bytes(20_000)]
    async with listening(broker.url) as listener:
        await listener.bus.publish_all([(TOPIC, payload) for payload in payloads])
        await listener.has(payloads[-1])
    assert listener.payloads == payloads


@pytest.mark.parametrize(
    "publish", [lambda bus: bus.publish(TOPIC, b"lost"), lambda bus: bus.publish_all([(TOPIC, b"lost")])]
)
async def test_a_publish_that_the_broker_never_acknowledged_fails(mosquitto, publish):
    async with connected(mosquitto.url) as bus:
        mosquitto.popen.send_signal(signal.SIGSTOP)
        publishing = asyncio.ensure_future(publish(bus))
        await asyncio.to_thread(mosquitto.kill)
        with pytest.raises(UnavailableError):
            await publishing


async def test_the_largest_payload_arrives_and_a_larger_one_is_not_sent(tuned_broker):
    async with listening(tuned_broker.url) as listener:
        with pytest.raises(UserError, match="limit is 1,000,000"):
            await listener.bus.publish(TOPIC, bytes(MAX_PAYLOAD_BYTES + 1))
        await listener.bus.publish(TOPIC, bytes(MAX_PAYLOAD_BYTES))
        await listener.has(bytes(MAX_PAYLOAD_BYTES))


async def test_too_many_subscriptions_are_reported_and_the_rest_work(nats):
    listener = Listener(nats.url, topics=[*TOPICS, *(f"meter{n}/power" for n in range(70))])
    async with running(listener.bus.run(listener.handle)):
        await eventually(lambda: "meter69/power" in listener.bus.problem, "the refusal")
        await send(nats, b"reading")
        await listener.has(b"reading")


def run(*command):
    subprocess.run([program(command[0]), *map(str, command[1:])], check=True, capture_output=True)


async def test_it_logs_in_and_says_when_the_password_is_wrong(tmp_path):
    run("mosquitto_passwd", "-b", "-c", tmp_path / "users", "farm@ttn", "p/w")
    broker = mosquitto_broker(tmp_path, f"password_file {tmp_path / 'users'}").start()
    try:
        async with listening(f"mqtt://farm@ttn:p%2Fw@{broker.host}:{broker.port}") as listener:
            await listener.bus.publish(TOPIC, b"in")
            await listener.has(b"in")
        with pytest.raises(UnavailableError, match=r"refused the connection.*password"):
            async with connected(f"mqtt://farm@ttn:wrong@{broker.host}:{broker.port}"):
                pass
    finally:
        broker.kill()


async def test_tls_carries_a_burst_and_needs_a_trusted_certificate(tmp_path, monkeypatch):
    key, certificate = tmp_path / "key.pem", tmp_path / "certificate.pem"
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2 -subj /CN=test"
    run(
        "openssl",
        *request.split(),
        "-addext",
        "subjectAltName=IP:127.0.0.1",
        "-keyout",
        key,
        "-out",
        certificate,
    )
    broker = mosquitto_broker(tmp_path, f"certfile {certificate}", f"keyfile {key}").start()
    url = broker.url.replace("mqtt:", "mqtts:")
    try:
        with pytest.raises(UnavailableError, match="certificate"):
            async with connected(url):
                pass
        monkeypatch.setenv("HELIOWATCH_TLS_CA", str(certificate))
        async with listening(url) as listener:
            await asyncio.gather(*(listener.bus.publish(TOPIC, payload) for payload in numbered(300)))
            await listener.has(b"299")
        assert listener.payloads == numbered(300)
    finally:
        broker.kill()


@pytest.mark.parametrize(
    "url",
    [
        "localhost:1883",
        "http://me:hunter2@host",
        "mqtt://",
        "mqtt://host:port",
        "mqtt://me:hunter2/x@host",
        "mqtt://a..b",
    ],
)
def test_a_malformed_url_is_refused_without_quoting_it(url):
    with pytest.raises(UserError, match="must look like") as raised:
        Bus(url)
    assert "hunter2" not in str(raised.value)


def test_each_scheme_has_its_usual_port():
    assert str(BrokerAddress.parse("mqtt://host")) == "host:1883"
    assert str(BrokerAddress.parse("mqtts://me:secret@[::1]/")) == "[::1]:8883"


@pytest.mark.parametrize(
    ("one", "other", "covering", "overlapping"),
    [
        ("a/+", "a/b", True, True),
        ("a/#", "a", True, True),
        ("a/b", "a/+", False, True),
        ("a/+", "a/#", False, True),
        ("a/+/c", "a/b/+", False, True),
        ("a/+", "a/b/c", False, False),
        ("a/+/+", "a/b", False, False),
        ("a/b", "a/c", False, False),
    ],
)
def test_filters_cover_and_overlap(one, other, covering, overlapping):
    assert (covers(one, other), overlap(one, other), overlap(other, one)) == (
        covering,
        overlapping,
        overlapping,
    )
