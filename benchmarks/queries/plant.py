"""A simulated plant with a year behind it, stored and analysed by the installed command."""

import sys
from contextlib import closing, contextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path

import httpx
import yaml

from heliowatch.model.events import Event
from heliowatch.model.reading import Reject
from heliowatch.store import open_store
from heliowatch_simulator.scenario import Scenario
from tests.servers.command import Command
from tests.servers.process import free_port

SITE = "north"
FAULTS = ("inverter_stop", "blown_fuse", "resistive_joint", "silence")
DAYS_BETWEEN_FAULTS = 9


def scenario(first, days, inverters, interval_s):
    faults = [
        {
            "type": FAULTS[n % len(FAULTS)],
            "device": f"inv-{2 + n % (inverters - 1)}",
            "start": f"{first + timedelta(days=day)} 10:00",
            "end": f"{first + timedelta(days=day + 3)} 10:00",
        }
        for n, day in enumerate(range(20, days - 4, DAYS_BETWEEN_FAULTS))
    ]
    return {
        "version": 1,
        "site": SITE,
        "start": str(first),
        "days": days,
        "interval_s": interval_s,
        "inverters": [{"count": inverters, "strings": 8, "string_currents": True}],
        "panels": [{"probe_grid": [3, 2]}],
        "soiling_stations": [{}],
        "faults": faults,
    }


def fill(folder, described):
    """Leaves `simulation/plant.yaml`, and the data folder `data` with its SQLite store."""
    (folder / "scenario.yaml").write_text(yaml.safe_dump(described))
    heliowatch = Command(folder)
    for arguments in (
        "simulate scenario.yaml",
        "import simulation/readings.csv.gz --plant simulation/plant.yaml --data data",
    ):
        done = heliowatch(*arguments.split(), timeout=3600)
        if done.returncode:
            sys.exit(done.stderr)
    run = Scenario.model_validate(described)
    with closing(open_store(sqlite_url(folder))) as store:
        noons = [datetime.fromtimestamp(run.midnight(day) + 12 * 3600, UTC) for day in range(run.days)]
        store.write_events([Event(site=SITE, kind="wash", at=noon, logged=noon) for noon in noons[::14]])
        topic = f"pv/{SITE}/inv-1/telemetry"
        store.write_rejects(
            [
                Reject(noon + timedelta(minutes=n), topic, "it is not JSON", "{", SITE, "inv-1")
                for noon in noons
                for n in range(3)
            ]
        )
    with running(folder, sqlite_url(folder)) as (up, http):

        def analysed():
            report = http.get(f"/api/v1/sites/{SITE}/performance").json()
            return len(report.get("days", ())) >= run.days - 1

        up.wait_for(analysed, "the year to be analysed", timeout=3600)


def sqlite_url(folder):
    return f"sqlite:///{Path(folder, 'data', 'store.sqlite')}"


@contextmanager
def running(folder, store_url):
    """`heliowatch up` on that store, and a client that keeps its connection."""
    port, heliowatch = free_port(), Command(folder)
    arguments = f"up --plant simulation/plant.yaml --data data --http-port {port} --mqtt-port {free_port()}"
    up = heliowatch.start(*arguments.split(), env={"HELIOWATCH_STORE_URL": store_url})

    def ready():
        try:
            return http.get("/readyz").is_success
        except httpx.TransportError:
            return False

    try:
        with httpx.Client(base_url=f"http://127.0.0.1:{port}", timeout=120, trust_env=False) as http:
            up.wait_for(ready, "it to be ready", timeout=300)
            yield up, http
    finally:
        up.stop()


def size_of(folder, pattern="**/*"):
    return sum(path.stat().st_size for path in Path(folder).glob(pattern) if path.is_file())


def count(store):
    """The readings, the samples, and the values in those readings."""
    readings = samples = values = 0
    for table, rows in store.dump():
        if table == "reading":
            readings += len(rows)
            values += sum(len(row.fields) - 1 for row in rows)
        samples += len(rows) * (table == "sample")
    return readings, samples, values
