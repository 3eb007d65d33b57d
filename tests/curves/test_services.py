import json
from datetime import UTC, timedelta
from itertools import chain

import pytest
from fastapi.testclient import TestClient

from heliowatch.bus import connected
from heliowatch.curves.analysis import curve_report
from heliowatch.curves.trace import TracedCurve
from heliowatch.errors import UnavailableError
from heliowatch.model.plant import Plant
from heliowatch.model.reading import Reading
from heliowatch.store import open_store
from heliowatch_api.app import create_app
from heliowatch_simulator.scenario import Scenario
from heliowatch_simulator.simulation import simulate
from tests.curves.made_up import message, table
from tests.curves.test_science import FIRST_GRID
from tests.ingest.farm import NOW, Feed, ingesting
from tests.waiting import eventually

TOPIC = "pv/farm/tracer/curve"
UPLOAD = "/sites/farm/devices/tracer/curves"


@pytest.fixture
def sqlite(tmp_path):
    store = open_store(f"sqlite:///{tmp_path}/store.db")
    yield store
    store.close()


@pytest.fixture
def api(sqlite):
    panel = {"id": "panel", "kind": "module", "probe_columns": 2}
    site = {"id": "farm", "latitude": 52, "longitude": 13, "timezone": "Europe/Berlin", "devices": [panel]}
    app = create_app(Plant.model_validate({"sites": [site]}), sqlite, lambda: NOW)
    with TestClient(app, base_url="http://localhost/api/v1") as client:
        yield client


async def test_a_curve_that_could_not_be_stored_comes_again(nats, sqlite, monkeypatch):
    def refuse(_):
        raise UnavailableError("The disk is full.")

    with monkeypatch.context() as patch:
        patch.setattr(sqlite, "write_documents", refuse)
        async with ingesting(nats, sqlite) as service, connected(nats.url) as bus:
            await bus.publish(TOPIC, json.dumps(message(0.9, ts="2025-06-01T12:00", clean=message())))
            await eventually(lambda: service.problems() == ["The disk is full."], "the failed write")
    async with ingesting(nats, sqlite):
        await eventually(lambda: sqlite.documents("farm", "iv_curve"), "the curve")
    [document] = sqlite.documents("farm", "iv_curve")
    report = curve_report(document, None, UTC)
    assert (report.device, report.ts, report.soiling.by_power) == ("tracer", NOW, pytest.approx(0.9))


@pytest.mark.parametrize(
    ("payload", "reason"),
    [
        (b'{"v": [1', "not JSON"),
        ([1, 2], 'the lists "v" and "i"'),
        ({"p_ac": 5}, 'the lists "v" and "i"'),
        (message() | {"v": [1, 2]}, "2 voltages but 80 currents"),
        (message() | {"i": [float("nan")] * 80}, "i.0: Input should be a finite number"),
    ],
)
def test_a_message_that_is_no_curve_is_a_reject(payload, reason):
    parsed = Feed()(payload, TOPIC)
    assert parsed.curves == []
    assert [reason in reject.reason for reject in parsed.rejects] == [True]


@pytest.mark.parametrize("fault", [{"ts": 5}, {"clean": {"v": []}}, {"temp_module": -127}])
def test_a_bad_part_does_not_cost_the_curve(fault):
    parsed = Feed()(message(**fault), TOPIC)
    assert [curve.ts for curve in parsed.curves] == [NOW]
    assert [reject.field for reject in parsed.rejects] == [*fault]


def test_curves_that_waited_without_a_time_are_all_kept_and_say_so():
    feed = Feed()
    first, second = (feed(message(), TOPIC, waited=True).curves[0] for _ in range(2))
    assert first.ts < second.ts
    assert TracedCurve.read(second).time_source == "unknown"


def test_uploads_are_reported_and_listed_newest_first(api):
    files = {"file": table(row=lambda v, i: f"{v},{0.9 * i}"), "clean": table()}
    for _ in range(2):
        reply = api.post(UPLOAD, files=files, data={"ts": "2025-05-31T12:00", "temp_module": "40"})
    assert reply.status_code == 201
    report = reply.json()
    assert (report["ts"], report["curve"]["temp_module"]) == ("2025-05-31T12:00:00+02:00", 40)
    assert report["soiling"]["by_current"] == pytest.approx(0.9, abs=0.001)
    alone = api.post(UPLOAD, files={"file": table()}, data={"ts": "", "temp_module": ""}).json()
    assert (alone["soiling"], alone["time_source"]) == (None, "arrival")
    first = api.get("/sites/farm/curves", params={"limit": 1}).json()
    second = api.get("/sites/farm/curves", params={"cursor": first["next"]}).json()
    assert first["items"] + second["items"] == [alone, report]


@pytest.mark.parametrize(
    ("own", "form", "ts", "source"),
    [
        ("2025-05-31T12:00", "", "2025-05-31T12:00:00+02:00", "device"),
        (1748685600, "", "2025-05-31T12:00:00+02:00", "device"),
        (1748685600, "2025-05-30T09:00", "2025-05-30T09:00:00+02:00", "device"),
        (36, "", "2025-06-01T12:00:00+02:00", "arrival"),
        ("noon", "", "2025-06-01T12:00:00+02:00", "arrival"),
    ],
)
def test_an_upload_has_the_forms_time_or_else_its_files_own(api, own, form, ts, source):
    report = api.post(UPLOAD, files={"file": json.dumps(message(ts=own))}, data={"ts": form}).json()
    assert (report["ts"], report["time_source"]) == (ts, source)


@pytest.mark.parametrize(
    ("files", "data", "detail"),
    [
        ({"file": "a,b\n1,2"}, {}, "file: this is no I-V curve"),
        ({"file": table(), "clean": "x"}, {}, "clean: this is no I-V curve"),
        ({"file": table()}, {"ts": "2099-01-01T00:00"}, "ts: it must lie"),
    ],
)
def test_a_bad_upload_is_refused_and_not_stored(api, files, data, detail):
    reply = api.post(UPLOAD, files=files, data=data)
    assert (reply.status_code, reply.json()["detail"][: len(detail)]) == (422, detail)
    assert api.get("/sites/farm/curves").json()["items"] == []


def test_the_map_is_of_the_warmest_moment(api, sqlite):
    path = "/sites/farm/devices/panel/temperature-map"
    assert api.get(path).json()["detail"].startswith("Not enough data")
    warm = {f"temp_module_{n}": temp for n, temp in enumerate(chain(*FIRST_GRID), 1)}
    night = Reading("farm", "panel", NOW + timedelta(hours=12), dict.fromkeys(warm, 12.0))
    sqlite.write_readings([Reading("farm", "panel", NOW, warm), night])
    found = api.get(path).json()
    assert (found["cells"], found["mean"]) == (FIRST_GRID, 47.865)
    assert (found["row_means"], found["column_means"]) == ([44.845, 48.53, 50.22], [48.187, 47.543])
    assert api.get(path, params={"start": "2025-06-01T20:00"}).json()["mean"] == 12


def test_simulated_curves_show_the_true_dust_and_then_uneven_dirt():
    dirt = {"type": "uneven_dirt", "device": "station-1", "start": "2024-04-10T00:00", "build_days": 0}
    station = {"traces_curves": True}
    run = simulate(
        Scenario(climate="desert", days=10, dust_per_day=0.01, soiling_stations=[station], faults=[dirt])
    )
    device = run.plant.sites[0].device("station-1")
    even, uneven = (
        curve_report(Feed()(sweep.body, sweep.topic).curves[0], device, UTC)
        for sweep in run.sweeps_of(range(8, 10))
    )
    assert even.soiling.by_current == pytest.approx(run.soiling_ratio["station-1"].iloc[8], abs=0.003)
    assert (even.curve.steps, even.soiling.uneven) == (1, False)
    assert (uneven.curve.steps, uneven.clean.steps, uneven.soiling.uneven) == (2, 1, True)
