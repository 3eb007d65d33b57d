"""Talking to InfluxDB 1.x. Version 2 takes the same queries, and builds on this."""

import ssl
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import httpx
from pydantic_core import from_json

from heliowatch.errors import UnavailableError, UserError
from heliowatch.store.influx.influxql import Series, identifier

CONNECT_TIMEOUT_S = 5
REPLY_TIMEOUT_S = 60  # The server gives up on a write after 10 s; a long query needs more.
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


class NoDatabaseError(UnavailableError):
    """The database does not exist yet, or has been dropped."""


class Server:
    major = "1"

    def __init__(self, address: Address) -> None:
        self.address = address
        self.name = f"InfluxDB at {address.origin}"
        self._http = httpx.Client(
            base_url=address.origin,
            auth=(address.user, address.secret) if address.user else None,
            timeout=httpx.Timeout(REPLY_TIMEOUT_S, connect=CONNECT_TIMEOUT_S),
            # Loading the system's certificate authorities is slow, and plain HTTP has no use for them.
            verify=ssl.create_default_context()
            if address.origin.startswith("https:")
            else ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT),
            headers={"Accept-Encoding": "identity"},
            trust_env=False,
        )

    def close(self) -> None:
        self._http.close()

    def check_version(self) -> None:
        reply = self._request("GET", "/ping")
        major = reply.headers.get("X-Influxdb-Version", "").lstrip("v").partition(".")[0]
        if major == "3":
            raise UserError(f"{self.name} is version 3. {WHY_NOT_3}")
        if major in ("1", "2") and major != self.major:
            form = (
                "influxdb://host:port/database" if major == "1" else "influxdb2://host:port/bucket?org=NAME"
            )
            raise UserError(f"{self.name} is version {major}, so write the store's URL as {form}.")

    def create_database(self) -> None:
        # A query opens every shard in its range, so the default of one a week slows it as history grows.
        self.query(f"CREATE DATABASE {identifier(self.address.database)} WITH SHARD DURATION 52w")

    def write(self, lines: bytes, precision: Precision) -> Answer:
        parameters = {"db": self.address.database, "precision": precision}
        return _answer(self._request("POST", "/write", params=parameters, content=lines))

    def query(self, statements: str) -> list[Series]:
        return list(self.stream(statements))

    def stream(self, statements: str, rows_at_once: int = 10_000) -> Iterator[Series]:
        """A long series comes in several pieces."""
        # Unless it is chunked, a server with `max-row-limit` cuts the reply short and still says 200.
        form = {"db": self.address.database, "q": statements, "epoch": "ns", "chunked": "true"}
        form["chunk_size"] = str(rows_at_once)
        whole = False
        try:
            with self._http.stream("POST", "/query", data=form) as reply:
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
        return UnavailableError(f"{self.name} answered {answer.status}: {said}")

    def printable(self, message: str) -> str:
        if self.address.secret:
            message = message.replace(self.address.secret, "***")
        return " ".join(message.split())[:_MESSAGE_CHARS]

    def unreachable(self, error: Exception) -> UnavailableError:
        cause = self.printable(str(error)) or type(error).__name__
        return UnavailableError(
            f"{self.name} cannot be reached ({cause}). Start it, or correct the store's URL."
        )

    def _request(self, method: str, path: str, **options: Any) -> httpx.Response:
        try:
            return self._http.request(method, path, **options)
        except httpx.HTTPError as error:
            raise self.unreachable(error) from error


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
        return Answer(reply.status_code, str(body.get("error") or body["message"]))
    except (ValueError, KeyError, AttributeError):
        return Answer(reply.status_code, reply.text or reply.reason_phrase)
