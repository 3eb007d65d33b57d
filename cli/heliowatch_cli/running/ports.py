"""Taking a port, or saying why not."""

import errno
import socket
from contextlib import closing

from heliowatch.access import Keyring
from heliowatch.errors import UnavailableError, UserError
from heliowatch.model.plant import Plant
from heliowatch.runtime.limits import Limits
from heliowatch.runtime.tls import TlsSettings
from heliowatch.settings import Settings, is_loopback


def require_token_beyond_loopback(settings: Settings) -> None:
    """Also refuses now what the server would only find wrong once it had started."""
    Limits.load()
    TlsSettings.load().server_context()
    if not (is_loopback(settings.host) or _may_have_tokens(settings)):
        raise UserError(
            f"Will not listen on {settings.host} without a token: anyone who could reach it could read and "
            "change the plant's data. Make one with `heliowatch keys make operator NAME` or set "
            "HELIOWATCH_OPERATOR_TOKEN, or leave --host at 127.0.0.1 and put a tunnel or reverse proxy in "
            "front of the device routes."
        )


def _may_have_tokens(settings: Settings) -> bool:
    if settings.operator_token or settings.reader_token:
        return True
    with closing(settings.open_store()) as store:
        keys = Keyring(settings, Plant(), store)
        try:
            keys.refresh()
        except UnavailableError:
            return True  # Services start in any order. Beyond loopback, nobody gets in without a token.
        return keys.has_tokens


def listen_plain(settings: Settings) -> socket.socket | None:
    """The port that only takes readings, if one is set."""
    port = TlsSettings.load().plain_http_port
    return listen(settings.host, port, "HELIOWATCH_PLAIN_HTTP_PORT") if port else None


def listen(host: str, port: int, flag: str, otherwise: str = "") -> socket.socket:
    """flag: the one that picks another port. otherwise: one more way out, as a sentence."""
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, port), family=family, backlog=2048)
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            advice = f"Stop the program that has it, or choose another with {flag}. {otherwise}"
            raise UserError(f"Port {port} is taken. {advice}".strip()) from None
        if error.errno == errno.EACCES:
            raise UserError(f"Port {port} is only for root. Choose one above 1023 with {flag}.") from None
        raise UserError(f"This machine cannot listen on {host}. Try --host 127.0.0.1.") from None
    # Connections inherit it. Without it, each reply on one that is kept alive waits 40 ms for an ACK.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
