"""Hosts and ports: which are this machine's own, and taking a port or saying why not."""

import errno
import ipaddress
import socket

from heliowatch.errors import UserError
from heliowatch.runtime.tls import TlsSettings

CONNECT_S = 5
"""For a port on this machine, which answers at once unless its program is frozen."""
BACKLOG = 2048
"""Connections that may wait to be accepted, as when a fleet comes back at once. It is uvicorn's default."""


def is_loopback(host: str) -> bool:
    """By its spelling alone: whoever owns a DNS name can point it anywhere at any time."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower().removesuffix(".") == "localhost"


def in_url(host: str) -> str:
    return f"[{host}]" if ":" in host else host


def takes_connections(host: str, port: int) -> bool:
    try:
        socket.create_connection((host, port), timeout=CONNECT_S).close()
    except OSError:
        return False
    return True


def listen_plain(host: str) -> socket.socket | None:
    """The port that only takes readings, if one is set."""
    port = TlsSettings.load().plain_http_port
    return listen(host, port, "HELIOWATCH_PLAIN_HTTP_PORT") if port else None


def listen(host: str, port: int, flag: str, otherwise: str = "") -> socket.socket:
    """flag: the one that picks another port. otherwise: one more way out, as a sentence."""
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, port), family=family, backlog=BACKLOG)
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
