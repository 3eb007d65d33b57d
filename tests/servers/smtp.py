"""A real SMTP server that keeps what it is sent."""

import email
import email.policy

import pytest

from tests.servers.process import free_port


class Smtp:
    """mails: parsed, each with its envelope's recipients as `.recipients`. unknown: addresses to refuse."""

    user, password = "heliowatch", "hunter2"

    def __init__(self):
        self.port = free_port()
        self.mails = []
        self.unknown = set()
        self._controller = None

    def url(self, to="ops@example.org", password=password):
        return f"mailto://{self.user}:{password}@127.0.0.1:{self.port}?from=heliowatch@example.org&to={to}"

    def start(self):
        from aiosmtpd.controller import Controller
        from aiosmtpd.smtp import AuthResult

        def authenticate(server, session, envelope, mechanism, login):
            return AuthResult(success=login == (self.user.encode(), self.password.encode()), handled=False)

        self._controller = Controller(
            self,
            "127.0.0.1",
            self.port,
            ready_timeout=60,
            server_hostname="localhost",
            authenticator=authenticate,
            auth_require_tls=False,
        )
        self._controller.start()

    def stop(self):
        if self._controller:
            self._controller.stop()
            self._controller = None

    async def handle_RCPT(self, server, session, envelope, address, options):  # noqa: N802
        if address in self.unknown:
            return "550 No such mailbox"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):  # noqa: N802
        mail = email.message_from_bytes(envelope.content, policy=email.policy.default)
        mail.recipients = envelope.rcpt_tos
        self.mails.append(mail)
        return "250 OK"


@pytest.fixture
def smtp():
    server = Smtp()
    server.start()
    yield server
    server.stop()
