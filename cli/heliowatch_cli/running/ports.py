"""Taking a port, or saying why not."""

import errno
import ipaddress
import socket

from heliowatch.errors import UserError


def is_loopback(host: str) -> bool:
    """By its spelling alone: whoever owns a DNS name can point it anywhere at any time."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower().removesuffix(".") == "localhost"


def require_loopback(host: str) -> None:
    if not is_loopback(host):
        raise UserError(
            f"Will not listen on {host}: there are no tokens for people yet, so anyone who could reach it "
            "could read and change the plant's data. Leave --host at 127.0.0.1. To see the page from "
            "elsewhere, use an SSH tunnel. For devices on other machines, put a reverse proxy or tunnel in "
            "front of the device routes and give each device a key, or name a broker that they can reach "
            "in HELIOWATCH_BROKER_URL."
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
