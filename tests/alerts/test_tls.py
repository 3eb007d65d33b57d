"""Every type of destination over real TLS: the certificate's authority and its name are both checked."""

import ssl
import tempfile
from contextlib import contextmanager

import pytest
from aiosmtpd.controller import Controller

from heliowatch.runtime.clock import wall_clock
from heliowatch_alerts.destinations import destination_of
from heliowatch_alerts.destinations.protocol import DeliveryError
from heliowatch_alerts.target import Target
from tests.alerts.findings import notification, outage
from tests.alerts.timeline import PLANT
from tests.servers.certificates import make_certificates
from tests.servers.grafana import Grafana
from tests.servers.smtp import Smtp
from tests.servers.stand_in import Reply
from tests.servers.webhook import Webhook

WAYS = ["webhook", "alertmanager", "grafana", "chat", "mail-starttls", "mail-ssl"]


@pytest.fixture(scope="module")
def certificates(tmp_path_factory):
    folder = tmp_path_factory.mktemp("certificates")
    return {
        "right": make_certificates(folder / "a"),
        "misnamed": make_certificates(folder / "b", "DNS:other"),
    }


@pytest.fixture(autouse=True)
def _usual_authorities(monkeypatch):
    for name in ("SSL_CERT_FILE", "REQUESTS_CA_BUNDLE"):
        # Set first, so that what the test leaves in them is taken out again.
        monkeypatch.setenv(name, "")
        monkeypatch.delenv(name)


@contextmanager
def serving(way, certificates):
    """A target, and the list of what has reached it."""
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(certificates.cert, certificates.key)
    if way.startswith("mail"):
        mail, mode = Smtp(), way.removeprefix("mail-")
        how = {"ssl_context": tls} if mode == "ssl" else {"tls_context": tls}
        server = Controller(
            mail, "127.0.0.1", mail.port, ready_timeout=60, server_hostname="localhost", **how
        )
        server.start()
        url = f"mailtos://127.0.0.1:{mail.port}?mode={mode}&from=heliowatch@example.org&to=ops@example.org"
        try:
            yield Target(name="it", type="apprise", url=url), mail.mails
        finally:
            server.stop()
        return
    with Grafana() if way == "grafana" else Webhook() as server:
        server._server.socket = tls.wrap_socket(server._server.socket, server_side=True)
        url, secret = server.url.replace("http:", "https:"), getattr(server, "token", None)
        if way == "webhook":
            secret = server.secret
        elif way != "grafana":
            server.interfere = lambda _: Reply(200)
        kind, url = ("apprise", url.replace("https:", "jsons:")) if way == "chat" else (way, url)
        yield Target(name="it", type=kind, url=url, secret=secret), server.requests


async def send(target):
    destination = destination_of(target, PLANT, wall_clock)
    try:
        await destination.probe()
        await destination.send(notification("opened", outage()))
    finally:
        await destination.close()


@pytest.mark.parametrize("way", WAYS)
async def test_a_private_authority_is_trusted_only_once_it_is_named(way, certificates, monkeypatch):
    with serving(way, certificates["right"]) as (target, arrived):
        with pytest.raises(DeliveryError, match="certificate is not trusted"):
            await send(target)
        assert not arrived
        monkeypatch.setenv("HELIOWATCH_TLS_CA", str(certificates["right"].ca))
        await send(target)
        assert arrived


@pytest.mark.parametrize("way", WAYS)
async def test_a_certificate_for_another_name_is_refused(way, certificates, monkeypatch):
    monkeypatch.setenv("HELIOWATCH_TLS_CA", str(certificates["misnamed"].ca))
    with serving(way, certificates["misnamed"]) as (target, arrived):
        with pytest.raises(DeliveryError, match="certificate is not trusted"):
            await send(target)
        assert not arrived


@pytest.mark.parametrize("way", ["grafana", "chat", "mail-ssl"])
async def test_it_is_still_trusted_after_temporary_files_are_cleared_out(
    way, certificates, monkeypatch, tmp_path
):
    monkeypatch.setenv("HELIOWATCH_TLS_CA", str(certificates["right"].ca))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    with serving(way, certificates["right"]) as (target, arrived):
        destination = destination_of(target, PLANT, wall_clock)
        try:
            await destination.send(notification("opened", outage()))
            [bundle], before = tmp_path.glob("heliowatch-*.pem"), len(arrived)
            bundle.unlink()
            await destination.send(notification("changed", outage()))
        finally:
            await destination.close()
        assert len(arrived) > before
