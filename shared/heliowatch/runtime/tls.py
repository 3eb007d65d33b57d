"""Certificates: the one that our ports show, and the authorities that we trust in others."""

import ssl
from pathlib import Path
from typing import Self

from pydantic import Field, model_validator

from heliowatch.errors import UserError
from heliowatch.runtime.environment import EnvironmentSettings


class TlsSettings(EnvironmentSettings):
    """tls_cert, tls_key: PEM files. With them, the HTTP port and the embedded broker speak only TLS.
    tls_ca: a PEM file of authorities that outgoing connections trust, besides the system's.
    plain_http_port, plain_mqtt_port: ports without TLS that take devices' readings and nothing else.
    """

    tls_cert: Path | None = None
    tls_key: Path | None = None
    tls_ca: Path | None = None
    plain_http_port: int | None = Field(None, ge=1, le=65535)
    plain_mqtt_port: int | None = Field(None, ge=1, le=65535)

    @model_validator(mode="after")
    def _is_a_pair(self) -> Self:
        if (self.tls_cert is None) != (self.tls_key is None):
            raise ValueError("Set both HELIOWATCH_TLS_CERT and HELIOWATCH_TLS_KEY, or neither")
        return self

    def server_context(self) -> ssl.SSLContext | None:
        """None without a certificate. Files that will not do are a `UserError`."""
        if self.tls_cert is None:
            return None
        context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
        # No path is quoted: the key itself may have been put in the variable by mistake.
        files = "the files that HELIOWATCH_TLS_CERT and HELIOWATCH_TLS_KEY name"
        try:
            # Without a password, OpenSSL would ask for one at the terminal.
            context.load_cert_chain(self.tls_cert, self.tls_key, password="")
        except ssl.SSLError:
            raise UserError(
                f"Cannot use {files}. They must be a certificate and its own key, in PEM, with no passphrase."
            ) from None
        except OSError as error:
            raise UserError(f"Cannot read {files}: {error.strerror}.") from None
        return context

    def client_context(self) -> ssl.SSLContext:
        """Checks a server's certificate and name. It takes some 20 ms to make, so keep it."""
        context = ssl.create_default_context()
        try:
            if self.tls_ca:
                context.load_verify_locations(self.tls_ca)
        except ssl.SSLError:
            raise UserError("The file that HELIOWATCH_TLS_CA names holds no certificate in PEM.") from None
        except OSError as error:
            raise UserError(f"Cannot read the file that HELIOWATCH_TLS_CA names: {error.strerror}.") from None
        return context
