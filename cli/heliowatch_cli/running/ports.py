"""Taking a port, or saying why not."""

import errno
import socket

from heliowatch.errors import UserError
from heliowatch.settings import Settings, is_loopback


def require_token_beyond_loopback(settings: Settings) -> None:
    if not (is_loopback(settings.host) or settings.operator_token):
        raise UserError(
            f"Will not listen on {settings.host} without HELIOWATCH_OPERATOR_TOKEN: anyone who could reach "
            "it could read and change the plant's data. Set one (`openssl rand -hex 24` makes it), or leave "
            "--host at 127.0.0.1 and put a tunnel or reverse proxy in front of the device routes."
        )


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
