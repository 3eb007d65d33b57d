"""The authorities that a destination's certificate may come from, in the form that each client takes."""

import atexit
import os
import ssl
import tempfile
from pathlib import Path

import certifi

from heliowatch.runtime.tls import TlsSettings
from heliowatch_alerts.destinations.protocol import DeliveryError


def trusting_context() -> ssl.SSLContext:
    context = TlsSettings.load().client_context()
    if not {"SSL_CERT_FILE", "SSL_CERT_DIR"} & os.environ.keys():
        # Some systems give Python no authorities at all.
        context.load_verify_locations(certifi.where())
    return context


class Bundle:
    """The same as a file, for clients that take no context."""

    def __init__(self) -> None:
        self._content = b""
        self._path: Path | None = None
        if authority := TlsSettings.load().tls_ca:
            usual = map(ssl.DER_cert_to_PEM_cert, trusting_context().get_ca_certs(binary_form=True))
            # A server's own self-signed certificate is not listed among the authorities.
            self._content = "".join(usual).encode() + authority.read_bytes()

    def file(self) -> str | None:
        """None without HELIOWATCH_TLS_CA. Ask before each use: systems clear out old temporary files."""
        if not self._content:
            return None
        if not (self._path and _is_ours(self._path)):
            try:
                self._path = _temporary_file(self._content)
            except OSError as error:
                raise DeliveryError(f"Cannot put the authorities in a temporary file: {error}.") from None
        return str(self._path)


def _is_ours(path: Path) -> bool:
    """Once it has gone, any user could put other authorities under its name."""
    try:
        return path.lstat().st_uid == os.geteuid()
    except OSError:
        return False


def _temporary_file(content: bytes) -> Path:
    with tempfile.NamedTemporaryFile(prefix="heliowatch-", suffix=".pem", delete=False) as file:
        atexit.register(Path(file.name).unlink, missing_ok=True)
        file.write(content)
    return Path(file.name)
