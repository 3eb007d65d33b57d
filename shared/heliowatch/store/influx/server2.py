"""Talking to InfluxDB 2.x: writes and set-up go through influxdb-client."""

import urllib3
from influxdb_client import BucketRetentionRules, InfluxDBClient
from influxdb_client.client.exceptions import InfluxDBError
from influxdb_client.client.write_api import SYNCHRONOUS

from heliowatch.errors import UnavailableError
from heliowatch.store.influx.server import (
    CONNECT_TIMEOUT_S,
    SHARD_DURATION_S,
    WRITE_TIMEOUT_S,
    Address,
    Answer,
    Precision,
    Server,
)


class Server2(Server):
    major = "2"

    def __init__(self, address: Address) -> None:
        super().__init__(address)
        self._http.headers["Authorization"] = f"Token {address.secret}"
        timeout_ms = (CONNECT_TIMEOUT_S * 1000, WRITE_TIMEOUT_S * 1000)
        self._client = InfluxDBClient(
            address.origin, address.secret, org=address.org, timeout=timeout_ms, ssl_context=self._tls
        )
        # By default the client writes from a thread of its own, after the call has returned.
        self._writer = self._client.write_api(SYNCHRONOUS)

    def close(self) -> None:
        super().close()
        self._client.close()

    def create_database(self) -> None:
        bucket, org = self.address.database, self.address.org
        for_ever = BucketRetentionRules(every_seconds=0, shard_group_duration_seconds=SHARD_DURATION_S)
        try:
            self._client.buckets_api().create_bucket(bucket_name=bucket, org=org, retention_rules=for_ever)
        except InfluxDBError as error:
            message = _answer(error).message
            # Another service may have been quicker.
            if "already exists" not in message:
                raise UnavailableError(
                    f"{self.name} shows this token no bucket {bucket}, and it could not be made in the "
                    f"organisation {org} ({self.printable(message)}). Check both, and the token's rights."
                ) from None  # The client's own error quotes the whole reply.
        except urllib3.exceptions.HTTPError as error:
            raise self.unreachable(error) from error

    def _write(self, lines: bytes, precision: Precision) -> Answer:
        try:
            self._writer.write(self.address.database, record=lines, write_precision=precision)
        except InfluxDBError as error:
            return _answer(error)
        except urllib3.exceptions.HTTPError as error:
            raise self.unreachable(error) from error
        return Answer(204, "")


def _answer(error: InfluxDBError) -> Answer:
    message = getattr(error, "reason", None) if error.response is None else None
    pause = getattr(error, "retry_after", None) or ""
    return Answer(getattr(error, "status", 0), str(message or error.message), pause)
