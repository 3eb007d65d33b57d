"""One `up` with TLS on InfluxDB, given marked secrets and awkward names, and a look at all that comes out."""

import csv
import io
import json
import socket
import ssl
import subprocess
import zipfile
from contextlib import closing
from datetime import timedelta
from html.parser import HTMLParser
from types import SimpleNamespace
from urllib.parse import quote

import httpx
import pytest
import yaml
from python_calamine import CalamineWorkbook

from heliowatch.access.keys import Key, write_keys
from heliowatch.runtime.clock import wall_clock
from heliowatch.store import open_store
from tests.command.running import Running
from tests.guards.served import bearer
from tests.servers.certificates import make_certificates
from tests.servers.command import Command
from tests.servers.grafana import Grafana
from tests.servers.process import free_port, program
from tests.servers.webhook import Webhook

MARK = "S3CRET"
OPERATOR, READER, PANEL, OTHER = (f"{MARK}-{name}-0123456789" for name in ("op", "reader", "panel", "other"))
AWKWARD = "=1+1</td></script><x-mark a='\" b>{{7*7}} %s $x \\' OR 1=1;--, k=v ñ☀"
NOTE = f"{AWKWARD}\r\nX-Injected: 1\nreading,site=forged,device=x p_ac=1\\"
READINGS = "/api/v1/sites/roof/devices/{}/readings"
TABLES = ("readings", "samples", "daily", "findings", "losses", "events", "rejects")
LISTS = (
    "sites",
    "sites/roof/devices",
    "findings",
    "events",
    "rejects",
    "alerts/deliveries",
    "alerts/destinations",
)
PAGES = ("", "/devices", "/devices/inv", "/performance", "/soiling", "/shade", "/modules", "/logbook")


def plant_text():
    devices = [
        {"id": "inv", "kind": "inverter", "name": AWKWARD, "peak_w": 5000},
        {"id": "panel", "kind": "module", "key": PANEL, "thingspeak_channel": 1, "name": AWKWARD},
        {"id": "other", "kind": "module", "key": OTHER},
        {"id": "meteo", "kind": "weather"},
    ]
    site = {"id": "roof", "name": AWKWARD, "latitude": 0, "longitude": 0, "timezone": "UTC"}
    return yaml.safe_dump({"sites": [site | {"devices": devices}]})


@pytest.fixture(scope="module")
def up(tmp_path_factory, influxdb):
    command = Command(tmp_path_factory.mktemp("outlets"))
    (command.folder / "plant.yaml").write_text(plant_text())
    certificates, plain_port, url = (
        make_certificates(command.folder / "tls"),
        free_port(),
        influxdb.url("outlets"),
    )
    with Webhook() as webhook, Grafana() as grafana, closing(command), closing(open_store(url)) as store:
        key, made = Key.make("device", "roof", "made", wall_clock())
        write_keys(store, [key])
        env = certificates.env | webhook.environment | grafana.environment
        env |= {
            "HELIOWATCH_OPERATOR_TOKEN": OPERATOR,
            "HELIOWATCH_READER_TOKEN": READER,
            "HELIOWATCH_STORE_URL": url,
            "HELIOWATCH_PLAIN_HTTP_PORT": plain_port,
            "HELIOWATCH_MQTT_HOST": "127.0.0.1",
            "HELIOWATCH_NOTIFY_HISTORY": "true",
            "HELIOWATCH_ALERTMANAGER_URL": f"http://me:{MARK}@127.0.0.1:{free_port()}/{MARK}",
        }
        running = Running(command, "up", env=env).greeted()
        trusting = ssl.create_default_context(cafile=certificates.ca)
        root = f"https://localhost:{running.http_port}"
        with httpx.Client(base_url=root, verify=trusting, trust_env=False, timeout=60) as http:
            secrets = [MARK, made.partition("_")[2][:8], webhook.secret[6:], webhook.path, grafana.token]
            yield SimpleNamespace(**locals(), plain=f"http://127.0.0.1:{plain_port}")


def test_the_port_speaks_only_tls_and_its_login_stays_on_it(up):
    assert f"https://127.0.0.1:{up.running.http_port}/" in up.running.process.output
    cookie = up.http.post("/login", data={"token": READER}).headers["Set-Cookie"]
    up.http.cookies.clear()
    assert "Secure" in cookie
    with pytest.raises(httpx.ConnectError, match="CERTIFICATE_VERIFY_FAILED"):
        httpx.get(f"{up.root}/healthz", trust_env=False)
    with socket.create_connection(("127.0.0.1", up.running.http_port), timeout=60) as link:
        link.sendall(b"GET /healthz HTTP/1.1\r\nHost: localhost\r\n\r\n")
        assert not link.recv(100).startswith(b"HTTP")


def test_a_modem_without_tls_gets_its_reading_stored_through_the_plain_port(up):
    assert up.http.get(f"{up.plain}/api/v1/ingest?key={up.made}&p_dc=7").is_success
    assert up.http.get(f"{up.plain}/api/v1/sites", headers=bearer(OPERATOR)).status_code == 404
    [stored] = up.running.process.wait_for(lambda: up.store.readings("roof", "made"), "the reading")
    assert stored.fields == {"p_dc": 7}


def misplace_secrets(up):
    """As people and firmware do. Returns the replies."""
    replies = []
    for secret in (PANEL, OTHER, OPERATOR, up.made):
        bodies = (
            {"p_dc": secret},
            {"p_dc": 1, "note": "x" * 25 + f" {secret}"},
            {secret: "x"},
            {"ts": secret, "p_dc": 1},
        )
        replies += [up.http.post("/api/v1/ingest", json=body, headers=bearer(PANEL)) for body in bodies]
        replies += [
            up.http.post(f"/api/v1/ingest?key={PANEL}", content=f'{{"auth": "{secret}", "p_dc": '),
            up.http.get(f"/api/v1/ingest?key={PANEL}&pass={secret}"),
            up.http.get(f"{up.plain}/update?api_key={secret}x&field1=1"),
            up.http.post(READINGS.format("inv"), params={"key": secret}, json={"p_ac": 1}),
            up.http.get(f"/nowhere?key={secret}"),
            up.http.get(f"/?token={secret}", headers={"Accept": "text/html"}),
            up.http.post("/login", data={"token": f"{secret}x"}),
            up.http.get(f"/api/v1/findings?limit={secret}&key={secret}", headers=bearer(READER)),
            up.http.get(f"/findings?key={secret}&page=2", headers=bearer(READER)),
            up.http.post("/api/v1/sites/roof/events", json={"kind": secret}, headers=bearer(OPERATOR)),
        ]
        publish(up, "panel", f'{{"key": "{PANEL}", "p_dc": "{secret}"}}')
    return replies


def publish(up, device, payload):
    login = ["-u", "operator", "-P", OPERATOR, "--cafile", up.certificates.ca]
    where = ["-h", "localhost", "-p", str(up.running.mqtt_port), "-t", f"pv/roof/{device}/telemetry"]
    subprocess.run(
        [program("mosquitto_pub"), *login, *where, "-q", "1", "-m", payload], check=True, timeout=60
    )


def stop_the_inverter(up):
    """Yesterday, under a clear sky. It gives a finding whose sentence holds the awkward name."""
    noon = wall_clock().replace(hour=12, minute=0, second=0, microsecond=0) - timedelta(days=1)
    times = {n: (noon + timedelta(minutes=5 * n)).isoformat() for n in range(-48, 48)}
    light = {n: 1000 - 0.22 * n * n for n in times}
    for device, values in (
        ("meteo", [{"ts": ts, "poa_global": light[n]} for n, ts in times.items()]),
        ("inv", [{"ts": ts, "p_ac": 4.2 * light[n] * (n < 0)} for n, ts in times.items()]),
    ):
        up.http.post(READINGS.format(device), json=values, headers=bearer(OPERATOR)).raise_for_status()


@pytest.fixture(scope="module")
def outlets(up, influxdb):
    """The text of each, by name."""
    operator, wait_for = bearer(OPERATOR), up.running.process.wait_for
    stop_the_inverter(up)
    replies = misplace_secrets(up)
    event = {"kind": "repair", "device": "inv", "by": AWKWARD, "note": NOTE}
    up.http.post("/api/v1/sites/roof/events", json=event, headers=operator).raise_for_status()
    publish(up, "panel", NOTE)
    up.http.post("/api/v1/ingest", json={NOTE: 1}, headers=bearer(PANEL))

    def listed(name):
        return up.http.get(f"/api/v1/{name}", headers=operator).json()["items"]

    wait_for(lambda: any("x-mark" in one["text"] for one in up.grafana.annotations), "an annotation", 180)
    wait_for(lambda: any("x-mark" in json.dumps(call.findings) for call in up.webhook.calls), "a call", 180)
    wait_for(lambda: any(one["problem"] for one in listed("alerts/destinations")), "a failed delivery")
    wait_for(lambda: sum("telemetry" in one["source"] for one in listed("rejects")) >= 5, "MQTT's rejects")

    paths = ["/", "/findings", "/data", "/alerts", "/metrics", "/readyz", "/openapi.json"]
    paths += [f"/sites/roof{page}" for page in PAGES] + [f"/api/v1/{name}" for name in LISTS]
    paths += [f"/findings/{one['id']}" for one in listed("findings")] + ["/channels/1/feeds.json"]
    paths += [f"/api/v1/export?table={table}&format={form}" for table in TABLES for form in ("csv", "xlsx")]
    paths += [f"/api/v1/{name}?device={quote(NOTE)}" for name in ("export", "findings", "rejects")]
    pages = {path: up.http.get(path, headers=operator) for path in paths}
    assert {path for path, reply in pages.items() if reply.is_error} <= {"/readyz"}

    texts = {f"{n} {reply.request.url.path}": text_of(reply) for n, reply in enumerate(replies)}
    texts |= {path: text_of(reply) for path, reply in pages.items()}
    texts["store"] = json.dumps(influxdb.query("SELECT * FROM /.*/", "outlets"))
    texts["notifications"] = repr([one.body for one in (*up.webhook.requests, *up.grafana.requests)])
    ports = {"HELIOWATCH_MQTT_PORT": up.running.mqtt_port}
    check = up.command("check", env=up.env | ports)
    texts["check"] = check.stdout + check.stderr
    texts["log"] = up.running.process.output
    texts["broker's log"] = (up.command.folder / "heliowatch-data/broker/broker.log").read_text()
    return SimpleNamespace(texts=texts, pages=pages)


def text_of(reply):
    if not reply.content.startswith(b"PK"):
        return f"{reply.headers.raw}\n{reply.text}"
    with zipfile.ZipFile(io.BytesIO(reply.content)) as book:
        return "".join(book.read(name).decode(errors="replace") for name in book.namelist())


def test_no_secret_comes_out_anywhere(up, outlets):
    assert "***" in outlets.texts["store"]
    assert "Traceback" not in outlets.texts["log"]
    leaks = {
        name: text[max(at - 80, 0) : at + 40]
        for name, text in outlets.texts.items()
        for secret in up.secrets
        if (at := text.lower().find(secret.lower())) >= 0
    }
    assert leaks == {}


class Html(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.text, self.figures = set(), "", []
        self.feed(text)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.figures += [json.loads(value) for name, value in attrs if name == "data-figure"]

    def handle_data(self, data):
        self.text += data


def test_names_and_notes_stay_text_in_pages_and_plots(outlets):
    pages = {
        path: Html(reply.text)
        for path, reply in outlets.pages.items()
        if reply.headers["Content-Type"].startswith("text/html")
    }
    for path, html in pages.items():
        assert (path, "x-mark" in html.tags, AWKWARD in html.text) == (path, False, True)
    assert NOTE.replace("\r\n", "\n") in pages["/sites/roof/logbook"].text.replace("\r\n", "\n")
    # Plotly reads tags in its texts.
    figures = json.dumps([html.figures for html in pages.values()])
    assert ("&lt;x-mark" in figures, "<x-mark" in figures) == (True, False)


def test_they_stay_text_in_queries_line_protocol_and_headers(up, outlets):
    [event] = outlets.pages["/api/v1/events"].json()["items"]
    assert (event["by"], event["note"]) == (AWKWARD, NOTE)
    assert up.store.sites() == ["roof"]
    for name in ("findings", "rejects"):
        assert outlets.pages[f"/api/v1/{name}?device={quote(NOTE)}"].json()["items"] == []
    assert not any("X-Injected" in reply.headers for reply in outlets.pages.values())


def test_they_stay_text_in_annotations_and_webhooks(up, outlets):
    assert not any("<x-mark" in one["text"] for one in up.grafana.annotations)
    assert any(AWKWARD in one["summary"] for call in up.webhook.calls for one in call.findings)


@pytest.mark.parametrize("table", ["findings", "events", "rejects"])
def test_they_stay_text_in_spreadsheets(outlets, table):
    path = f"/api/v1/export?table={table}&format="
    cells = [cell for row in csv.reader(io.StringIO(outlets.pages[f"{path}csv"].text)) for cell in row]
    assert any(AWKWARD in cell for cell in cells)
    assert not any(cell.startswith("=") for cell in cells)
    book = CalamineWorkbook.from_filelike(io.BytesIO(outlets.pages[f"{path}xlsx"].content))
    assert any(AWKWARD in str(cell) for row in book.get_sheet_by_index(0).to_python() for cell in row)
    assert "<f>" not in outlets.texts[f"{path}xlsx"]
