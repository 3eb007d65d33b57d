"""Says why a connection failed without the HTTP client's own words, which may quote a secret URL."""

import errno
import os
import socket
import ssl
from collections.abc import Iterator


def network_problem(error: BaseException) -> str:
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
