"""What every connection to a destination needs: the authorities to trust, and why it failed."""

import atexit
import errno
import os
import socket
import ssl
import tempfile
from collections.abc import Iterator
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
    """The trusted authorities as a file, for clients that take no context."""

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


def network_problem(error: BaseException) -> str:
    """Without the HTTP client's own words, which may quote a secret URL."""
    causes = list(_causes(error))
    for cause in causes:
        if isinstance(cause, ssl.SSLCertVerificationError):
            return f"its certificate is not trusted ({cause.verify_message})"
    for cause in causes:
        if isinstance(cause, ssl.SSLError):
            return "the TLS handshake failed (is it http rather than https?)"
        if isinstance(cause, socket.gaierror):
            return "its host name is unknown"
        if isinstance(cause, OSError) and cause.errno and cause.errno in errno.errorcode:
            return os.strerror(cause.errno).lower()
    if any("Timeout" in type(cause).__name__ for cause in causes):
        return "it did not answer in time"
    return f"the connection failed ({type(error).__name__})"


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    while error is not None:
        yield error
        error = error.__cause__ or error.__context__
