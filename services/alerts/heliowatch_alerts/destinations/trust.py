"""The authorities that a destination's certificate may come from, in the form that each client takes."""

import atexit
import os
import ssl
import tempfile
from functools import cache
from pathlib import Path

import certifi

from heliowatch.tls import TlsSettings


def trusting_context() -> ssl.SSLContext:
    context = TlsSettings.load().client_context()
    if not {"SSL_CERT_FILE", "SSL_CERT_DIR"} & os.environ.keys():
        # Some systems give Python no authorities at all.
        context.load_verify_locations(certifi.where())
    return context


def bundle_file() -> str | None:
    """A file of those and HELIOWATCH_TLS_CA, for clients that take no context. None if that is not set."""
    if (authority := TlsSettings.load().tls_ca) is None:
        return None
    usual = map(ssl.DER_cert_to_PEM_cert, trusting_context().get_ca_certs(binary_form=True))
    # A server's own self-signed certificate is not listed among the authorities.
    return _file_of("".join(usual).encode() + authority.read_bytes())


@cache
def _file_of(content: bytes) -> str:
    with tempfile.NamedTemporaryFile(prefix="heliowatch-", suffix=".pem", delete=False) as file:
        file.write(content)
    atexit.register(Path(file.name).unlink, missing_ok=True)
    return file.name
