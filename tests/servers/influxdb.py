"""A real InfluxDB 1.x, a stand-in for 2.x in front of it, and `store` on each backend in turn."""

import itertools
import json
import re
from urllib.parse import parse_qs

import httpx
import pytest

from heliowatch.store import open_store
from tests.servers.process import Server, free_port, program
from tests.servers.stand_in import Reply, StandIn

_numbers = itertools.count()


class InfluxDB(Server):
    """`http` and `data` are further settings for those sections of its configuration."""

    def __init__(self, folder, *, http=None, data=None):
        port, config = free_port(), folder / "influxdb.conf"
        sections = {
            "meta": {"dir": f"{folder}/meta"},
            "data": {"dir": f"{folder}/data", "wal-dir": f"{folder}/wal", "query-log-enabled": False},
            "http": {"bind-address": f"{self.host}:{port}", "log-enabled": False},
            "monitor": {"store-enabled": False},
        }
        sections["http"] |= http or {}
        sections["data"] |= data or {}
        lines = ["reporting-enabled = false", f'bind-address = "{self.host}:{free_port()}"']
        for section, settings in sections.items():
            lines += [f"[{section}]", *(f"{name} = {json.dumps(value)}" for name, value in settings.items())]
        config.write_text("\n".join(lines) + "\n")
        super().__init__([program("influxd"), "run", "-config", config], folder / "influxdb.log", port)
        self.origin = f"http://{self.host}:{port}"
        self.http = httpx.Client(base_url=self.origin, timeout=60, trust_env=False)

    def url(self, database):
        return f"influxdb://{self.host}:{self.port}/{database}"

    def query(self, statement, database="", auth=None):
        """The rows of a statement, as dicts that include the tags. Times are in milliseconds."""
        form = {"q": statement, "db": database, "epoch": "ms"}
        (result,) = self.http.post("/query", data=form, auth=auth).raise_for_status().json()["results"]
        assert "error" not in result, result["error"]
        return [
            series.get("tags", {}) | dict(zip(series["columns"], values, strict=True))
            for series in result.get("series", ())
            for values in series.get("values", ())
        ]


class InfluxDB2(StandIn):
    """What 2.x does differently, in front of a real 1.x. `version` is what it claims to be."""

    TOKEN, ORG, ORG_ID = "tok3n-of-the-tests==", "sun & co", "00000000000000a1"
    _NOT_IMPLEMENTED = re.compile(r"(CREATE|DROP|ALTER) (DATABASE|RETENTION|CONTINUOUS|SERIES)", re.I)

    def __init__(self, behind):
        super().__init__()
        self.behind = behind
        self.version = "v2.7.12"

    def url(self, bucket):
        return f"influxdb2://127.0.0.1:{self.port}/{bucket}?org=sun%20%26%20co"

    def answer(self, request):
        if request.path == "/ping":
            return Reply(204, headers={"X-Influxdb-Version": self.version})
        if request.headers.get("authorization") != f"Token {self.TOKEN}":
            return _error(401, "unauthorized", "unauthorized access")
        if request.path in ("/api/v2/orgs", "/api/v2/write") and request.query.get("org") != [self.ORG]:
            return _error(404, "not found", f"organization name {request.query.get('org')} not found")
        match request.method, request.path:
            case "GET", "/api/v2/orgs":
                return Reply(200, {"orgs": [{"id": self.ORG_ID, "name": self.ORG}]})
            case "POST", "/api/v2/buckets":
                return self._create_bucket(json.loads(request.body))
            case "POST", "/api/v2/write":
                return self._write(request)
            case "POST", "/query":
                return self._query(request)
        return _error(404, "not found", "path not found")

    def _create_bucket(self, bucket):
        name = bucket["name"]
        if bucket.get("orgID") != self.ORG_ID:
            return _error(400, "invalid", "organization id must be provided")
        if {"name": name} in self.behind.query("SHOW DATABASES"):
            return _error(422, "conflict", f"bucket with name {name} already exists")
        (rule,) = bucket["retentionRules"] or [{}]
        forever, shard_s = rule.get("everySeconds", 0) == 0, rule.get("shardGroupDurationSeconds", 7 * 86_400)
        assert forever, "the stand-in keeps no other kind of bucket"
        self.behind.query(f'CREATE DATABASE "{name}" WITH SHARD DURATION {shard_s}s')
        return Reply(201, {"id": "00000000000000b1", "name": name, "retentionRules": []})

    def _write(self, request):
        (bucket,), (precision,) = request.query["bucket"], request.query.get("precision", ["ns"])
        if precision not in ("ns", "us", "ms", "s"):
            return _error(400, "invalid", "invalid precision")

        def write(database):
            parameters = {"db": database, "precision": precision.replace("us", "u")}
            return self.behind.http.post("/write", params=parameters, content=request.body)

        # 2.x stores nothing of a body with a bad line, so try it on a database that keeps next to nothing.
        if "unable to parse" in (trial := write("forgetful")).text:
            return _error(400, "invalid", trial.json()["error"].removeprefix("partial write: "))
        reply = write(bucket)
        if reply.status_code == 404:
            return _error(404, "not found", f'bucket "{bucket}" not found')
        if reply.status_code == 400:
            return _error(
                422, "unprocessable entity", f"failure writing points to database: {reply.json()['error']}"
            )
        return Reply(reply.status_code)

    def _query(self, request):
        if self._NOT_IMPLEMENTED.match(parse_qs(request.body.decode())["q"][0]):
            return Reply(200, {"results": [{"statement_id": 0, "error": "not implemented"}]})
        headers = {"Content-Type": request.headers["content-type"]}
        reply = self.behind.http.post("/query", content=request.body, headers=headers)
        return Reply(reply.status_code, reply.text)


def _error(status, code, message):
    return Reply(status, {"code": code, "message": message})


@pytest.fixture(scope="session")
def influxdb(tmp_path_factory):
    """One server for the whole run. A test that stops or configures it makes an `InfluxDB` of its own."""
    server = InfluxDB(tmp_path_factory.mktemp("influxdb"))
    try:
        yield server.start()
    finally:
        server.kill()


@pytest.fixture
def influxdb_database(influxdb):
    """The name of a database that does not exist yet."""
    name = f"pv{next(_numbers)}"
    yield name
    influxdb.query(f'DROP DATABASE "{name}"')


@pytest.fixture
def influxdb_url(influxdb, influxdb_database):
    return influxdb.url(influxdb_database)


@pytest.fixture
def influxdb2(influxdb):
    influxdb.query("CREATE DATABASE forgetful WITH DURATION 1h")
    with InfluxDB2(influxdb) as front:
        yield front


@pytest.fixture(params=["sqlite", "influxdb1", "influxdb2"])
def store(request, tmp_path):
    if request.param == "sqlite":
        opened = open_store(f"sqlite:///{tmp_path}/store.db")
    elif request.param == "influxdb1":
        opened = open_store(request.getfixturevalue("influxdb_url"))
    else:
        front, bucket = request.getfixturevalue("influxdb2"), request.getfixturevalue("influxdb_database")
        opened = open_store(front.url(bucket), secret=front.TOKEN)
    yield opened
    opened.close()
