"""Talking to InfluxDB 1.x. Version 2 takes the same queries, and builds on this."""

import base64
import ssl
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import httpx
from pydantic_core import from_json

from heliowatch.errors import UnavailableError, UserError
from heliowatch.runtime.tls import TlsSettings
from heliowatch.store.influx.influxql import Series, identifier

CONNECT_TIMEOUT_S = 5
# How long the server may stay silent. After a failure the next call begins with a ping, and so fails fast.
PING_TIMEOUT_S = 5
WRITE_TIMEOUT_S = 15  # The server itself gives up on a write after 10 s.
QUERY_TIMEOUT_S = 30
SHARD_DURATION_S = 52 * 7 * 86_400
"""A query opens every shard in its range, so the default of one a week slows it as history grows."""
_LONGEST_PAUSE_S = 300  # Whatever `Retry-After` says, readings should not wait longer for another try.
_MESSAGE_CHARS = 300  # InfluxDB repeats every bad line in its error.

Precision = Literal["ms", "ns"]

WHY_NOT_3 = (
    "InfluxDB 3 Core cannot delete a point, nor promise that a rewritten one wins, so late data could not "
    "correct indices and findings. Use InfluxDB 2 (the image influxdb:2), InfluxDB 1 or SQLite."
)


@dataclass(frozen=True, slots=True)
class Address:
    """origin: scheme, host and port. database: on 2.x, the bucket."""

    origin: str
    database: str
    user: str = ""
    org: str = ""
    secret: str = field(default="", repr=False)


class Answer(NamedTuple):
    status: int
    message: str
    retry_after: str = ""


class NoDatabaseError(UnavailableError):
    """The database does not exist yet, or has been dropped."""


class Server:
    major = "1"

    def __init__(self, address: Address) -> None:
        self.address = address
        self.name = f"InfluxDB at {address.origin}"
        # Loading the system's certificate authorities is slow, and plain HTTP has no use for them.
        self._tls = TlsSettings.load().client_context() if address.origin.startswith("https:") else None
        self._http = httpx.Client(
            base_url=address.origin,
            auth=(address.user, address.secret) if address.user else None,
            verify=self._tls or ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT),
            headers={"Accept-Encoding": "identity"},
            trust_env=False,
        )
        self._paused_until = 0.0

    def close(self) -> None:
        self._http.close()

    def check_version(self) -> None:
        reply = self._request("GET", "/ping", PING_TIMEOUT_S)
        major = reply.headers.get("X-Influxdb-Version", "").lstrip("v").partition(".")[0]
        if major == "3":
            raise UserError(f"{self.name} is version 3. {WHY_NOT_3}")
        if major in ("1", "2") and major != self.major:
            form = (
                "influxdb://host:port/database" if major == "1" else "influxdb2://host:port/bucket?org=NAME"
            )
            raise UserError(f"{self.name} is version {major}, so write the store's URL as {form}.")

    def create_database(self) -> None:
        name = identifier(self.address.database)
        self.query(f"CREATE DATABASE {name} WITH SHARD DURATION {SHARD_DURATION_S}s")

    def write(self, lines: bytes, precision: Precision) -> Answer:
        if (left := self._paused_until - time.monotonic()) > 0:
            raise UnavailableError(f"{self.name} is busy, and asked for {left:.0f} s more without writes.")
        answer = self._write(lines, precision)
        if answer.retry_after.isdecimal():
            self._paused_until = time.monotonic() + min(float(answer.retry_after), _LONGEST_PAUSE_S)
        return answer

    def _write(self, lines: bytes, precision: Precision) -> Answer:
        parameters = {"db": self.address.database, "precision": precision}
        reply = self._request("POST", "/write", WRITE_TIMEOUT_S, params=parameters, content=lines)
        return (
            Answer(reply.status_code, "") if reply.status_code == httpx.codes.NO_CONTENT else _answer(reply)
        )

    def query(self, statements: str) -> list[Series]:
        return list(self.stream(statements))

    def stream(self, statements: str, rows_at_once: int = 10_000) -> Iterator[Series]:
        """A long series comes in several pieces."""
        # Unless it is chunked, a server with `max-row-limit` cuts the reply short and still says 200.
        form = {"db": self.address.database, "q": statements, "epoch": "ns", "chunked": "true"}
        form["chunk_size"] = str(rows_at_once)
        whole = False
        try:
            with self._http.stream("POST", "/query", data=form, timeout=_timeout(QUERY_TIMEOUT_S)) as reply:
                if reply.status_code != httpx.codes.OK:
                    reply.read()
                    raise self.failure(_answer(reply))
                for chunk in _lines(reply.iter_bytes()):
                    for result in self._results(chunk):
                        whole = not result.get("partial")
                        yield from result.get("series", ())
        except httpx.HTTPError as error:
            raise self.unreachable(error) from error
        if not whole:
            raise UnavailableError(f"{self.name} broke off its reply.")

    def _results(self, chunk: bytes) -> list[dict[str, Any]]:
        try:
            document = from_json(chunk)
            results = [document] if "error" in document else list(document["results"])
            errors = [str(result["error"]) for result in results if "error" in result]
        except (ValueError, KeyError, TypeError) as error:
            raise UnavailableError(f"{self.name} gave an unreadable reply. Is the port right?") from error
        if errors:
            raise self.failure(Answer(httpx.codes.OK, errors[0]))
        return results

    def failure(self, answer: Answer) -> UnavailableError:
        """Whatever is not the data's fault can be mended by an operator, so it is worth another try."""
        said = self.printable(answer.message)
        if any(words in answer.message for words in ("database not found", "no dbrp mapping")):
            return NoDatabaseError(f"{self.name} has no database {self.address.database}: {said}")
        if answer.status in (httpx.codes.UNAUTHORIZED, httpx.codes.FORBIDDEN):
            credentials = "user and password" if self.major == "1" else "token"
            return UnavailableError(
                f"{self.name} refused access ({said}). Check the store's {credentials}, that "
                f"{self.address.database} exists, and the right to read and write it."
            )
        if "no space left" in answer.message:
            return UnavailableError(
                f"{self.name} has run out of disk ({said}). Make room and then restart it, as it goes on "
                "refusing writes until then. Start it once with INFLUXDB_HTTP_ENABLED=false, and then as "
                "usual: after a single restart it can lose what it takes next."
            )
        return UnavailableError(f"{self.name} answered {answer.status}: {said}")

    def printable(self, message: str) -> str:
        if secret := self.address.secret:
            # A proxy's error page may repeat the request's headers.
            basic = base64.b64encode(f"{self.address.user}:{secret}".encode(errors="replace")).decode()
            message = message.replace(basic, "***").replace(secret, "***")
        return " ".join(message.split())[:_MESSAGE_CHARS]

    def unreachable(self, error: Exception) -> UnavailableError:
        cause = self.printable(str(error)) or type(error).__name__
        if "CERTIFICATE_VERIFY_FAILED" in cause:
            advice = "Use the name on its certificate, and name a private authority in HELIOWATCH_TLS_CA."
        elif "timed out" in cause:
            advice = "It may be frozen or overloaded, or the network cut."
        else:
            advice = "Start it, or correct the store's URL."
        return UnavailableError(f"{self.name} cannot be reached ({cause}). {advice}")

    def _request(self, method: str, path: str, timeout_s: float, **options: Any) -> httpx.Response:
        try:
            return self._http.request(method, path, timeout=_timeout(timeout_s), **options)
        except httpx.HTTPError as error:
            raise self.unreachable(error) from error


def _timeout(seconds: float) -> httpx.Timeout:
    return httpx.Timeout(seconds, connect=CONNECT_TIMEOUT_S)


def _lines(pieces: Iterable[bytes]) -> Iterator[bytes]:
    begun: list[bytes] = []
    for piece in pieces:
        *ends, rest = piece.split(b"\n")
        for end in ends:
            if line := b"".join([*begun, end]):
                yield line
            begun = []
        begun.append(rest)
    if line := b"".join(begun):
        yield line


def _answer(reply: httpx.Response) -> Answer:
    try:
        body = reply.json()
        message = str(body.get("error") or body["message"])
    except (ValueError, KeyError, AttributeError):
        message = reply.text or reply.reason_phrase
    return Answer(reply.status_code, message, reply.headers.get("Retry-After", ""))
